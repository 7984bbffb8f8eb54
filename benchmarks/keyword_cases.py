"""Make cases for `keywords`: every pair of classes of everyday sounds, mixed at 0 dB.

The pairs take turns among each class's recordings from FIRST to LAST, counted from 1 in the order
of their names. The cases are 16 kHz mono.
"""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.finding_cases import RATE, read
from benchmarks.shared.audio import list_files
from benchmarks.shared.cases import write_case
from benchmarks.shared.command_line import (
    make_parser,
    positive_int,
    run_script,
)
from unbraid import UnbraidError


def write_cases(out: Path, events: Path, first: int, last: int) -> None:
    """Write a case in `out` for each pair of the folders in `events`."""
    turns = {}
    for folder in list_files(events):
        if not (paths := list_files(folder)[first - 1 : last]):
            raise UnbraidError(f"{folder} holds no recordings numbered {first} to {last}.")
        turns[folder.name] = itertools.cycle(paths)
    for names in itertools.combinations(turns, 2):
        sounds = [read(next(turns[name])) for name in names]
        length = min(map(len, sounds))
        sources = np.array([sound[:length] / sound[:length].std() for sound in sounds])
        sources *= 0.7 / np.abs(sources.sum(axis=0)).max()
        write_case(out / "_".join(names), dict(zip(names, sources, strict=True)), {}, RATE)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("out", type=Path, help="the folder to write the cases in")
    add("events", type=Path, help="a folder with a folder of recordings for each class")
    add("--recordings", type=positive_int, nargs=2, required=True, metavar=("FIRST", "LAST"))
    options = parser.parse_args(arguments)
    write_cases(options.out, options.events, *options.recordings)


if __name__ == "__main__":
    run_script(main)
