"""Measure an exported bundle in pedalboard, on a denoising case at 48 kHz in stereo.

    python -m benchmarks.bridge CASE [LOADS]

It is timed against `Effect` in 512-sample blocks, and then loaded and unloaded many times.
Counting the resources that this leaks needs Linux.
"""

import gc
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.live import RATE, load
from tests.framework.vst3.support import footprint

BLOCK, ROUNDS = 512, 15


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def main(case, loads="200"):
    audio = load(Path(case, "mixture.wav"))
    noise = load(Path(case, "examples/noise.wav"))
    effect = unbraid.Effect("denoise-live", examples={"noise": (noise, RATE)})
    plugin = effect.to_pedalboard()

    def in_process():
        for start in range(0, audio.shape[1], BLOCK):
            effect(audio[:, start : start + BLOCK], RATE, reset=False)
        effect.flush()

    def bridged():
        plugin(audio, RATE, BLOCK)

    in_process()
    times = [(seconds(in_process), seconds(bridged)) for _ in range(ROUNDS)]
    ratios = np.percentile([bridge / direct for direct, bridge in times], [50, 25, 75])
    print("Time over Effect's: median {:.3f}, quartiles {:.3f} and {:.3f}".format(*ratios))
    reset = np.median([seconds(lambda: plugin(audio[:, :BLOCK], RATE)) for _ in range(ROUNDS)])
    print(f"A reset, a block and a flush: {1000 * reset:.1f} ms")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        before, took = footprint(folder), []
        for _ in range(int(loads)):
            took.append(seconds(lambda: effect.to_pedalboard()(audio[:, :BLOCK], RATE)))
            gc.collect()
        print(f"{loads} loads, {np.median(took or 0):.1f} s each")
        print(f"Before: {before}\nAfter:  {footprint(folder)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
