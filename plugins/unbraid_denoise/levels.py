"""Statistics of each band's level over a stretch of time: its floor, its mean and its peaks.

Power is first averaged into cells of 80 ms, which are short enough to fall between syllables. The
low quantiles of a band's cells then show the noise under a sound, as in minimum statistics. Levels
are in bels, the base-10 logarithm of power.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Doubles

CELL_SECONDS = 0.08

_QUANTILES = np.array([0.02, 0.1, 0.25, 0.5, 0.9, 1])
LOWEST, FLOOR, QUARTILE, MEDIAN, LOUD, PEAK, MEAN = range(STATISTICS := 7)
"""The rows of the result of `summarize`: one for each of `_QUANTILES`, and then the mean."""

LEAST_POWER = 1e-36


def summarize(cells: Floats) -> Doubles:
    """Return the quantiles and the mean, in bels, of the cells' power, (cells, bands).

    The result is (7, bands), with the rows from `LOWEST` to `MEAN`. There must be at least one
    cell.
    """
    return np.asarray(summarize_each([cells])[0])


def summarize_each(windows: Sequence[Floats]) -> Doubles:
    """Apply `summarize` to each of some stretches of cells: (windows, 7, bands)."""
    powers = np.empty((len(windows), STATISTICS, windows[0].shape[1]), np.float32)
    for count in set(map(len, windows)):  # Those of one length are sorted together.
        chosen = [index for index, cells in enumerate(windows) if len(cells) == count]
        stacked = np.array([windows[index] for index in chosen])
        ordered = stacked.transpose(0, 2, 1).copy()
        ordered.sort()
        places = np.rint(_QUANTILES * (count - 1)).astype(int)
        powers[chosen, :MEAN] = ordered.transpose(0, 2, 1)[:, places]
        powers[chosen, MEAN] = stacked.sum(axis=1) / count
    return np.asarray(np.log(np.maximum(powers, LEAST_POWER, dtype=float)) / np.log(10))


def cells_in(seconds: float) -> int:
    """Count the cells in a duration."""
    return round(seconds / CELL_SECONDS)


class CellHistory:
    """The recent cells of a signal. A cell is each band's mean power over 80 ms.

    Digital silence is an edit and says nothing of the noise. A cell is left out if any of its
    frames reaches into such silence, or back before the signal's start.

    Attributes:
        size: The number of frames in a cell.
        cells: The power of the cells that are kept, oldest first: (cells, bands).
    """

    def __init__(self, grid: Grid, bands: int) -> None:
        self.size = grid.frames_in(CELL_SECONDS)
        self._overlap = (grid.span - 1) // grid.hop
        self.cells: Floats = np.empty((0, bands), np.float32)
        self._ends: list[int] = []  # The frame after each cell's last.
        self._waiting: list[Floats] = []
        self._frames = self._done = 0  # The frames received, and the frames grouped into cells.
        self._last_silent = -1

    def add(self, power: Floats) -> None:
        """Append the power of the next frames, (frames, bands)."""
        self._waiting.append(power)
        self._frames += len(power)
        if not (count := (self._frames - self._done) // self.size):
            return
        frames = np.concatenate(self._waiting)
        self._waiting = [frames[count * self.size :]]
        kept = []
        grouped = frames[: count * self.size].reshape(count, self.size, -1)
        # `Bands.power` gives 0 only where a whole frame is silent, so one band is enough to check.
        for index, powers in enumerate(grouped[..., 0].tolist()):
            if 0 in powers:
                self._last_silent = self._done + self.size - 1 - powers[::-1].index(0)
            if self._done > self._last_silent + self._overlap:
                kept.append(index)
                self._ends.append(self._done + self.size)
            self._done += self.size
        self.cells = np.concatenate([self.cells, grouped[kept].sum(axis=1) / self.size])

    def count_before(self, frame: int) -> int:
        """Count the cells that end before a frame."""
        return bisect.bisect_right(self._ends, frame)

    def forget(self, count: int) -> None:
        """Drop the oldest cells."""
        if count > 0:
            self.cells = self.cells[count:]
            del self._ends[:count]
