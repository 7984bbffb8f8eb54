"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from unbraid._errors import UnbraidError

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


def by_name(assignments: Iterable[str] | None, option: str) -> dict[str, list[str]]:
    """Group `NAME=VALUE` arguments. A value may hold `=`, and a name may start with one."""
    groups: dict[str, list[str]] = {}
    for assignment in assignments or ():
        name, _, value = assignment[1:].partition("=")
        if not value:
            raise UnbraidError(f"{option} {assignment} lacks a name or a file; write NAME=FILE.")
        groups.setdefault(assignment[0] + name, []).append(value)
    return groups
