"""The narrow bands that the filter works on, and arithmetic across them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Frames, Grid

Doubles = NDArray[np.float64]

PERCENT = 2
"""The width of the bands, relative to their frequency, for which the networks were trained."""

_REGIONS_HZ = ((80, 1000), (1000, 4000), (4000, 12_000))
LEAST_POWER_SHARE = np.float32(1e-10)


class Bands:
    """The bands that the filter works on, with methods to select them by frequency.

    Args:
        grid: A task's grid, whose bins the framework has pooled by `PERCENT`.

    Attributes:
        hertz: The centre of each band.
        widths: The number of bins in each band.
        per_bin: Its reciprocal.
        regions: A matrix, (bands, 3), that averages the low, the middle and the high bands.
    """

    def __init__(self, grid: Grid) -> None:
        self.hertz, self.widths = grid.frequencies, grid.widths
        self.per_bin = (1 / self.widths).astype(np.float32)
        self.regions = np.zeros((len(self), len(_REGIONS_HZ)))
        for column, region in zip(self.regions.T, _REGIONS_HZ, strict=True):
            column[self.between(*region)] = 1
        self.regions /= self.regions.sum(axis=0)

    def __len__(self) -> int:
        return len(self.widths)

    def power(self, frames: Frames) -> Floats:
        """Return each band's mean power: (frames, bands)."""
        return floored(np.square(frames.spectra[0].real) * self.per_bin)

    def between(self, low: float, high: float) -> slice:
        """Select the bands from `low` to `high` Hz, or the nearest one if there are none."""
        first, stop = np.searchsorted(self.hertz, [low, high]).tolist()
        first = min(first, len(self) - 1)
        return slice(first, max(stop, first + 1))

    def nearest(self, ratio: float) -> NDArray[np.intp]:
        """Find for each band the one at `ratio` times its frequency."""
        return np.rint(np.interp(ratio * self.hertz, self.hertz, range(len(self)))).astype(np.intp)


def floored(power: Floats) -> Floats:
    """Floor each band at 100 dB under its frame's loudest. Anything lower is rounding error."""
    return np.asarray(np.maximum(power, LEAST_POWER_SHARE * power.max(axis=1, keepdims=True)))


def power_of(levels: Doubles) -> Doubles:
    """Convert bels to power. `10**levels` is several times as slow."""
    return np.asarray(np.exp(np.log(10) * levels))


def total_level(levels: Doubles, bands: Bands) -> Doubles:
    """Sum the power of all the bins, given levels in bels, (..., bands). The result is in bels."""
    return np.asarray(np.log10(power_of(levels) @ bands.widths))


def across_bands(values: Doubles, reach: int) -> Doubles:
    """Average (..., bands) over `reach` bands on each side. The edge bands are repeated."""
    count, size = values.shape[-1], 2 * reach + 1
    sums = values.take(np.arange(-reach - 1, count + reach), axis=-1, mode="clip").cumsum(axis=-1)
    return np.asarray((sums[..., size:] - sums[..., :-size]) / size)


def stacked_rows(rows: Sequence[NDArray[Any]], shape: tuple[int, ...], bands: int) -> Floats:
    """Join groups of features, each broadcast to (*shape, its rows, bands), in single precision."""
    features = np.empty((*shape, sum(group.shape[-2] for group in rows), bands), np.float32)
    first = 0
    for group in rows:
        features[..., first : first + group.shape[-2], :] = group
        first += group.shape[-2]
    return features
