"""The command line. Each command is a function in a module of its own."""

import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from unbraid import __version__
from unbraid._apps.cli import (
    batch,
    cache,
    compare,
    console,
    demo,
    denoise,
    evaluate,
    export,
    find,
    help_layout,
    learn,
    listings,
    new_plugin,
    repair,
    search,
    separate,
    stream,
    studio,
)
from unbraid._apps.cli.remedies import remedies_for
from unbraid._base.errors import UnbraidError
from unbraid._base.remedies import using_remedies

_COMMANDS_BY_PANEL: dict[str, list[Callable[..., None]]] = {
    "Separate recordings": [
        demo.demo,
        denoise.denoise,
        repair.repair,
        separate.separate,
        find.find,
        batch.batch,
        studio.studio,
    ],
    "Process live audio": [stream.stream, export.export],
    "Describe sources": [search.search, learn.learn],
    "Measure quality": [evaluate.evaluate, compare.compare],
    "Presets, plugins and cache": [
        listings.presets,
        listings.plugins,
        new_plugin.new_plugin,
        cache.cache,
    ],
}


class _Command(help_layout.Command):
    """A command whose errors give advice in terms of its own flags."""

    def invoke(self, ctx: Any) -> Any:
        flags = [flag for param in self.params for flag in param.opts]
        with using_remedies(remedies_for(flags)):
            return super().invoke(ctx)


app = typer.Typer(cls=help_layout.Group, no_args_is_help=True, pretty_exceptions_enable=False)

for _panel, _commands in _COMMANDS_BY_PANEL.items():
    for _command in _commands:
        app.command(cls=_Command, rich_help_panel=_panel)(_command)
app.command(cls=_Command, hidden=True)(export.worker)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"unbraid {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Pull sounds apart from an example. Try `unbraid demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command in `arguments` (by default `sys.argv`), and exit with its status."""
    # Turn SIGTERM into an exception, like Ctrl-C, so that unfinished files are removed.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with console.showing_warnings():
            app(arguments, prog_name="unbraid")
    except UnbraidError as error:
        console.tell(f"Error: {error}", "red")
        sys.exit(1)
    except MemoryError:
        console.tell("Error: The memory ran out; use fewer components, or a shorter span.", "red")
        sys.exit(1)
    finally:
        signal.signal(signal.SIGTERM, previous)
