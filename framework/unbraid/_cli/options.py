"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from unbraid._errors import UnbraidError
from unbraid._graph.build import build_graph
from unbraid._graph.nodes import Graph
from unbraid._graph.overrides import parse_settings
from unbraid._graph.presets import find_preset
from unbraid._host import Host

Preset = Annotated[str, typer.Option("--preset", "-p", help="A preset's name or path.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NODE.PARAM=VALUE", help="Change a setting. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Replace the preset's random seed.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Report = Annotated[bool, typer.Option("--report", help="Also write a page to look and listen.")]
References = Annotated[
    Path | None, typer.Option(help="A folder of the true sources, to score the stems against.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def load_graph(preset: str, settings: list[str] | None, seed: int | None) -> Graph:
    """Build the graph that the options describe."""
    host = Host()
    return build_graph(find_preset(preset, host), host, parse_settings(settings or ()), seed)


def by_name(assignments: Iterable[str] | None, option: str) -> dict[str, list[str]]:
    """Group `NAME=VALUE` arguments. A value may hold `=`, and a name may start with one."""
    groups: dict[str, list[str]] = {}
    for assignment in assignments or ():
        name, _, value = assignment[1:].partition("=")
        if not value:
            raise UnbraidError(f"{option} {assignment} lacks a name or a file; write NAME=FILE.")
        groups.setdefault(assignment[0] + name, []).append(value)
    return groups
