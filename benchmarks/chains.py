"""Compare chains with running their steps one after another: in their result, and in time.

    python -m benchmarks.chains CASES/everyday CASES/mics [-p CHAIN ...] [--every N]

Both ways run in this process, on arrays, so that starting and writing files do not favour chains.
`--commands SECONDS` times whole commands instead, on the first case looped to that length.
"""

import argparse
import functools
import itertools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.harm import print_header, print_row, si_sdr
from benchmarks.quality import read
from benchmarks.speed import UNBRAID, keep_bytecode, looped, measure, print_ratios

CHAINS = [
    "denoise+denoise",
    "denoise+rnnoise",
    "rnnoise+podcast",
    "denoise-live+denoise",
    "denoise-live+denoise-low-latency",
    "voice+denoise",
]


def cleaned(audio, preset, rate):
    return unbraid.denoise(audio, sample_rate=rate, preset=preset)["speech"]


def timed(presets, audio, rate):
    start = time.perf_counter()
    result = functools.reduce(functools.partial(cleaned, rate=rate), presets, audio)
    return result, time.perf_counter() - start


def print_commands(chain, case, seconds):
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode(folder)
        take, peaks = looped(case, seconds, Path(folder, "take.wav")), {}

        def run(presets):
            files = [take, *(Path(folder, f"{n}.wav") for n in range(len(presets)))]
            commands = (
                [*UNBRAID, "denoise", source, "-p", preset, "-o", target, "--overwrite"]
                for preset, (source, target) in zip(presets, itertools.pairwise(files), strict=True)
            )
            times, megabytes = zip(*map(measure, commands), strict=True)
            peaks[" then ".join(presets)] = round(max(megabytes))
            return sum(times)

        ways = {"One after another": chain.split("+"), "The chain": [chain]}
        print_ratios(chain, {name: functools.partial(run, way) for name, way in ways.items()}, 3)
    print("Peak MB:", peaks)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("-p", dest="chains", action="append")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--commands", type=int, metavar="SECONDS")
    options = parser.parse_args(arguments)
    cases = [case for folder in options.folders for case in sorted(folder.iterdir())]
    if options.commands:
        for chain in options.chains or CHAINS:
            print_commands(chain, cases[0], options.commands)
        return
    takes = [read(case / "mixture.wav") for case in cases[:: options.every]]
    warnings.simplefilter("ignore", unbraid.UnbraidWarning)
    print_header("Chain", "Lowest SI-SDR, dB", "Median", "Time over theirs")
    for chain in options.chains or CHAINS:
        timed([chain], *takes[0])  # It loads and compiles.
        scores, ratios = [], []
        for index, (audio, rate) in enumerate(takes):
            turn = (-1) ** index  # The two ways take turns to go first.
            runs = [timed(presets, audio, rate) for presets in [[chain], chain.split("+")][::turn]]
            (ours, seconds), (theirs, before) = runs[::turn]
            scores.append(si_sdr(ours, theirs, rate))
            ratios.append(seconds / before)
        cells = f"{min(scores):.0f}", f"{np.median(scores):.0f}", f"{np.median(ratios):.2f}"
        print_row(f"`{chain}`", *cells)


if __name__ == "__main__":
    main()
