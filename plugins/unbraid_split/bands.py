"""The bands that the networks work on, and moving averages that smooth a spectrogram."""

import functools

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Bands
from unbraid.plugin import Floats, Grid

Edges = NDArray[np.float64]

_PERCENT = 1
_BOTTOM_HZ = 20
_BUMPS = 6  # The number of `Layout.bumps` up to 8 kHz.
_BLOCK = 48


class Layout:
    """An example's bins, pooled into bands that are 1% of their frequency wide.

    Attributes:
        bands: The pooling.
        edges: Where each band begins, and where the last one ends, in Hz.
        widths: The number of bins in each band.
        is_audible: Marks the bands above infrasound, which like a DC offset is ignored.
        bumps: Smooth, overlapping curves over the bands, about an octave apart: (bumps, bands).
    """

    def __init__(self, grid: Grid) -> None:
        self.bands = Bands(grid.frequencies, _PERCENT)
        self.edges: Edges = grid.band_edges[np.append(0, self.bands.widths.cumsum())]
        self.widths: Floats = self.bands.widths.astype(np.float32)
        self.is_audible = self.bands.hertz >= _BOTTOM_HZ
        places = _BUMPS * np.log1p(self.bands.hertz / 60) / np.log1p(8000 / 60)
        bumps = np.exp(
            -np.minimum((places - np.arange(int(places[-1]) + 2)[:, None]) ** 2, 30) / 1.3
        )
        self.bumps: Floats = (bumps / np.linalg.norm(bumps, axis=0)).astype(np.float32)

    def power(self, sums: Floats) -> Floats:
        """Estimate each band's power from the sum of its magnitudes."""
        return np.asarray(np.square(sums) * (self.is_audible / self.widths))


@functools.lru_cache(16)
def moving_average(size: int, before: int, after: int) -> Floats:
    """Return the matrix whose row `i` averages the items from `i - before` to `i + after`."""
    lags = np.arange(size) - np.arange(size)[:, None]
    inside = ((lags >= -before) & (lags <= after)).astype(np.float32)
    return np.asarray(inside / inside.sum(axis=1, keepdims=True))


def averaged(values: Floats, before: int, after: int) -> Floats:
    """Return `moving_average(...) @ values` for (..., size, n), skipping the matrix's zeros."""
    size, result = values.shape[-2], np.empty_like(values)
    matrix = moving_average(size, before, after)
    for start in range(0, size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        read = slice(max(0, start - before), rows.stop + after)
        np.matmul(matrix[rows, read], values[..., read, :], out=result[..., rows, :])
    return result
