"""Score the studio's previews, beside the stems before a new mark and the whole solve after it.

Each case is repeated six times, and gets four boxes for each source, one at a time, in repeats
other than the first. The scores are SI-SDR in dB over 4 s of the first, as means over both stems.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks import painting
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from benchmarks.shared.scores import (
    si_sdr,
)
from benchmarks.shared.tables import print_header, print_row
from unbraid import UnbraidError
from unbraid._base.types import Floats
from unbraid._run.previewing import PreviewingRefiner

LOOPS, HEARD_SECONDS = 6, (3, 7)


def strokes(case: painting.Case) -> Iterator[tuple[float, float, float]]:
    """Yield for each box, from the third on, the scores before it, of its preview and after it."""
    audio = np.tile(case.audio, LOOPS).astype(np.float32)
    seconds = case.audio.shape[1] / case.rate
    heard = range(*(time * case.rate for time in HEARD_SECONDS))
    refiner = PreviewingRefiner(audio, sample_rate=case.rate)

    def score(stems: Mapping[str, Floats], part: range | slice = heard) -> float:
        true = {name: source[:, heard] for name, source in case.sources.items()}
        return fmean(si_sdr(stems[name][:, part], true[name], case.rate) for name in true)

    for index, box in enumerate(painting.boxes(case, 4)):
        shift = (1 + index % (LOOPS - 1)) * seconds
        end = seconds if box.end is None else box.end
        refiner.add(dataclasses.replace(box, start=box.start + shift, end=end + shift))
        if index == 1:
            before = score(refiner.solve())
        elif index > 1:
            preview = refiner.preview(heard, lambda start, count: audio[:, start : start + count])
            if preview is None:
                raise UnbraidError(f"The studio makes no preview of {case.folder}.")
            after = score(refiner.solve())
            yield before, score(preview, slice(None)), after
            before = after


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, help="the folder of `music` cases")
    cases = map(painting.Case, find_cases(parser.parse_args(arguments).cases))
    scores = np.array([row for case in cases for row in strokes(case)])
    print_header("", "Before", "Preview", "After")
    print_row("Mean", *scores.mean(axis=0))
    print_row("Mean distance from After", *np.abs(scores - scores[:, 2:]).mean(axis=0))


if __name__ == "__main__":
    run_script(main)
