"""`unbraid fetch`."""

from typing import Annotated

import typer

from unbraid._apps.cli import console, options
from unbraid._graph.overrides import parse_settings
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
    settings: options.Settings = None,
) -> None:
    """Download a preset's pretrained weights now, for a stream or for use offline."""
    for name in names:
        if not (paths := fetching.fetch(name, settings=parse_settings(settings or ()))):
            console.tell(f"{name} has no weights to download.")
        for path in paths:
            console.say(str(path))
