"""Pooling frequency bins into narrow bands, so that a method has fewer columns to solve."""

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats


class Bands:
    """Bands that are about 2% of their frequency wide, and at least one bin.

    Low bands are single bins, which keeps hum and harmonics apart from what lies beside them.

    Args:
        frequencies: The centre of each bin in Hz, evenly spaced from 0.

    Attributes:
        widths: The number of bins in each band.
        hertz: The centre of each band.

    Examples:
        >>> bands = Bands(np.fft.rfftfreq(4096, 1 / 44_100))
        >>> pooled = bands.pool(np.ones((3, 2049), np.float32))
        >>> pooled.shape, bands.spread(pooled).shape
        ((3, 242), (3, 2049))
    """

    def __init__(self, frequencies: NDArray[np.float64]) -> None:
        bins, edges = len(frequencies), [0]
        while edges[-1] < bins:
            edges.append(min(bins, edges[-1] + max(1, round(0.02 * edges[-1]))))
        self._starts = np.array(edges[:-1])
        self.widths = np.diff(edges)
        self._weights = (1 / self.widths).astype(np.float32)
        self.hertz: NDArray[np.float64] = np.add.reduceat(frequencies, self._starts) / self.widths

    def __len__(self) -> int:
        return len(self.widths)

    def pool(self, values: Floats) -> Floats:
        """Take (..., bins), and return each band's mean: (..., bands)."""
        return np.asarray(np.add.reduceat(values, self._starts, axis=-1) * self._weights)

    def spread(self, values: Floats) -> Floats:
        """Take (..., bands), and give each bin its band's value: (..., bins)."""
        return np.repeat(values, self.widths, axis=-1)
