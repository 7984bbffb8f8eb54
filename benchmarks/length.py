"""Measure the time and peak memory of `unbraid separate`, by preset and by the length of the file.

The case is looped at 44.1 kHz in stereo, and its labels repeat with it. This needs ffmpeg, and
writes its temporary files in the current folder.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.shared.command_line import add_presets, make_parser, positive_int, run_script
from benchmarks.shared.ffmpeg import STEREO_44K, looped
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, Cost, keep_bytecode, run_command

SPEECH = ["--example", "speech={case}/examples/speech.wav"]
PIANO = ["--example", "piano={case}/examples/piano.wav"]
NOISE = ["--example", "noise={case}/examples/piano.wav"]
GUIDANCE = {
    "denoise": [],
    "denoise-live": NOISE,
    "voice": NOISE,
    "voice-rnnoise": NOISE,
    "split": SPEECH + PIANO,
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


def loop(case: Path, seconds: float, folder: Path) -> None:
    """Write `long.wav` and `labels.txt` in `folder`: the case, repeated for `seconds`."""
    looped(case / "mixture.wav", seconds, folder / "long.wav", *STEREO_44K)
    period = soundfile.info(case / "mixture.wav").duration
    rows = [line.split("\t") for line in (case / "labels.txt").read_text().splitlines()]
    with (folder / "labels.txt").open("w") as labels:
        for shift in (period * turn for turn in range(int(seconds / period))):
            for row in rows:
                times = row[:2] if row[0] == "\\" else [float(t) + shift for t in row[:2]]
                print(*times, *row[2:], sep="\t", file=labels)


def measure(preset: str, case: Path, library: Path, folder: Path) -> Cost:
    """Separate the looped case in `folder` once, and return the cost."""
    guidance = [word.format(case=case, library=library, folder=folder) for word in GUIDANCE[preset]]
    with tempfile.TemporaryDirectory(dir=folder) as stems:
        command = (*UNBRAID, "separate", folder / "long.wav")
        return run_command([*command, "-p", preset, "-o", stems, *guidance])


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("case", type=Path, help="one of the `music` cases with piano")
    add("library", type=Path, help="a folder of clips that include a dog and rain")
    add("seconds", type=float, nargs="+", help="the lengths to loop the case to")
    add_presets(parser, "run only this preset", choices=GUIDANCE)
    add("--rounds", type=positive_int, default=1, help="take the median of this many runs")
    options = parser.parse_args(arguments)
    print_header("Preset", "Seconds of audio", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory(dir=".") as name:
        keep_bytecode(name)
        for index, seconds in enumerate([10, *options.seconds]):  # The first only fills the caches.
            (folder := Path(name, str(index))).mkdir()
            loop(options.case, seconds, folder)
            for preset in options.presets or GUIDANCE:
                rounds = range(options.rounds if index else 1)
                costs = [measure(preset, options.case, options.library, folder) for _ in rounds]
                took, peak = np.median(costs, axis=0)
                if index:
                    print_row(preset, f"{seconds:g}", f"{took:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    run_script(main)
