"""Measure `unbraid batch` with `denoise`: against noisereduce, on two jobs, and on many files.

python -m benchmarks.batch speed|scale CASES
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile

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
from benchmarks.quality import megabytes
folder, noise, out, jobs = sys.argv[1:]
options = {"preset": "denoise", "examples": {"noise": noise}, "jobs": int(jobs)}
result = unbraid.batch(folder, output=out, **options)
assert not result.failed
print(round(megabytes()))
"""


def archive(cases, folder, count, seconds):
    """Fill `folder` with `count` files, each the first `seconds` of one of the cases' mixtures."""
    mixtures = [soundfile.read(path) for path in sorted(cases.glob("*/mixture.wav"))]
    for number in range(count):
        audio, rate = mixtures[number % len(mixtures)]
        path = folder / str(number // 100) / f"{number}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio[: round(seconds * rate)], rate)
    return folder


def timed(program, *arguments):
    """Run Python source in a new process, and return the seconds that it took and its output."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    command = [sys.executable, "-c", program, *map(str, arguments)]
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return time.perf_counter() - start, output.stdout.strip()


def speed(cases, scratch, noise):
    folder = archive(cases, scratch / "in", 120, 15)
    loop, _ = timed(NOISEREDUCE_LOOP, folder, noise, scratch / "loop")
    one, _ = timed(COORDINATOR, folder, noise, scratch / "1", 1)
    two, _ = timed(COORDINATOR, folder, noise, scratch / "2", 2)
    print(f"120 files of 15 s: noisereduce {loop:.1f} s, one job {one:.1f} s, two jobs {two:.1f} s")


def scale(cases, scratch, noise):
    for count in (1000, 10_000):
        arguments = archive(cases, scratch / "in", count, 0.25), noise, scratch / "out", 2
        (first, peak), (again, _) = (timed(COORDINATOR, *arguments) for _ in range(2))
        print(f"{count} files: {first:.1f} s, {peak} MB in the coordinator; again {again:.1f} s")
        shutil.rmtree(scratch / "out")


if __name__ == "__main__":
    cases = Path(sys.argv[2])
    with tempfile.TemporaryDirectory() as folder:
        noise = min(cases.glob("*/examples/noise.wav"))
        {"speed": speed, "scale": scale}[sys.argv[1]](cases, Path(folder), noise)
