"""Test what Smaragdis, Raj and Shashanka report of PLCA. Their paper has no table.

    python -m benchmarks.plca_paper SPEECH NOISE

Each folder holds mono recordings of 30 s or more, all at one rate. The first 20 s of each are its
example, and the next 10 s are mixed at 0 dB.
"""

import functools
import itertools
import sys
from pathlib import Path

import numpy as np
import soundfile

import unbraid

PRESET = "plca-paper"


@functools.cache
def model(path):
    return unbraid.learn(f"{path}@0:20", preset=PRESET)


def gains(paths, known, settings=None):
    """Return the first recording's NSDR and NSIR, given models of the recordings in `known`."""
    rate = soundfile.info(paths[0]).samplerate
    parts = {p.stem: soundfile.read(p, 10 * rate, 20 * rate)[0] for p in paths}
    sources = {name: 0.05 * part / part.std() for name, part in parts.items()}
    mixture, models = sum(sources.values()), {paths[i].stem: model(paths[i]) for i in known}
    stems = unbraid.separate(
        mixture, sample_rate=rate, preset=PRESET, models=models, settings=settings
    )
    scores = unbraid.evaluate(
        stems, sources, mixture=mixture, sample_rate=rate, evaluators=["bss-eval"]
    ).stems[paths[0].stem]
    return scores["nsdr"], scores["nsir"]


def row(name, found):
    cells = (f"{np.mean(v):.1f} ({min(v):.1f} to {max(v):.1f})" for v in zip(*found, strict=True))
    print(f"| {name} | {len(found)} |", " | ".join(cells), "|", flush=True)


def main(speech, noise):
    speakers, noises = (sorted(Path(folder).iterdir()) for folder in (speech, noise))
    noisy = list(zip(itertools.cycle(speakers), noises))
    print("| Mixtures and models | Cases | NSDR | NSIR |")
    row("Two speakers, both", [gains(p, [0, 1]) for p in itertools.combinations(speakers, 2)])
    row("Speech in noise, both", [gains(pair, [0, 1]) for pair in noisy])
    for (known, name), beta in itertools.product(enumerate(["speech", "noise"]), [0, 0.01, 0.1]):
        found = [gains(pair, [known], {"split.time_sparsity": beta}) for pair in noisy]
        row(f"Speech in noise, the {name}'s, β = {beta}", found)


if __name__ == "__main__":
    main(*sys.argv[1:])
