"""A first pass that measures a whole recording's levels, in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands, Doubles
from unbraid_denoise.calibration import Fit, fit_example
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.levels import FLOOR, CellHistory, cells_in, summarize

_MOST_CELLS = 2048
_STRETCH_CELLS = cells_in(3)


@dataclass(frozen=True, eq=False)
class Survey:
    """A whole recording's levels, measured before any of it is filtered."""

    levels: Doubles
    """The result of `summarize` for cells sampled evenly from the whole recording: (7, bands)."""
    cells: int
    """The number of cells in that sample."""
    best_fit: Fit
    """The example's fit to the stretch whose floor it matches best."""


def survey(
    power: Iterable[Floats], grid: Grid, bands: Bands, example: NoiseExample | None
) -> Survey | None:
    """Measure a recording from its power, in blocks of (frames, bands).

    The result is None if the recording is silent, or too short to fill a cell.
    """
    history = CellHistory(grid, len(bands))
    sample, stride, seen = history.cells, 1, 0
    best = Fit()

    def take(count: int) -> None:
        """Sample the oldest cells, and fit the example to them. A full sample is halved."""
        nonlocal sample, stride, seen, best
        stretch = history.cells[:count]
        history.forget(count)
        sample = np.concatenate([sample, stretch[-seen % stride :: stride]])
        seen += count
        if len(sample) > _MOST_CELLS:
            sample, stride = sample[::2], 2 * stride
        if example:
            best = max(best, *fit_example(example, summarize(stretch)[FLOOR, None]))

    for block in power:
        history.add(block)
        while len(history.cells) >= 2 * _STRETCH_CELLS:
            take(_STRETCH_CELLS)
    if len(history.cells):
        take(len(history.cells))
    if not seen:
        return None
    levels = summarize(sample)
    if example:
        best = max(best, *fit_example(example, levels[FLOOR, None]))
    return Survey(levels, len(sample), best)
