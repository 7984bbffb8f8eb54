"""Mix every pair of classes of everyday sounds at 0 dB, as cases for separation by keyword.

    python -m benchmarks.keyword_cases OUT EVENTS --recordings FIRST LAST

EVENTS has a folder of recordings for each class. The pairs take turns among each class's recordings
from FIRST to LAST, counted from 1 in the order of their names.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.finding_cases import RATE, read


def write_cases(out, events, first, last):
    turns = {
        folder.name: itertools.cycle(sorted(folder.iterdir())[first - 1 : last])
        for folder in sorted(events.iterdir())
    }
    for names in itertools.combinations(turns, 2):
        sounds = [read(next(turns[name])) for name in names]
        length = min(map(len, sounds))
        sources = np.array([sound[:length] / sound[:length].std() for sound in sounds])
        sources *= 0.7 / np.abs(sources.sum(axis=0)).max()
        case = out / "_".join(names)
        (case / "references").mkdir(parents=True, exist_ok=True)
        soundfile.write(case / "mixture.wav", sources.sum(axis=0), RATE, "FLOAT")
        for name, source in zip(names, sources, strict=True):
            soundfile.write(case / "references" / f"{name}.wav", source, RATE, "FLOAT")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("events", type=Path)
    parser.add_argument("--recordings", type=int, nargs=2, required=True)
    options = parser.parse_args()
    write_cases(options.out, options.events, *options.recordings)
