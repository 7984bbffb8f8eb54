"""Running a repair on only the audio around its marks.

A repair's separator changes nothing far from its marks. So it is given only the stretches around
them, the excerpts, joined end to end. Its stems are then spliced back into the whole recording.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping

import numpy as np

from unbraid._audio.pcm import FULL_SCALE
from unbraid._audio.recording import Recording
from unbraid._audio.splicing import joined, silence_like, spliced
from unbraid._base.errors import warn
from unbraid._marks.shapes import Mark, earlier
from unbraid._run.job import Job

CONTEXT_SECONDS = 8.0
"""How far from its marks such a separator may read."""

REACH_SECONDS = 0.1
"""How far from its marks it may change the sound."""


class Excerpts:
    """Cuts a recording down to the audio around a job's marks, and splices the stems back.

    Attributes:
        recording: The excerpts, joined end to end.
        job: The job, with its marks at their times in that recording.
    """

    def __init__(self, job: Job, recording: Recording) -> None:
        self._whole = recording
        self._kept = self._around(job.marks, CONTEXT_SECONDS)
        self._starts = np.array([span.start for span in self._kept])
        self._shifts = self._starts - np.cumsum([0, *map(len, self._kept[:-1])])
        self._edited = self._around(job.marks, REACH_SECONDS)
        self.recording = joined(recording, self._kept)
        self.job = job.with_marks([self._moved(mark) for mark in job.marks])

    def in_place(self, stems: Mapping[str, Recording]) -> dict[str, Recording]:
        """Return full-length stems. Away from the marks, the rest is the input and others are 0."""
        spans = [(span, span.start - self._shift_at(span.start)) for span in self._edited]
        silence, rest = silence_like(self._whole), self.job.plan.edited_output
        return {
            name: spliced(self._whole, self._within_full_scale(stem), spans)
            if name == rest
            else spliced(silence, stem, spans)
            for name, stem in stems.items()
        }

    def _around(self, marks: Iterable[Mark], seconds: float) -> list[range]:
        """List in order the stretches of samples that lie within some seconds of a mark."""
        rate, length = self._whole.format.sample_rate, self._whole.length
        spans: list[range] = []
        for start, end, _, _ in sorted(mark.bounds for mark in marks):
            first = max(0, math.ceil((start - seconds) * rate))
            stop = math.floor(min((end + seconds) * rate, length))
            if spans and first <= spans[-1].stop:
                last = spans.pop()
                first, stop = last.start, max(stop, last.stop)
            spans.append(range(first, stop))
        return spans

    def _shift_at(self, sample: int) -> int:
        """Return the number of samples that were cut out before this one."""
        return int(self._shifts[np.searchsorted(self._starts, sample, "right") - 1])

    def _moved(self, mark: Mark) -> Mark:
        rate, start = self._whole.format.sample_rate, max(0, mark.bounds.start)
        shift, origin = self._shift_at(int(start * rate)) / rate, mark.origin or f"{start:g} s"
        return dataclasses.replace(earlier(mark, shift), origin=origin)

    def _within_full_scale(self, stem: Recording) -> Recording:
        """Clip a repair to full scale, so that the whole file need not be turned down for it."""
        if stem.peak <= FULL_SCALE or self._whole.format.is_float:
            return stem
        warn("A repair peaks over full scale, and is clipped so that nothing else has to change.")
        blocks = stem.blocks
        return dataclasses.replace(stem, peak=1.0, blocks=lambda: (b.clip(-1, 1) for b in blocks()))
