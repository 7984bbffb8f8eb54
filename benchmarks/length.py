"""Time `unbraid separate` with each family of presets, on a case looped to several lengths.

    python -m benchmarks.length CASE LIBRARY SECONDS... [-p PRESET ...] [--release PYTHON]

The case has examples of speech and piano, and labels. The loop is at 44.1 kHz in stereo, and its
labels repeat with it. PYTHON has another release of unbraid installed, which is timed beside this.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import harm, speed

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
    "gmm-adapted": SPEECH + PIANO,
    "factorial-hmm": SPEECH + PIANO,
    "complex-nmf": SPEECH + PIANO,
    "plca-channels": SPEECH + PIANO,
    "isa": [],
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


def separated(python, preset, folder, options):
    """Return the seconds and the peak megabytes of one run."""
    guidance = [word.format(folder=folder, **vars(options)) for word in GUIDANCE[preset]]
    with tempfile.TemporaryDirectory(dir=folder) as stems:
        arguments = ["separate", folder / "long.wav", "-p", preset, "-o", stems, *guidance]
        return speed.measure([python, "-m", "unbraid", *arguments])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("library", type=Path)
    parser.add_argument("seconds", type=float, nargs="+")
    parser.add_argument("-p", "--preset", action="append", choices=GUIDANCE)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--rounds", type=int, default=1, help="take the median of so many runs")
    options = parser.parse_args()
    pythons = [sys.executable, *filter(None, [options.release])]
    others = ["The release's seconds", "Ratio"] if options.release else []
    harm.print_header("Preset", "Seconds of audio", "Seconds", "Peak MB", *others)
    with tempfile.TemporaryDirectory(dir=".") as name:
        speed.keep_bytecode(name)
        for index, seconds in enumerate([10, *options.seconds]):  # The first only fills the caches.
            (folder := Path(name, str(index))).mkdir()
            loop(options.case, seconds, folder)
            for preset in options.preset or GUIDANCE:
                rounds = range(options.rounds if index else 1)
                runs = np.array(
                    [[separated(p, preset, folder, options) for p in pythons] for _ in rounds]
                )
                (took, peak), *release = np.median(runs, axis=0)
                cells = [f"{seconds:g}", f"{took:.1f}", f"{peak:.0f}"]
                if release:
                    ratio = np.median(runs[:, 0, 0] / runs[:, 1, 0])
                    cells += [f"{release[0][0]:.1f}", f"{ratio:.2f}"]
                if index:
                    harm.print_row(preset, *cells)


if __name__ == "__main__":
    main()
