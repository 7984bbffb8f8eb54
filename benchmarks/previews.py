"""Score the studio's previews beside the stems before a stroke, and the whole solve after it.

    python -m benchmarks.previews CASES

Each case is looped to a minute, and gets four boxes for each source, one at a time, in loops other
than the first. The scores are SI-SDR in dB over 4 s of the first loop, as means over both stems.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np

from benchmarks import harm, painting
from unbraid._apps.compare.cases import case_folders
from unbraid._run.previewing import PreviewingRefiner

LOOPS, HEARD_SECONDS = 6, (3, 7)


def strokes(case):
    """Yield for each box, from the third on, the scores before it, of its preview and after it."""
    audio, seconds = np.tile(case.audio, LOOPS), case.audio.shape[1] / case.rate
    heard = range(*(time * case.rate for time in HEARD_SECONDS))
    refiner = PreviewingRefiner(audio, sample_rate=case.rate)

    def score(stems, part=heard):
        true = {name: source[:, heard] for name, source in case.sources.items()}
        return np.mean([harm.si_sdr(stems[n][:, part], true[n], case.rate) for n in true])

    for index, box in enumerate(painting.boxes(case, 4)):
        shift = (1 + index % (LOOPS - 1)) * seconds
        refiner.add(dataclasses.replace(box, start=box.start + shift, end=box.end + shift))
        if index == 1:
            before = score(refiner.solve())
        elif index > 1:
            preview = refiner.preview(heard, lambda start, count: audio[:, start : start + count])
            after = score(refiner.solve())
            yield before, score(preview, slice(None)), after
            before = after


if __name__ == "__main__":
    cases = map(painting.Case, case_folders(Path(sys.argv[1]), "*"))
    scores = np.array([row for case in cases for row in strokes(case)])
    harm.print_header("", "Before", "Preview", "After")
    harm.print_row("Mean", *(f"{mean:.2f}" for mean in scores.mean(axis=0)))
    gaps = np.abs(scores - scores[:, 2:]).mean(axis=0)
    harm.print_row("Mean distance from After", *(f"{gap:.2f}" for gap in gaps))
