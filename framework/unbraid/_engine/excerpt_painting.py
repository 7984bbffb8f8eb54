"""Mapping a recording's marks onto an excerpt: pieces of the recording, joined end to end."""

import itertools
from collections.abc import Sequence

import numpy as np

from unbraid._base.types import Floats
from unbraid._marks.shapes import Mark
from unbraid.plugin import Grid, Painting


class ExcerptPainting(Painting):
    """A `Painting` whose frames are those of the excerpt. Its `marks` keep the recording's times.

    Args:
        marks: As for `Painting`.
        stems: As for `Painting`.
        grid: As for `Painting`.
        pieces: Each piece's start in the recording and its duration, in seconds.
    """

    def __init__(
        self,
        marks: Sequence[Mark],
        stems: Sequence[str],
        grid: Grid,
        pieces: Sequence[tuple[float, float]],
    ) -> None:
        super().__init__(marks, stems, grid)
        starts, durations = np.transpose(pieces) * grid.frame_rate
        begins = np.cumsum(durations) - durations
        self._shifts = np.rint(starts - begins).astype(int)
        # A frame belongs to the piece that holds the middle of its window.
        self._cuts = np.rint(begins[1:] + grid.span / grid.hop / 2 - 1).astype(int)

    def penalties(self, start: int, frames: int) -> Floats:
        edges = [start, *self._cuts.clip(start, start + frames).tolist(), start + frames]
        parts = zip(itertools.pairwise(edges), self._shifts.tolist(), strict=True)
        whole = super().penalties
        return np.hstack([whole(first + shift, stop - first) for (first, stop), shift in parts])
