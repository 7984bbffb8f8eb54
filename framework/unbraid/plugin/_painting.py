"""A user's marks, as penalties on the bins of a spectrogram."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats
from unbraid._marks.shapes import Box, Mark, Stroke, erases, in_radii
from unbraid.plugin._analyzer import Grid

_Edges = NDArray[np.float64]


class Painting:
    """The user's marks, which a separator reads as penalties for a range of frames at a time.

    A long recording therefore needs no array of its full size.

    Attributes:
        marks: The marks that concern this separator.
        stems: The separator's stems, in order, under the names that the marks use.

    Examples:
        >>> grid = Grid(8000, hop=4, span=4, frequencies=np.array([0.0, 2000, 4000]))
        >>> painting = Painting([unbraid.Box(source="bird", low=3000)], ["bird", "rest"], grid)
        >>> bird, rest = painting.penalties(start=0, frames=1)
        >>> (rest - bird).tolist()
        [[0.0, 0.0, 1.0]]
    """

    def __init__(self, marks: Sequence[Mark], stems: Sequence[str], grid: Grid) -> None:
        self.marks = tuple(marks)
        self.stems = tuple(stems)
        self._grid = grid
        self._bands = grid.band_edges
        # A stroke is drawn on the analyzer's bins, even if the grid pools them into bands.
        self._first_bins = np.append(0, grid.widths.cumsum())
        self._bins = np.interp(range(self._first_bins[-1] + 1), self._first_bins, self._bands)
        self._bounds = np.array([mark.bounds for mark in marks]).reshape(-1, 4)

    def penalties(self, start: int, frames: int) -> Floats:
        """Return the penalty on each stem, (stems, frames, bins), from frame `start` on.

        A mark of strength 1 makes a difference of 1 between two stems. The stem with the higher
        penalty is the less likely there.
        """
        grid = self._grid
        ends = (start + np.arange(frames + 1) + 0.5) * grid.hop
        times = (ends - grid.span / 2) / grid.sample_rate  # Around the middle of each frame.
        penalties = np.zeros((len(self.stems), frames, len(grid.frequencies)), np.float32)
        starts, stops, _, _ = self._bounds.T
        near = (starts < times[-1]) & (stops > times[0])
        # Marks are taken newest first, so that an eraser is met before the marks that it erases.
        unerased: dict[str, Floats] = {}
        for index in np.flatnonzero(near)[::-1]:
            mark, (first, last, low, high) = self.marks[index], self._bounds[index]
            rows, columns = _touched(times, first, last), _touched(self._bands, low, high)
            cover = self._cover(mark, times[rows.start : rows.stop + 1], columns)
            if erases(mark):
                left = unerased.setdefault(mark.source, np.ones_like(penalties[0]))
                left[rows, columns] *= 1 - cover
                continue
            was_erased = mark.source in unerased
            kept = cover * unerased[mark.source][rows, columns] if was_erased else cover
            for stem, sign in _signs(mark).items():
                penalties[self.stems.index(stem), rows, columns] += sign * mark.strength * kept
        return penalties

    def _cover(self, mark: Mark, times: _Edges, columns: slice) -> NDArray[Any]:
        """Return the share that a mark covers of each cell in these columns, between the times."""
        edges = slice(columns.start, columns.stop + 1)
        if isinstance(mark, Box):
            return _box(mark, times, self._bands[edges])
        firsts = self._first_bins[edges]
        cover = _stroke(mark, times, self._bins[firsts[0] : firsts[-1] + 1])
        if cover.shape[1] == len(firsts) - 1:
            return cover
        sums = np.add.reduceat(cover, firsts[:-1] - firsts[0], axis=1, dtype=np.float32)
        return np.asarray(sums / np.diff(firsts))


def _signs(mark: Mark) -> Mapping[str, float]:
    """Say which stems a mark penalizes (above 0) or favours (below 0), for a strength of 1."""
    if mark.present and mark.on not in (None, mark.source):
        return {mark.source: -0.5, str(mark.on): 0.5}
    return {mark.source: -1 if mark.present else 1}


def _touched(edges: _Edges, low: float, high: float) -> slice:
    """Return the cells between these edges that overlap the range from `low` to `high`."""
    first = min(max(0, int(np.searchsorted(edges, low, "right")) - 1), len(edges) - 1)
    return slice(first, max(first, min(int(np.searchsorted(edges, high)), len(edges) - 1)))


def _box(box: Box, times: _Edges, bands: _Edges) -> _Edges:
    """Return the share of each cell that a box covers.

    A box that starts at 0 s or 0 Hz covers all of the first cell, part of which lies below 0.
    """
    start, end, low, high = box.bounds
    across = np.diff(times.clip(start or -np.inf, end)) / np.diff(times)
    return np.outer(across, np.diff(bands.clip(low or -np.inf, high)) / np.diff(bands))


def _stroke(stroke: Stroke, times: _Edges, bands: _Edges) -> NDArray[np.bool]:
    """Return the cells whose centres a stroke covers. A brush thinner than a cell is widened."""
    cover = np.zeros((len(times) - 1, len(bands) - 1), bool)
    if not cover.size:
        return cover
    cell = 0.71 * np.array([np.diff(times).max(), np.diff(bands).max()])
    across, up = np.maximum([stroke.radius_seconds, stroke.radius_hz], cell)
    xs = (times[1:] + times[:-1]) / 2 / across
    ys = in_radii((bands[1:] + bands[:-1]) / 2, up, stroke.radius_growth)
    seconds, hertz = np.array([stroke.points[0], *stroke.points]).T
    points = zip(seconds / across, in_radii(hertz, up, stroke.radius_growth), strict=True)
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        rows = slice(*np.searchsorted(xs, [min(x0, x1) - 1, max(x0, x1) + 1]))
        columns = slice(*np.searchsorted(ys, [min(y0, y1) - 1, max(y0, y1) + 1]))
        x, y, dx, dy = xs[rows, None] - x0, ys[columns] - y0, x1 - x0, y1 - y0
        along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1), 0, 1)
        cover[rows, columns] |= (x - along * dx) ** 2 + (y - along * dy) ** 2 <= 1
    return cover
