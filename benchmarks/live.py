"""Measure whether a live preset keeps up with a stream, and whether it drifts over time.

A case is looped at 48 kHz in stereo, and streamed in 256-sample blocks. Load is the time to process
a block over its duration. Each row is a tenth of the run, and its SDR is that of the speech in its
last loop. Then, with the case's examples and with none, a new process streams the case for a
minute. Its load is compared with that of pyrnnoise on one channel, which takes turns with it each
second. Last, opening an `Effect` is timed, as the first run after an install and as a later one.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeAlias

import numpy as np

import unbraid
from benchmarks.shared.audio import read_at
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.scores import stem_scores
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import keep_bytecode, megabytes, run_command, timed
from unbraid._base.types import Floats

Examples: TypeAlias = dict[str, Path]

RATE, BLOCK = 48_000, 256
TURN, TURNS = 188 * BLOCK, 60  # About a second each.
FIRST_RUN = """
import sys, unbraid
examples = dict(zip(sys.argv[2::2], sys.argv[3::2]))
unbraid.Effect(sys.argv[1], examples=examples).prepare(48_000, 2)
"""


def read_stereo(path: Path) -> Floats:
    """Read a file's first channel as stereo at `RATE`, cut to a whole number of blocks."""
    audio = read_at(path, RATE)[0]
    left = audio[: len(audio) // BLOCK * BLOCK]
    return np.array([left, 0.7 * left], np.float32)


def one_loop(effect: unbraid.Effect, mixture: Floats) -> tuple[Floats, Floats]:
    """Stream the mixture once, and return the output and each block's load."""
    blocks, seconds = [], []
    for block in np.split(mixture, mixture.shape[1] // BLOCK, axis=1):
        output, took = timed(effect, block, RATE, reset=False)
        blocks.append(output)
        seconds.append(took)
    return np.hstack(blocks), (np.array(seconds) * RATE / BLOCK).astype(np.float32)


def rnnoise_load(channel: Floats) -> float:
    """Return the load of pyrnnoise's own function for a frame, on one channel."""
    from pyrnnoise import rnnoise

    frames = (channel[: len(channel) // 480 * 480] * 2**15).astype(np.int16).reshape(-1, 480)
    state, start = rnnoise.create(), time.perf_counter()
    for frame in frames:
        rnnoise.process_mono_frame(state, frame)
    seconds = time.perf_counter() - start
    rnnoise.destroy(state)
    return seconds * RATE / frames.size


def print_first_runs(preset: str, examples: Examples) -> None:
    """Time opening an effect in a new process, with nothing compiled yet, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode(folder)

        def seconds(cache: int) -> float:
            pairs = (str(word) for pair in examples.items() for word in pair)
            command = (sys.executable, "-c", FIRST_RUN, preset, *pairs)
            return run_command(command, NUMBA_CACHE_DIR=f"{folder}/{cache}").seconds

        seconds(0)  # This writes the bytecode, and fills the cache that the later run uses.
        first = np.median([seconds(cache) for cache in (1, 2, 3)])
        print(f"The first run takes {first:.1f} s, and a later one {seconds(0):.1f} s")


def usable_examples(preset: str, case: Path) -> list[Examples]:
    """List which of these the preset takes: the case's examples, and none."""
    usable, errors = [], []
    for examples in ({path.stem: path for path in sorted(case.glob("examples/*.wav"))}, {}):
        try:
            unbraid.Effect(preset, examples=examples)
            usable.append(examples)
        except unbraid.UnbraidError as error:
            errors.append(error)
    if not usable:
        raise errors[0]
    return usable


def load_figures(preset: str, mixture: Floats, examples: Examples) -> list[float]:
    """Return the mean load, its 99.9th percentile, and the mean over RNNoise's."""
    effect = unbraid.Effect(preset, examples=examples)
    effect.prepare(RATE, 2)
    audio = mixture.take(range(TURNS * TURN), axis=1, mode="wrap")
    turns = [(one_loop(effect, part)[1], rnnoise_load(part[0])) for part in np.hsplit(audio, TURNS)]
    loads, theirs = map(np.array, zip(*turns, strict=True))
    return [loads.mean(), float(np.percentile(loads, 99.9)), loads.mean() / theirs.mean()]


def print_load_figures(preset: str, mixture: Floats, choices: Sequence[Examples]) -> None:
    """Print `load_figures` for each choice of examples, from a new process."""
    print_header("Examples", "Mean load", "99.9th percentile", "Mean over RNNoise's")
    for examples in choices:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            figures = process.submit(load_figures, preset, mixture, examples).result()
        print_row(", ".join(examples) or "none", *(f"{figure:.3f}" for figure in figures))


def sdr(output: Floats, speech: Floats, latency: int) -> float:
    """Return the speech's SDR in one loop's output, which lags the input by `latency` samples."""
    length = speech.shape[1] - latency
    return stem_scores(output[:1, -length:], speech[:1, :length], RATE, ["bss-eval"])["sdr"]


def load_cells(loops: Sequence[Floats]) -> list[str]:
    """Format the mean, the 99.9th percentile and the maximum of some loops' loads."""
    loads = np.hstack(loops)
    return [f"{loads.mean():.3f}", f"{np.percentile(loads, 99.9):.3f}", f"{loads.max():.2f}"]


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("case", type=Path, help="one of the `denoise` cases")
    parser.add_argument("minutes", type=float, help="how much audio to stream")
    parser.add_argument("-p", "--preset", default="denoise-live", help="by default denoise-live")
    options = parser.parse_args(arguments)
    mixture = read_stereo(options.case / "mixture.wav")
    speech = read_stereo(options.case / "references/speech.wav")
    choices = usable_examples(options.preset, options.case)
    examples = {source: (read_stereo(path), RATE) for source, path in choices[0].items()}
    effect = unbraid.Effect(options.preset, examples=examples)
    effect.prepare(RATE, 2)
    loops = max(1, round(options.minutes * 60 * RATE / mixture.shape[1] / 10))
    print_header("Tenth", "Mean load", "99.9th percentile", "Most", "SDR dB", "Resident MB")
    history = []
    for tenth in range(1, 11):
        for _ in range(loops):
            output, loads = one_loop(effect, mixture)
            history.append(loads)
        score = sdr(output, speech, effect.latency(RATE))
        print_row(tenth, *load_cells(history[-loops:]), score, f"{megabytes('VmRSS'):.0f}")
    print_row("all", *load_cells(history), "", "")
    print()
    print_load_figures(options.preset, mixture, choices)
    print()
    print_first_runs(options.preset, choices[0])


if __name__ == "__main__":
    run_script(main)
