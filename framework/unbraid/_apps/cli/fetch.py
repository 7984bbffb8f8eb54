"""`unbraid fetch`."""

from typing import Annotated

import typer

from unbraid._apps.cli import console
from unbraid._run import fetching


def fetch(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="PRESET...",
            help="Presets, such as voice-live, by name or as TOML files. The name of a network's "
            "weights also serves.",
        ),
    ],
) -> None:
    """Download a preset's pretrained weights now, for a stream or for use offline."""
    for name in names:
        if not (paths := fetching.fetch(name)):
            console.tell(f"{name} has no weights to download.")
        for path in paths:
            console.say(str(path))
