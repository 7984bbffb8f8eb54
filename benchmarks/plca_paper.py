"""Test what Smaragdis, Raj and Shashanka report of PLCA, with the `plca-paper` preset.

It prints the gains in SDR and SIR (NSDR and NSIR) with models of both sources, and of only one.
The recordings are mono, 30 s or longer, and all at one rate. The first 20 s of each are its
example, and the next 10 s are mixed at 0 dB.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

import unbraid
from benchmarks.shared.audio import list_files, mix
from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from benchmarks.shared.tables import print_header, print_row

PRESET = "plca-paper"


@functools.cache
def model(path: Path) -> unbraid.SourceModel:
    """Learn a recording's first 20 s."""
    return unbraid.learn(f"{path}@0:20", preset=PRESET)


def gains(
    paths: Sequence[Path], known: Sequence[int], settings: Mapping[str, object] | None = None
) -> tuple[float, float]:
    """Return the first recording's NSDR and NSIR, given models of those that `known` indexes."""
    rate = soundfile.info(paths[0]).samplerate
    parts = {p.stem: soundfile.read(p, 10 * rate, 20 * rate)[0] for p in paths}
    sources = {name: 0.05 * part / part.std() for name, part in parts.items()}
    mixture, models = mix(sources.values()), {paths[i].stem: model(paths[i]) for i in known}
    stems = unbraid.separate(
        mixture, sample_rate=rate, preset=PRESET, models=models, settings=settings
    )
    scores = unbraid.evaluate(
        stems, sources, mixture=mixture, sample_rate=rate, evaluators=["bss-eval"]
    ).stems[paths[0].stem]
    return scores["nsdr"], scores["nsir"]


def print_gains(name: str, found: Sequence[tuple[float, float]]) -> None:
    """Print the mean and the range of NSDR and of NSIR."""
    cells = (f"{np.mean(v):.1f} ({min(v):.1f} to {max(v):.1f})" for v in zip(*found, strict=True))
    print_row(name, len(found), *cells)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("speech", type=Path, help="a folder with a recording of each speaker")
    parser.add_argument("noise", type=Path, help="a folder with a recording of each noise")
    options = parser.parse_args(arguments)
    speakers, noises = list_files(options.speech), list_files(options.noise)
    noisy = list(zip(itertools.cycle(speakers), noises))
    print_header("Mixtures and models", "Cases", "NSDR", "NSIR")
    talkers = itertools.combinations(speakers, 2)
    print_gains("Two speakers, both", [gains(pair, [0, 1]) for pair in talkers])
    print_gains("Speech in noise, both", [gains(pair, [0, 1]) for pair in noisy])
    for (known, name), beta in itertools.product(enumerate(["speech", "noise"]), [0, 0.01, 0.1]):
        found = [gains(pair, [known], {"split.time_sparsity": beta}) for pair in noisy]
        print_gains(f"Speech in noise, the {name}'s, β = {beta}", found)


if __name__ == "__main__":
    run_script(main)
