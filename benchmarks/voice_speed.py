"""Time `unbraid denoise -p voice` against the network alone, on cases looped to a minute.

The cases are those of `everyday` that hold speech. Whole commands take turns, and a case's figures
are medians over the rounds. This needs ffmpeg and DeepFilterNet3's weights, and writes its
temporary files in the current folder.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_every, make_parser, run_script
from benchmarks.shared.ffmpeg import looped
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, keep_bytecode, run_command

PRESETS, ROUNDS = ("deepfilternet", "voice"), 3


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, help="the folder of the `everyday` cases")
    parser.add_argument("--seconds", type=int, default=60, help="the length; by default 60")
    add_every(parser)
    options = parser.parse_args(arguments)
    print_header("Case", *(f"{preset}, s" for preset in PRESETS), "Ratio", "voice, peak MB")
    rows = []
    with tempfile.TemporaryDirectory(dir=".") as folder:
        keep_bytecode(folder)
        for case in find_cases(options.cases, "speech*")[:: options.every]:
            audio = looped(case / "mixture.wav", options.seconds, Path(folder, "in.wav"))
            denoise = (*UNBRAID, "denoise", audio, "-o", Path(folder, "out.wav"), "--overwrite")
            costs = [[run_command([*denoise, "-p", p]) for p in PRESETS] for _ in range(ROUNDS)]
            figures = [(a.seconds, b.seconds, b.seconds / a.seconds, b.megabytes) for a, b in costs]
            rows.append(np.median(figures, axis=0))
            print_row(case.name, *rows[-1])
    print_row("Mean", *np.mean(rows, axis=0))


if __name__ == "__main__":
    run_script(main)
