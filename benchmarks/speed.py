"""Time whole `unbraid` commands against ffmpeg's `afftdn`, on a case looped to several lengths.

file   `unbraid denoise` on 10 s and on 5 minutes.
batch  `unbraid batch` on 200 files of a minute.
hour   The time and peak memory of an hour, by the number of threads.

The commands take turns, and each ratio is the median over the rounds, since a machine's speed can
drift. This needs ffmpeg, and writes its temporary files in the current folder.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.ffmpeg import FFMPEG, looped
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import (
    UNBRAID,
    Command,
    keep_bytecode,
    print_ratios,
    run_command,
    seconds_of,
)
from unbraid._base.cores import THREADS_VARIABLE, core_count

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


def timer(command: Command, **environment: str) -> Callable[[], float]:
    """Return a function that runs the command and returns its seconds."""
    return lambda: run_command(command, **environment).seconds


def file(case: Path, folder: Path) -> None:
    """Print the time of `unbraid denoise` over that of `afftdn`."""
    (floor := folder / "floor.toml").write_text(FLOOR)
    example: Command = ["--noise", case / "examples/noise.wav"]
    for seconds, rounds in ((10, 21), (300, 9)):
        audio, output = looped(case / "mixture.wav", seconds, folder / "in.wav"), folder / "out.wav"
        denoise: Command = [*UNBRAID, "denoise", audio, "-o", output, "--overwrite"]
        runs = {
            "afftdn": timer([*FFMPEG, "-i", audio, "-af", "afftdn", output]),
            "denoise": timer(denoise),
            "denoise, with the example": timer([*denoise, *example]),
            "The same on one thread": timer([*denoise, *example], **{THREADS_VARIABLE: "1"}),
            "The floor": timer([*denoise, "-p", floor]),
        }
        if seconds == 10:
            importing = [sys.executable, "-c", LIBRARIES]
            runs["Importing the libraries"] = timer(importing, OPENBLAS_NUM_THREADS="1")
            runs["--help"] = timer([*UNBRAID, "--help"])
            for run in runs.values():
                run()  # This writes the bytecode.
        print_ratios(f"{seconds} s", runs, rounds)


def batch(case: Path, folder: Path) -> None:
    """Print the time of `unbraid batch` over that of one `afftdn` on each core."""
    (archive := folder / "archive").mkdir()
    minute, output = looped(case / "mixture.wav", 60, folder / "minute.wav"), folder / "cleaned"
    files = [shutil.copyfile(minute, archive / f"{n}.wav") for n in range(BATCH_FILES)]

    def afftdn() -> None:
        output.mkdir()
        commands = ((*FFMPEG, "-i", path, "-af", "afftdn", output / path.name) for path in files)
        with ThreadPoolExecutor(core_count()) as cores:
            list(cores.map(run_command, commands))

    def ours(*options: str) -> Callable[[], float]:
        cleaning = ("-p", "denoise", "--stem", "speech", "-o", output)
        return timer([*UNBRAID, "batch", archive, *cleaning, *options])

    def afresh(work: Callable[[], object]) -> Callable[[], float]:
        def run() -> float:
            shutil.rmtree(output, ignore_errors=True)
            return seconds_of(work)

        return run

    runs = {
        "afftdn, one on each core": afresh(afftdn),
        "batch": afresh(ours()),
        "batch, with the example": afresh(ours("--example", f"noise={case}/examples/noise.wav")),
    }
    print_ratios(f"{BATCH_FILES} files of 60 s", runs, 1)


def hour(case: Path, folder: Path) -> None:
    """Print the time and the peak memory of denoising an hour."""
    audio, output = looped(case / "mixture.wav", 3600, folder / "in.wav"), folder / "out.wav"
    denoise: Command = [*UNBRAID, "denoise", audio, "-o", output, "--overwrite"]
    print_header("An hour", "Threads", "Seconds", "Peak MB")
    example: Command = ["--noise", case / "examples/noise.wav"]
    for name, options, threads in [
        ("No example", [], 2),
        *(("Example", example, n) for n in (1, 2, 8)),
    ]:
        seconds, peak = run_command([*denoise, *options], **{THREADS_VARIABLE: str(threads)})
        print_row(name, str(threads), f"{seconds:.1f}", f"{peak:.0f}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parts = {part.__name__: part for part in (file, batch, hour)}
    parser = make_parser(__file__, __doc__)
    parser.add_argument("case", type=Path, help="one of the `everyday` cases")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    options = parser.parse_args(arguments)
    if set(options.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            keep_bytecode(folder)
            parts[name](options.case, Path(folder))


if __name__ == "__main__":
    run_script(main)
