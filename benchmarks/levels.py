"""Measure presets on pairs of sources that are 0, 10 and 20 dB apart.

Each case is remixed at each distance, with each source once the quieter. The gain is a stem's
SI-SDR minus the mixture's. A stem is harmed if it loses over 0.5 dB.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks import unequal
from benchmarks.keywords import clips
from benchmarks.shared.cases import find_cases, read_folder
from benchmarks.shared.command_line import (
    add_every,
    add_match,
    add_presets,
    add_settings,
    make_parser,
    run_script,
)
from benchmarks.shared.marks import computed_boxes
from benchmarks.shared.scores import HARM_DB
from benchmarks.shared.tables import print_header, print_row
from benchmarks.unequal import Guidance, Mixture, Row
from unbraid._graph.overrides import parse_settings

DISTANCES_DB = (0, 10, 20)
FULL_BAND_HZ = 32_000


def last_example(mixture: Mixture) -> Guidance:
    """Give only the example of the source whose name comes last."""
    name = max(mixture.examples)
    return {"examples": {name: mixture.examples[name]}}


def boxes(mixture: Mixture) -> Guidance:
    """Give boxes that are computed from the true sources."""
    return {"labels": computed_boxes(mixture.sources, mixture.rate)}


def keywords(library: Path, mixture: Mixture) -> Guidance:
    """Give the library's clips for the name of each source."""
    return {"examples": {name: clips(name, library) for name in sorted(mixture.sources)}}


def case_gains(folder: Path, row: Row, settings: Mapping[str, object]) -> tuple[int, np.ndarray]:
    """Return a case's sample rate, and its gains: (distances, mixtures, louder and quieter)."""
    examples, gains = read_folder(folder / "examples"), []
    for distance in DISTANCES_DB:
        mixtures = list(unequal.remixes(folder, distance))[: 2 if distance else 1]
        # The examples keep their own levels, which say nothing about the mixture's.
        mixtures = [Mixture(m.sources, examples, m.rate) for m in mixtures]
        found = [unequal.gains(unequal.separated(row, m, settings), m) for m in mixtures]
        gains.append(found if distance else found * 2)
    return mixtures[0].rate, np.array(gains)


def cells(gains: np.ndarray) -> list[str]:
    """Sum up (cases, distances, mixtures, stems) as the mean and the worst of each column."""
    louder, quieter = gains[..., 0], gains[..., 1]
    columns = gains[:, 0], louder[:, 1], louder[:, 2], quieter[:, 1], quieter[:, 2]
    harmed = f"{np.sum(louder[:, 2] < -HARM_DB)} of {louder[:, 2].size}"
    return [*(f"{column.mean():+.2f} ({column.min():+.1f})" for column in columns), harmed]


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="a folder of cases with two sources each")
    add_presets(parser, "a preset to measure", required=True)
    add(
        "--given",
        choices=["examples", "one-example", "boxes", "keywords"],
        default="examples",
        help="what describes the sources",
    )
    add("--library", type=Path, default=Path(), help="a folder with a folder of clips per keyword")
    add_settings(parser)
    add_match(parser)
    add_every(parser)
    options = parser.parse_args(arguments)
    folders = find_cases(options.cases, options.match)[:: options.every]
    guidance: dict[str, Callable[[Mixture], Guidance]] = {
        "examples": unequal.all_examples,
        "one-example": last_example,
        "boxes": boxes,
        "keywords": functools.partial(keywords, options.library),
    }
    apart = [f"{side} by {d} dB" for side in ("Louder", "Quieter") for d in DISTANCES_DB[1:]]
    print_header("Preset", "Cases", "Equal (worst)", *apart, "Louder by 20 dB: harmed")
    for preset in options.presets:
        row = Row(preset, options.given, guidance[options.given])
        found = [case_gains(f, row, parse_settings(options.set)) for f in folders]
        rates, gains = map(np.array, zip(*found, strict=True))
        print_row(f"`{preset}`", f"All {len(gains)}", *cells(gains))
        if 0 < len(full := gains[rates >= FULL_BAND_HZ]) < len(gains):
            print_row(f"`{preset}`", f"The {len(full)} at full band", *cells(full))


if __name__ == "__main__":
    run_script(main)
