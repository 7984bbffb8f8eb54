"""Time `unbraid batch` with the `denoise` preset.

speed  120 files of 15 s, with one job and with two, beside a loop that runs noisereduce.
scale  1,000 and 10,000 files of 0.25 s: the time, the main process's peak memory, and the time
       of a second run that has nothing to do.

The files are copies of the `denoise` cases' mixtures.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import soundfile

from benchmarks.shared.audio import read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from benchmarks.shared.timing import (
    timed,
)

NOISEREDUCE_LOOP = """
import sys, noisereduce, soundfile
from pathlib import Path
folder, noise, out = map(Path, sys.argv[1:])
noise = soundfile.read(noise)[0]
out.mkdir()
for path in sorted(folder.glob("*/*.wav")):
    audio, rate = soundfile.read(path)
    kept = noisereduce.reduce_noise(audio, rate, stationary=True, y_noise=noise)
    soundfile.write(out / path.name, kept, rate, "FLOAT")
"""
COORDINATOR = """
import sys, unbraid
from benchmarks.shared.timing import megabytes
folder, noise, out, jobs = sys.argv[1:]
options = {"preset": "denoise", "examples": {"noise": noise}, "jobs": int(jobs)}
result = unbraid.batch(folder, output=out, **options)
assert not result.failed
print(round(megabytes()))
"""


def archive(cases: Sequence[Path], folder: Path, count: int, seconds: float) -> Path:
    """Fill `folder` with `count` files, each the first `seconds` of one of the cases' mixtures."""
    mixtures = [read(case / "mixture.wav", "float64") for case in cases]
    for number in range(count):
        audio, rate = mixtures[number % len(mixtures)]
        path = folder / str(number // 100) / f"{number}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio.T[: round(seconds * rate)], rate)
    return folder


def run_python(program: str, *arguments: object) -> tuple[str, float]:
    """Run Python source in a new process, and return its output and the seconds that it took."""
    command = [sys.executable, "-c", program, *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return timed(lambda: subprocess.check_output(command, env=environment, text=True).strip())


def speed(cases: Sequence[Path], scratch: Path, noise: Path) -> None:
    """Print the times of noisereduce, of one job and of two."""
    folder = archive(cases, scratch / "in", 120, 15)
    _, loop = run_python(NOISEREDUCE_LOOP, folder, noise, scratch / "loop")
    _, one = run_python(COORDINATOR, folder, noise, scratch / "1", 1)
    _, two = run_python(COORDINATOR, folder, noise, scratch / "2", 2)
    print(f"120 files of 15 s: noisereduce {loop:.1f} s, one job {one:.1f} s, two jobs {two:.1f} s")


def scale(cases: Sequence[Path], scratch: Path, noise: Path) -> None:
    """Print the time and the memory that many short files take."""
    for count in (1000, 10_000):
        arguments = archive(cases, scratch / "in", count, 0.25), noise, scratch / "out", 2
        (peak, first), (_, again) = (run_python(COORDINATOR, *arguments) for _ in range(2))
        print(f"{count} files: {first:.1f} s, {peak} MB in the coordinator; again {again:.1f} s")
        shutil.rmtree(scratch / "out")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parts = {"speed": speed, "scale": scale}
    parser = make_parser(__file__, __doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=Path, help="the folder of `denoise` cases")
    options = parser.parse_args(arguments)
    cases = find_cases(options.cases)
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](cases, Path(folder), cases[0] / "examples/noise.wav")


if __name__ == "__main__":
    run_script(main)
