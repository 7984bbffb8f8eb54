"""Stream a denoising case, looped at 48 kHz in stereo, through an effect in 256-sample blocks.

    python -m benchmarks.live CASE MINUTES [-p PRESET] [--no-example] [--release PYTHON]

Load is the time for one block over its duration. Each row is a tenth of the run, and its SDR is
that of the speech in its last loop. Then the load is set beside that of pyrnnoise on one channel,
and the first run after an install is timed. Both are also done with the release that PYTHON has.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import unbraid
from benchmarks import speed
from benchmarks.quality import megabytes, read

RATE, BLOCK = 48_000, 256
FIRST_RUN = """
import sys, unbraid
unbraid.Effect(sys.argv[1], examples={"noise": sys.argv[2]}).prepare(48_000, 2)
"""
LOAD = """
import sys, time, numpy as np, unbraid
effect = unbraid.Effect(sys.argv[1], examples={"noise": sys.argv[2]})
effect.prepare(48_000, 2)
audio, start = np.load(sys.argv[3]), time.perf_counter()
for block in np.split(audio, audio.shape[1] // 256, axis=1):
    effect(block, 48_000, reset=False)
print((time.perf_counter() - start) * 48_000 / audio.shape[1])
"""


def load(path):
    """Read a file as stereo at `RATE`, cut to a whole number of blocks."""
    audio, rate = read(path)
    audio = resample_poly(audio[0], RATE, rate).astype(np.float32)
    return np.outer(np.float32([1, 0.7]), audio[: len(audio) // BLOCK * BLOCK])


def one_loop(effect, mixture):
    """Stream the mixture once, and return the output and each block's load."""
    blocks, seconds = [], []
    for block in np.split(mixture, mixture.shape[1] // BLOCK, axis=1):
        start = time.perf_counter()
        blocks.append(effect(block, RATE, reset=False))
        seconds.append(time.perf_counter() - start)
    return np.hstack(blocks), np.float32(seconds) * RATE / BLOCK


def rnnoise_load(channel):
    """Return the load of pyrnnoise's own function for a frame, on one channel."""
    from pyrnnoise import rnnoise

    frames = (channel[: len(channel) // 480 * 480] * 2**15).astype(np.int16).reshape(-1, 480)
    state, start = rnnoise.create(), time.perf_counter()
    for frame in frames:
        rnnoise.process_mono_frame(state, frame)
    seconds = time.perf_counter() - start
    rnnoise.destroy(state)
    return seconds * RATE / frames.size


def print_first_runs(pythons, preset, example):
    """Time opening an effect in a new process, with nothing compiled yet, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        speed.keep_bytecode(folder)

        def run(python, cache):
            command = [python, "-c", FIRST_RUN, preset, example]
            return speed.measure(command, NUMBA_CACHE_DIR=f"{folder}/{cache}")[0]

        times = [[run(p, f"{n}-{i}") for i, p in enumerate(pythons)] for n in range(4)]
        for index, python in enumerate(pythons):  # The first round only wrote the bytecode.
            first, later = np.median(times[1:], axis=0)[index], run(python, f"0-{index}")
            print(f"{python}: the first run takes {first:.1f} s, and a later one {later:.1f} s")


def print_loads(pythons, preset, example, mixture):
    """Print each release's load over RNNoise's. They take turns, and the median counts."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(audio := f"{folder}/audio.npy", mixture)

        def ratio(python):
            load = float(subprocess.check_output([python, "-c", LOAD, preset, example, audio]))
            return load / rnnoise_load(mixture[0])

        ratios = np.median([list(map(ratio, pythons)) for _ in range(5)], axis=0)
    for python, found in zip(pythons, ratios, strict=True):
        print(f"{python}: the load is {found:.2f} of RNNoise's")


def sdr(output, speech, latency):
    """Return the speech's SDR in one loop's output, which lags the input by `latency` samples."""
    length = speech.shape[1] - latency
    stems, truth = {"speech": output[:1, -length:]}, {"speech": speech[:1, :length]}
    scores = unbraid.evaluate(stems, truth, sample_rate=RATE, evaluators=["bss-eval"])
    return scores.stems["speech"]["sdr"]


def loads_row(loads):
    return f"{loads.mean():.3f} | {np.percentile(loads, 99.9):.3f} | {loads.max():.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("minutes", type=float)
    parser.add_argument("-p", "--preset", default="denoise-live")
    parser.add_argument("--no-example", action="store_true")
    parser.add_argument("--release", metavar="PYTHON")
    options = parser.parse_args()
    mixture = load(options.case / "mixture.wav")
    speech = load(options.case / "references/speech.wav")
    noise = load(options.case / "examples/noise.wav")
    examples = None if options.no_example else {"noise": (noise, RATE)}
    effect = unbraid.Effect(options.preset, examples=examples)
    effect.prepare(RATE, 2)
    loops = max(1, round(options.minutes * 60 * RATE / mixture.shape[1] / 10))
    print(
        "| Tenth | Mean load | 99.9th percentile | Most | SDR dB | Resident MB |\n"
        + "|---" * 6
        + "|"
    )
    history = []
    for tenth in range(1, 11):
        for _ in range(loops):
            output, loads = one_loop(effect, mixture)
            history.append(loads)
        row = f"{sdr(output, speech, effect.latency(RATE)):.2f} | {megabytes('VmRSS'):.0f}"
        print(f"| {tenth} | {loads_row(np.hstack(history[-loops:]))} | {row} |", flush=True)
    print(f"| all | {loads_row(np.hstack(history))} | | |")
    pythons = [sys.executable, *filter(None, [options.release])]
    example = options.case / "examples/noise.wav"
    print_loads(pythons, options.preset, example, mixture)
    print_first_runs(pythons, options.preset, example)


if __name__ == "__main__":
    main()
