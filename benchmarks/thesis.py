"""Redo tables 4.1 to 4.8 of Rapaport's thesis, and score the methods that it only surveys.

    python -m benchmarks.thesis tables|survey|growth CASES

`growth` measures the cost of larger codebooks.
"""

import argparse
import dataclasses
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.quality import make_comparison
from unbraid._apps.compare.cases import case_folders, read_case
from unbraid._apps.compare.methods import preset_methods

BASELINES = ["gmm-map", "gmm-mmse", "gsmm-map", "gsmm-mmse", "ar-ml", "ar-mmse1", "ar-mmse2", "nmf"]
GROUPS = [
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
SURVEY = [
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


def tables(cases):
    """Print a row for each method, with three cells for piano and then three for drums.

    Each cell is SIR / SDR: the thesis's measures for the speech, the same for the music, and
    BSS-Eval's mean over both.
    """
    comparison = make_comparison(["bss-eval", "gain-only"])
    for presets, grid in GROUPS:
        methods, cells = preset_methods(presets, grid, {}), {}
        for music in ("piano", "drums"):
            chosen = [*map(read_case, case_folders(cases, f"{music}*"))]
            for result in comparison.run(methods, chosen):
                stems = [result.means(stem) for stem in ("speech", music)]
                row = cells.setdefault(result.method.name, [])
                row += [f"{means['gain_sir']:.1f} / {means['gain_sdr']:.1f}" for means in stems]
                row.append("{sir:.1f} / {sdr:.1f}".format(**result.means()))
        for name, row in cells.items():
            print(f"| `{name}` |", " | ".join(row), "|", flush=True)


def survey(cases):
    """Print each method's mean SDR, its worst case's, and the time to separate a second."""
    comparison = dataclasses.replace(make_comparison(["bss-eval"]), groups_stems=True)
    methods = [m for presets, grid in SURVEY for m in preset_methods(presets, grid, {})]
    # Methods that learn alike then learn only once.
    methods = [dataclasses.replace(m, shared_models=methods[0].shared_models) for m in methods]
    print("| Method | SDR | Worst | With piano | With drums | s per s | With learning |")
    for result in comparison.run(methods, [*map(read_case, case_folders(cases))]):
        by_case = {
            case: np.mean([scores["sdr"] for scores in stems.values()])
            for case, stems in result.scores.items()
        }
        kinds = ([v for case, v in by_case.items() if kind in case] for kind in ("piano", "drums"))
        scores = [np.mean([*by_case.values()]), min(by_case.values()), *map(np.mean, kinds)]
        seconds = np.cumsum([result.separating_seconds, result.learning_seconds])
        cells = [
            *(f"{v:.2f}" for v in scores),
            *(f"{s:.4f}" for s in seconds / result.audio_seconds),
        ]
        print(f"| `{result.method.name}` |", " | ".join(cells), "|")


def growth(cases):
    """Print the time and memory that separating takes as the codebooks grow."""
    case, comparison = read_case(case_folders(cases)[0]), make_comparison(["bss-eval"])
    print("| States | s per s | µs per pair and frame | Peak MB while separating |")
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
        print(f"| {states} | {seconds:.3f} | {microseconds:.2f} | {peak:.1f} |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, survey, growth)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=Path)
    options = parser.parse_args()
    parts[options.part](options.cases)
