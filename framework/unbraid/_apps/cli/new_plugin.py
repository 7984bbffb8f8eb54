"""`unbraid new-plugin`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console
from unbraid._apps.scaffold import Kind, Role, write_plugin


def new_plugin(
    name: Annotated[
        str,
        typer.Argument(
            metavar="PLUGIN_NAME",
            help="The name for the plugin's folder, package, component and preset.",
        ),
    ],
    role: Annotated[
        Role,
        typer.Option(
            metavar="ROLE",
            help="The kind of component to write: separator, detector, model, analyzer, evaluator "
            "or provider.",
        ),
    ] = Role.SEPARATOR,
    kind: Annotated[
        Kind,
        typer.Option(
            metavar="OUTPUT",
            help="What a separator returns: masks (shared by the channels), channel-masks, spectra "
            "or waveforms.",
        ),
    ] = Kind.MASKS,
) -> None:
    """Create a small working plugin, as a start for your own."""
    for path in write_plugin(name, role, Path(), kind):
        console.say(str(path))
    console.tell(f'Next: pip install -e "./{name}[test]" && pytest {name}')
