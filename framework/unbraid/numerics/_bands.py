"""Pooling frequency bins into narrow bands, so that a method has fewer columns to solve."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats

_FEW_VALUES = 8192  # Below this size, as in a stream, one numpy call is quicker than several.


class Bands:
    """Bands that are about a fixed percentage of their frequency wide, and at least one bin.

    Low bands are single bins, which keeps hum and harmonics apart from what lies beside them.

    Args:
        frequencies: The centre of each bin in Hz, evenly spaced from 0.
        percent: The width. The lowest 150 / `percent` bins are not pooled.

    Attributes:
        widths: The number of bins in each band.
        hertz: The centre of each band.

    Examples:
        >>> bands = Bands(np.fft.rfftfreq(4096, 1 / 44_100))
        >>> pooled = bands.pool(np.ones((3, 2049), np.float32))
        >>> pooled.shape, bands.spread(pooled).shape
        ((3, 242), (3, 2049))
    """

    def __init__(self, frequencies: NDArray[np.float64], percent: float = 2) -> None:
        bins, edges = len(frequencies), [0]
        while edges[-1] < bins:
            edges.append(min(bins, edges[-1] + max(1, round(percent / 100 * edges[-1]))))
        self._starts = np.array(edges[:-1])
        self.widths = np.diff(edges)
        self._singles = int(np.append(self.widths > 1, True).argmax())
        self._weights = (1 / self.widths).astype(np.float32)
        self.hertz: NDArray[np.float64] = np.add.reduceat(frequencies, self._starts) / self.widths

    def __len__(self) -> int:
        return len(self.widths)

    def sum(self, values: Floats) -> Floats:
        """Take (..., bins), and return each band's sum: (..., bands)."""
        if values.size < _FEW_VALUES:
            return np.add.reduceat(values, self._starts, axis=-1)
        singles = self._singles
        sums = np.empty((*values.shape[:-1], len(self)), np.result_type(values, np.float32))
        sums[..., :singles] = values[..., :singles]  # `reduceat` has a fixed cost per band.
        if singles < len(self):
            np.add.reduceat(values, self._starts[singles:], axis=-1, out=sums[..., singles:])
        return sums

    def pool(self, values: Floats) -> Floats:
        """Take (..., bins), and return each band's mean: (..., bands)."""
        return self.sum(values) * self._weights

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Take (..., bands), and give each bin its band's value: (..., bins)."""
        return values.repeat(self.widths, axis=-1)


def band_overlaps(old: NDArray[np.float64], new: NDArray[np.float64]) -> Floats:
    """Return the share of each old band that lies in each new band, given their edges: (old, new).

    Sums over the old bands, times this matrix, are sums over the new ones.

    Examples:
        >>> band_overlaps(np.array([0.0, 2, 4, 8]), np.array([0.0, 1, 5])).tolist()
        [[0.5, 0.5], [0.0, 1.0], [0.0, 0.25]]
    """
    below = np.clip((new - old[:-1, None]) / np.diff(old)[:, None], 0, 1)
    return np.diff(below, axis=1).astype(np.float32)
