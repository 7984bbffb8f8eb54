"""`unbraid studio`."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, options
from unbraid._base.errors import UnbraidError, requiring_extra, warn


def studio(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="IN",
            help="A recording or a saved project to open. By default, the project that was open "
            "last.",
        ),
    ] = None,
    library: options.Library = None,
    service: options.Service = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=65_535,
            help="The port to listen on. By default 8731, or any free port if that one is taken.",
        ),
    ] = None,
    no_browser: Annotated[
        bool,
        typer.Option("--no-browser", help="Print the studio's address without opening a browser."),
    ] = False,
) -> None:
    """Clean up a recording, remove a sound or split it into stems, in a browser."""
    with requiring_extra("studio", "The studio"):
        from unbraid._apps.studio.server import studio_server
        from unbraid._apps.studio.session import Session

    session = Session(library or (), service or ())
    with studio_server(session, port) as server:
        with console.progress_bar() as progress:
            progress("Opening", None)
            if file:
                session.open_file(file, file.name)
            else:
                try:
                    session.open(session.store.last_open)
                except (UnbraidError, OSError) as error:
                    warn(f"The last project cannot be opened again: {error}")
        print(server.url, flush=True)
        console.tell("Your work is saved as you go. Ctrl-C stops the studio.")
        if not no_browser:
            # On a thread, because `webbrowser.open` blocks while a text-mode browser runs.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.run()
