"""Pooling frequency bins into the narrow bands that the filter works on."""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Bands as NarrowBands
from unbraid.plugin import Floats, Grid

Doubles = NDArray[np.float64]

_REGIONS_HZ = ((80, 1000), (1000, 4000), (4000, 12_000))
_LEAST_SHARE = np.float32(1e-10)


class Bands(NarrowBands):
    """The bands of a grid, with the ways of choosing among them that the filter needs.

    Attributes:
        regions: A matrix, (bands, 3), that averages the low, the middle and the high bands.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.frequencies)
        self.regions = np.zeros((len(self), len(_REGIONS_HZ)))
        for column, region in zip(self.regions.T, _REGIONS_HZ, strict=True):
            column[self.between(*region)] = 1
        self.regions /= self.regions.sum(axis=0)

    def power(self, magnitude: Floats) -> Floats:
        """Take (frames, bins), and return each band's mean power: (frames, bands).

        No band is more than 100 dB under its frame's loudest, where only rounding errors lie.
        """
        power = self.pool(magnitude * magnitude)
        return np.asarray(np.maximum(power, _LEAST_SHARE * power.max(axis=1, keepdims=True)))

    def between(self, low: float, high: float) -> slice:
        """Select the bands from `low` to `high` Hz, or the nearest one if there are none."""
        first, stop = np.searchsorted(self.hertz, [low, high]).tolist()
        first = min(first, len(self) - 1)
        return slice(first, max(stop, first + 1))

    def nearest(self, ratio: float) -> NDArray[np.intp]:
        """Find for each band the one at `ratio` times its frequency."""
        return np.rint(np.interp(ratio * self.hertz, self.hertz, range(len(self)))).astype(np.intp)


def total_level(levels: Doubles, bands: Bands) -> Doubles:
    """Sum the power of all the bins, given levels in bels, (..., bands). The result is in bels."""
    return np.asarray(np.log10(np.exp(np.log(10) * levels) @ bands.widths))


def across_bands(values: Doubles, reach: int) -> Doubles:
    """Average (..., bands) over `reach` bands on each side. The edge bands are repeated."""
    count, size = values.shape[-1], 2 * reach + 1
    sums = values.take(np.arange(-reach - 1, count + reach), axis=-1, mode="clip").cumsum(axis=-1)
    return np.asarray((sums[..., size:] - sums[..., :-size]) / size)
