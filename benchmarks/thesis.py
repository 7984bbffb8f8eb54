"""Score the methods in Rapaport's thesis, on speech with piano or drums.

tables  Its tables 4.1 to 4.8. Each cell is SIR / SDR: by the thesis's measures for the speech and
        for the music, and by BSS-Eval as a mean over both.
survey  The SDR and time of the methods that it only surveys.
growth  The time and memory that larger codebooks take.
"""

import dataclasses
import tracemalloc
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from benchmarks.quality import make_comparison
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.tables import print_header, print_row
from unbraid._apps.compare.cases import read_case
from unbraid._apps.compare.methods import preset_methods

Group: TypeAlias = tuple[Sequence[str], Mapping[str, Sequence[object]]]
"""Presets, and the values to try for some of their parameters."""

BASELINES = ["gmm-map", "gmm-mmse", "gsmm-map", "gsmm-mmse", "ar-ml", "ar-mmse1", "ar-mmse2", "nmf"]
GROUPS: list[Group] = [
    ([*BASELINES, "gsmm-freq", "gsmm-psd"], {}),
    (["gsmm-freq"], {"split.weights": ["sources", "mean"]}),
    (["gsmm-freq"], {"split.weights": ["mean"], "split.weight_slope": [2]}),
    (["ar-ml"], {"split.weights": ["ramp"]}),
    (["ar-ml"], {"split.gamma": [1e-6]}),
    (["gsmm-psd"], {"split.gamma": [1e-3]}),
    (["gsmm-psd"], {"split.distance": ["is"], "split.gamma": [1e-3]}),
    (["gsmm-map", "gmm-map"], {"dictionary.floor_db": [20], "split.floor_db": [20]}),
    (["gsmm-map"], {"split.iterations": [40]}),
    (["gmm-map"], {"split.balance_db": [-20]}),
    (["gsmm-map"], {"dictionary.states": [4, 8, 32, 64]}),
    (["nmf"], {"dictionary.components": [4, 8, 32, 64]}),
]
SURVEY: list[Group] = [
    (["gmm-mmse", "gmm-adapted", "factorial-hmm"], {}),
    (["gmm-adapted"], {"split.adapt": ["filter"]}),
    (["factorial-hmm"], {"split.evidence": [None]}),
    (["factorial-hmm"], {"split.transitions": [False]}),
    (["factorial-hmm"], {"split.estimate": ["map"], "split.binary_mask": [True]}),
    (["factorial-hmm"], {"split.adapt": ["states"]}),
    (["nmf", "complex-nmf"], {}),
    (["complex-nmf"], {"split.iterations": [1, 30]}),
    (
        ["nmf"],
        {"dictionary.divergence": ["frobenius"], "dictionary.exponent": [1], "split.exponent": [1]},
    ),
    (["nmf-components", "isa"], {}),
    (["isa"], {"split.components": [8, 16]}),
]


def tables(cases: Path) -> None:
    """Print a row for each method, with three cells for piano and then three for drums."""
    comparison = make_comparison(["bss-eval", "gain-only"])
    folders = {music: find_cases(cases, f"{music}*") for music in ("piano", "drums")}
    columns = (f"{music}: {stem}" for music in folders for stem in ("speech", "music", "BSS-Eval"))
    print_header("Method", *columns)
    for presets, grid in GROUPS:
        methods = preset_methods(presets, grid, {})
        cells: dict[str, list[str]] = {}
        for music in folders:
            chosen = [*map(read_case, folders[music])]
            for result in comparison.run(methods, chosen):
                stems = [result.means(stem) for stem in ("speech", music)]
                row = cells.setdefault(result.method.name, [])
                row += [f"{means['gain_sir']:.1f} / {means['gain_sdr']:.1f}" for means in stems]
                row.append("{sir:.1f} / {sdr:.1f}".format(**result.means()))
        for name, row in cells.items():
            print_row(f"`{name}`", *row)


def survey(cases: Path) -> None:
    """Print each method's mean SDR, its worst case's, and the time to separate a second."""
    comparison = dataclasses.replace(make_comparison(["bss-eval"]), groups_stems=True)
    methods = [m for presets, grid in SURVEY for m in preset_methods(presets, grid, {})]
    # Methods that learn alike then learn only once.
    methods = [dataclasses.replace(m, shared_models=methods[0].shared_models) for m in methods]
    print_header("Method", "SDR", "Worst", "With piano", "With drums", "s per s", "With learning")
    for result in comparison.run(methods, [*map(read_case, find_cases(cases))]):
        by_case = {
            case: np.mean([scores["sdr"] for scores in stems.values()])
            for case, stems in result.scores.items()
        }
        kinds = ([v for case, v in by_case.items() if kind in case] for kind in ("piano", "drums"))
        scores = [np.mean([*by_case.values()]), min(by_case.values()), *map(np.mean, kinds)]
        seconds = np.cumsum([result.separating_seconds, result.learning_seconds])
        times = (f"{share:.4f}" for share in seconds / result.audio_seconds)
        print_row(f"`{result.method.name}`", *scores, *times)


def growth(cases: Path) -> None:
    """Print the time and memory that separating takes as the codebooks grow."""
    case, comparison = read_case(find_cases(cases)[0]), make_comparison(["bss-eval"])
    print_header("States", "s per s", "µs per pair and frame", "Peak MB while separating")
    for states in (16, 32, 64, 128):
        (method,) = preset_methods(["gsmm-map"], {}, {"dictionary.states": states})
        (result,) = comparison.run([method], [case])
        prepared = method.prepare_run(case)
        tracemalloc.start()
        assert all(np.isfinite(b).all() for blocks in prepared.blocks for b in blocks.values())
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        seconds = result.separating_seconds / result.audio_seconds
        microseconds = seconds / 62.5e-6 / states**2  # There are 62.5 frames in a second.
        print_row(states, f"{seconds:.3f}", microseconds, f"{peak:.1f}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parts = {part.__name__: part for part in (tables, survey, growth)}
    parser = make_parser(__file__, __doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=Path, help="the folder of `music` cases")
    options = parser.parse_args(arguments)
    parts[options.part](options.cases)


if __name__ == "__main__":
    run_script(main)
