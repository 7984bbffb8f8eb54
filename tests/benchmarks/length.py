"""Time `unbraid separate` with each family of presets, on a case looped to several lengths.

    python -m tests.benchmarks.length CASE LIBRARY SECONDS... [-p PRESET ...]

The case has examples of speech and piano, and labels. The loop is at 44.1 kHz in stereo, and its
labels repeat with it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile

SPEECH = ["--example", "speech={case}/examples/speech.wav"]
PIANO = ["--example", "piano={case}/examples/piano.wav"]
NOISE = ["--example", "noise={case}/examples/piano.wav"]
GUIDANCE = {
    "denoise": [],
    "denoise-live": NOISE,
    "voice": NOISE,
    "voice-rnnoise": NOISE,
    "plca": SPEECH + PIANO,
    "paint": ["--labels", "{folder}/labels.txt"],
    "keywords": ["--keyword", "dog", "--keyword", "rain", "--library", "{library}"],
    "codebook": SPEECH + PIANO,
    "nmf-convolutive": SPEECH + PIANO,
    "nmf-components": [],
    "hpss": [],
}


def loop(case, seconds, folder):
    """Write `long.wav` and `labels.txt` in `folder`: the case, repeated for `seconds`."""
    source = ["-stream_loop", "-1", "-i", case / "mixture.wav"]
    shape = ["-t", str(seconds), "-ar", "44100", "-ac", "2"]
    subprocess.run(["ffmpeg", "-v", "error", *source, *shape, folder / "long.wav"], check=True)
    period = soundfile.info(case / "mixture.wav").duration
    rows = [line.split("\t") for line in (case / "labels.txt").read_text().splitlines()]
    with (folder / "labels.txt").open("w") as labels:
        for shift in (period * turn for turn in range(int(seconds / period))):
            for row in rows:
                times = row[:2] if row[0] == "\\" else [float(t) + shift for t in row[:2]]
                print(*times, *row[2:], sep="\t", file=labels)


def measure(arguments):
    """Return the seconds and the peak megabytes of a command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "unbraid", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("unbraid failed.")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("library", type=Path)
    parser.add_argument("seconds", type=float, nargs="+")
    parser.add_argument("-p", "--preset", action="append", choices=GUIDANCE)
    options = parser.parse_args()
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    print("| Preset | Seconds of audio | Seconds | Peak MB |")
    for seconds in options.seconds:
        with tempfile.TemporaryDirectory(dir=".") as name:
            folder = Path(name)
            loop(options.case, seconds, folder)
            for preset in options.preset or GUIDANCE:
                guidance = [
                    word.format(folder=folder, **vars(options)) for word in GUIDANCE[preset]
                ]
                with tempfile.TemporaryDirectory(dir=folder) as stems:
                    took, peak = measure(
                        ["separate", folder / "long.wav", "-p", preset, "-o", stems, *guidance]
                    )
                print(f"| {preset} | {seconds:g} | {took:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
