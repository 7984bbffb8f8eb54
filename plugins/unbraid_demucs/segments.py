"""Demucs's overlap-add of segments, on a signal that arrives in blocks."""

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from unbraid.plugin import Floats, Splitter


class SegmentSplitter(Splitter):
    """Solves overlapping segments, and averages their stems under a triangular window.

    With no shift, the segments and their weights are those of `demucs.apply.apply_model`, which
    holds the whole signal and all its stems in memory. This holds about three segments.

    Args:
        solve: Takes audio, (channels, samples), and the start and the length of a segment in it.
            It returns that segment's stems. The audio reaches half a segment further on each side,
            where the signal does.
        segment: The length of a segment in samples. The last ones are shorter.
        stride: The samples from the start of one segment to that of the next.
        shifts: For each row of segments to average, how many samples early it begins.
        report: Called after each segment, with the number of samples that are finished.
    """

    def __init__(
        self,
        solve: Callable[[Floats, int, int], Floats],
        segment: int,
        stride: int,
        shifts: Sequence[int],
        report: Callable[[float], None],
    ) -> None:
        self._solve, self._segment, self._report = solve, segment, report
        self._margin = (segment + 1) // 2
        rise = np.arange(1, segment + 1, dtype=np.float32)
        self._window = np.minimum(rise, rise[::-1]) / self._margin
        # Positions count from the signal's first sample. Zeros stand before it, for the shifts.
        self._starts = heapq.merge(*(itertools.count(-shift, stride) for shift in shifts))
        self._start = self._blocks_start = next(self._starts)
        self._blocks: list[Floats] = []
        self._end = 0
        # The weighted stems so far, and the sum of their weights, for a segment from `_start`.
        self._sums: Floats | None = None
        self._weights = np.zeros(segment, np.float32)

    def process(self, audio: Floats) -> Floats | None:
        if not self._blocks:
            self._blocks.append(np.zeros((len(audio), -self._start), np.float32))
        self._blocks.append(audio.copy())
        self._end += audio.shape[1]
        return self._solve_before(self._end - self._segment - self._margin)

    def flush(self) -> Floats | None:
        return self._solve_before(self._end) if self._end else None

    def _solve_before(self, limit: int) -> Floats | None:
        """Solve the segments that start before `limit`, and return the stems that are final."""
        if self._start >= limit:
            return None
        audio, finished = np.hstack(self._blocks), []
        while self._start < limit:
            length = min(self._segment, self._end - self._start)
            start = self._start - self._blocks_start
            before = min(start, self._margin)
            padded = audio[:, start - before : start + length + self._margin]
            finished.append(self._add(self._solve(padded, before, length)))
            self._report(min(max(self._start, 0), self._end))
        spent = max(0, self._start - self._margin - self._blocks_start)
        self._blocks, self._blocks_start = [audio[:, spent:].copy()], self._blocks_start + spent
        return np.concatenate(finished, axis=-1)

    def _add(self, stems: Floats) -> Floats:
        """Add a segment's stems, move on to the next segment, and return what lies before it."""
        start, length = self._start, stems.shape[-1]
        if self._sums is None:
            self._sums = np.zeros((*stems.shape[:2], self._segment), np.float32)
        self._sums[..., :length] += self._window[:length] * stems
        self._weights[:length] += self._window[:length]
        self._start = next(self._starts)
        step = self._start - start
        final = slice(max(0, -start), min(step, length))
        finished = self._sums[..., final] / self._weights[final]
        for array in (self._sums, self._weights):
            array[..., : self._segment - step] = array[..., step:]
            array[..., self._segment - step :] = 0
        return finished
