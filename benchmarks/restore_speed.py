"""Time the whole command `unbraid restore`, with ffmpeg's `adeclip,adeclick,afftdn` as 1.

FOLDER holds the suites `everyday` and `worn`. Their cases are looped to each length, and a length
of 0 leaves them as they are. Speech is listed apart, since it gets `voice` where that is installed.
The two commands take turns. This needs ffmpeg, and writes temporary files in the current folder.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_every, add_match, make_parser, run_script
from benchmarks.shared.ffmpeg import FFMPEG, looped
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, keep_bytecode, run_command

SECONDS = {"everyday": [60, 300], "worn": [0, 60]}


def both_times(case: Path, seconds: int, folder: Path) -> tuple[float, float]:
    """Return the seconds that ffmpeg takes on a case, and those that `restore` takes."""
    audio, output = case / "mixture.wav", folder / "out.wav"
    if seconds:
        audio = looped(audio, seconds, folder / "in.wav")
    theirs = run_command([*FFMPEG, "-i", audio, "-af", "adeclip,adeclick,afftdn", output])
    ours = run_command([*UNBRAID, "restore", audio, "-o", output, "--overwrite"])
    return theirs.seconds, ours.seconds


def print_suite(cases: Sequence[Path], seconds: int, folder: Path) -> None:
    """Print a row for the cases of speech, and one for the others."""
    for sound, is_speech in (("Speech", True), ("Other", False)):
        if own := [case for case in cases if case.name.startswith("speech") == is_speech]:
            theirs, ours = np.transpose([both_times(case, seconds, folder) for case in own])
            ratios, length = ours / theirs, f"{seconds} s" if seconds else "As it is"
            measures = theirs.mean(), ours.mean(), ratios.mean(), ratios.max()
            worst = own[ratios.argmax()]
            print_row(f"`{worst.parent.name}`", length, sound, len(own), *measures, worst.name)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("folder", type=Path, help="the cases")
    parser.add_argument("--suite", choices=SECONDS, help="time only this one")
    parser.add_argument("--seconds", type=int, nargs="+", help="lengths in place of the usual ones")
    add_match(parser)
    add_every(parser)
    options = parser.parse_args(arguments)
    suites = {
        suite: find_cases(options.folder / suite, options.match)[:: options.every]
        for suite in ([options.suite] if options.suite else SECONDS)
    }
    times = "ffmpeg, s", "`restore`, s", "Mean ratio", "Worst ratio"
    print_header("Suite", "Length", "Sound", "Cases", *times, "Worst case")
    with tempfile.TemporaryDirectory(dir=".") as folder:
        keep_bytecode(folder)
        for suite, cases in suites.items():
            for case in (cases[0], cases[-1]):  # This writes the bytecode, and compiles the loops.
                both_times(case, 0, Path(folder))
            for seconds in options.seconds or SECONDS[suite]:
                print_suite(cases, seconds, Path(folder))


if __name__ == "__main__":
    run_script(main)
