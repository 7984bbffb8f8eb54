"""The options that `compare` and `evaluate` share, and their notes on what those did."""

from collections.abc import Iterable
from typing import Annotated

import typer

from unbraid._apps.cli import options
from unbraid._apps.cli.help_layout import RUNNING, SCORING
from unbraid._apps.compare.averages import Average
from unbraid._apps.compare.running import Results
from unbraid._base.errors import UnbraidError, listing
from unbraid._run.matching import Targets

Match = Annotated[
    str, typer.Option(metavar="GLOB", help="Use only the cases whose names match this pattern.")
]
Measure = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The main score, such as sdr, si_sdr, museval_sdr, pesq or dnsmos. By default, the "
        "one that is usual for the data set.",
        rich_help_panel=SCORING,
    ),
]
Averaging = Annotated[
    Average | None,
    typer.Option(
        metavar="KIND",
        help="How to sum up that score over the cases: mean or median. By default, the median "
        "for songs, and otherwise the mean.",
        rich_help_panel=SCORING,
    ),
]
Stem = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Score only this stem. Repeatable.", rich_help_panel=SCORING),
]
Target = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=A+B",
        help="Score the stem NAME against the sum of these references, or against one of another "
        "name. Stems called A and B are summed too. Repeatable.",
        rich_help_panel=SCORING,
    ),
]
Permute = Annotated[
    bool,
    typer.Option(
        "--permute",
        help="Pair the stems with the references in the best order, whatever their names.",
        rich_help_panel=SCORING,
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        metavar="N",
        min=1,
        help="The number of processes. By default, one for each core if there are many cases.",
        rich_help_panel=RUNNING,
    ),
]
Fresh = Annotated[
    bool,
    typer.Option(
        "--fresh",
        help="Compute every score, even those that an earlier run left in the cache.",
        rich_help_panel=RUNNING,
    ),
]


def parse_targets(assignments: Iterable[str] | None) -> Targets:
    """Read the values of `--target`."""
    targets = {}
    for name, (text, *more) in options.by_name(assignments, "--target").items():
        parts = [part.strip() for part in text.split("+")]
        if more or len(set(parts)) < len(parts):
            raise UnbraidError(f"--target {name} repeats a name; write NAME=A+B once.")
        targets[name.strip()] = parts
    return targets


def describe(targets: Targets) -> list[str]:
    """Return a note on each sum or renaming."""
    return [
        f"{name!r} stands for {'the sum of ' * (len(parts) > 1)}{listing(parts)}."
        for name, parts in targets.items()
    ]


def reuse(results: Results) -> list[str]:
    """Return a note on the scores that came from the cache, if any did."""
    note = f"Results reused from an earlier run: {results.reused:,}. --fresh computes them again."
    return [note] * bool(results.reused)
