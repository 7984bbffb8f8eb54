"""Time whole `unbraid` commands against ffmpeg's `afftdn`, on a case looped to several lengths.

    python -m benchmarks.speed CASE [file | batch | hour ...]

The case has an example of the noise, and is at 44.1 kHz in stereo. The commands take turns, and
each ratio is the median over the rounds, since a machine's speed can drift.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import harm
from unbraid._base.cores import THREADS_VARIABLE, core_count

UNBRAID = [sys.executable, "-m", "unbraid"]
FFMPEG = ["ffmpeg", "-v", "error", "-y"]
# With no example and no filter, this preset only reads, transforms, inverts and writes.
FLOOR = """
sources.noise.fallback = "none"
outputs = { speech = "plca.speech", noise = "plca.noise" }
analyzers.stft = { window_ms = 80, overlap = 0.6667 }
models.dictionary.use = "plca"
separators.plca = { sources = ["noise"], rest = "speech" }
"""
LIBRARIES = "import numpy.random, pydantic.main, soundfile, typer"
BATCH_FILES = 200


def measure(command, **environment):
    """Return a command's seconds and its peak megabytes."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, peak


def keep_bytecode(folder):
    """Let commands cache their bytecode, as they do once installed, but outside the clone."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode").absolute())


def looped(case, seconds, path):
    source = ["-stream_loop", "-1", "-i", case / "mixture.wav"]
    subprocess.run([*FFMPEG, *source, "-t", str(seconds), "-c:a", "pcm_s16le", path], check=True)
    return path


def print_ratios(title, runs, rounds):
    """Time each function in `runs` in turn, and print its ratio to the first."""
    times = np.array([[run() for run in runs.values()] for _ in range(rounds)])
    harm.print_header(title, "Seconds", "Ratio", "Least", "Most")
    for name, seconds, ratios in zip(runs, times.T, (times / times[:, :1]).T, strict=True):
        figures = np.median(seconds), np.median(ratios), ratios.min(), ratios.max()
        harm.print_row(name, *(f"{figure:.2f}" for figure in figures))
    print(flush=True)


def timer(command, **environment):
    return lambda: measure(command, **environment)[0]


def file(case, folder):
    (floor := folder / "floor.toml").write_text(FLOOR)
    example = ["--noise", case / "examples/noise.wav"]
    for seconds, rounds in ((10, 21), (300, 9)):
        audio, output = looped(case, seconds, folder / "in.wav"), folder / "out.wav"
        denoise = [*UNBRAID, "denoise", audio, "-o", output, "--overwrite"]
        runs = {
            "afftdn": timer([*FFMPEG, "-i", audio, "-af", "afftdn", output]),
            "denoise": timer(denoise),
            "denoise, with the example": timer(denoise + example),
            "The same on one thread": timer(denoise + example, **{THREADS_VARIABLE: "1"}),
            "The floor": timer([*denoise, "-p", floor]),
        }
        if seconds == 10:
            importing = [sys.executable, "-c", LIBRARIES]
            runs["Importing the libraries"] = timer(importing, OPENBLAS_NUM_THREADS="1")
            runs["--help"] = timer([*UNBRAID, "--help"])
            for run in runs.values():
                run()  # This writes the bytecode.
        print_ratios(f"{seconds} s", runs, rounds)


def batch(case, folder):
    (archive := folder / "archive").mkdir()
    minute, output = looped(case, 60, folder / "minute.wav"), folder / "cleaned"
    files = [shutil.copy(minute, archive / f"{n}.wav") for n in range(BATCH_FILES)]

    def afftdn():
        output.mkdir()
        commands = ([*FFMPEG, "-i", path, "-af", "afftdn", output / path.name] for path in files)
        with ThreadPoolExecutor(core_count()) as cores:
            list(cores.map(measure, commands))

    def ours(*options):
        options = ["-p", "denoise", "--stem", "speech", "-o", output, *options]
        return lambda: measure([*UNBRAID, "batch", archive, *options])

    def afresh(work):
        def run():
            shutil.rmtree(output, ignore_errors=True)
            start = time.perf_counter()
            work()
            return time.perf_counter() - start

        return run

    runs = {
        "afftdn, one on each core": afresh(afftdn),
        "batch": afresh(ours()),
        "batch, with the example": afresh(ours("--example", f"noise={case}/examples/noise.wav")),
    }
    print_ratios(f"{BATCH_FILES} files of 60 s", runs, 1)


def hour(case, folder):
    audio, output = looped(case, 3600, folder / "in.wav"), folder / "out.wav"
    denoise = [*UNBRAID, "denoise", audio, "-o", output, "--overwrite"]
    harm.print_header("An hour", "Threads", "Seconds", "Peak MB")
    example = ["--noise", case / "examples/noise.wav"]
    for name, options, threads in [
        ("No example", [], 2),
        *(("Example", example, n) for n in (1, 2, 8)),
    ]:
        seconds, peak = measure(denoise + options, **{THREADS_VARIABLE: str(threads)})
        harm.print_row(name, str(threads), f"{seconds:.1f}", f"{peak:.0f}")


def main():
    parts = {part.__name__: part for part in (file, batch, hour)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            keep_bytecode(folder)
            parts[name](options.case, Path(folder))


if __name__ == "__main__":
    main()
