"""The fixed bands on which sound is described, so that one network serves every rate and window."""

import itertools

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import band_overlaps
from unbraid.plugin import Floats, Grid

TOP_HZ = 8000
_OFFSET_HZ = 20  # A DC offset shows in the bins below this.
_NARROWEST_HZ, _RELATIVE_WIDTH = 15.625, 0.02
_ENVELOPE_BANDS = 6  # The spectral envelope is a triangular mean over this many to either side.


def _narrow_edges() -> NDArray[np.float64]:
    edges = [-_NARROWEST_HZ / 2]
    while edges[-1] < TOP_HZ:
        edges.append(edges[-1] + max(_NARROWEST_HZ, _RELATIVE_WIDTH * edges[-1]))
    return np.minimum(edges, TOP_HZ)


NARROW_EDGES = _narrow_edges()
"""In Hz. The narrow bands resolve the harmonics of a voice."""
NARROW_HERTZ = (NARROW_EDGES[1:] + NARROW_EDGES[:-1]) / 2
BROAD_EDGES = np.array([0, 125, 250, 400, 630, 1000, 1600, 2500, 4000, 6000, TOP_HZ])
"""In Hz. Each broad band gets its own correction."""
BROAD = len(BROAD_EDGES) - 1

TO_BROAD = np.eye(BROAD, dtype=np.float32)[np.digitize(NARROW_HERTZ, BROAD_EDGES[1:-1])]
"""Sums narrow bands into broad ones: (narrow, broad)."""
TO_WIDE = TO_BROAD.reshape(len(TO_BROAD), -1, 2).sum(axis=2)
"""Sums narrow bands into pairs of broad ones: (narrow, broad / 2)."""


def _envelope_matrix() -> Floats:
    index = np.arange(len(NARROW_HERTZ))
    weights = np.maximum(_ENVELOPE_BANDS + 1 - np.abs(index[:, None] - index), 0)
    widths = np.diff(NARROW_EDGES)
    return np.asarray(weights / weights.sum(axis=0) * widths / widths[:, None], np.float32)


TO_ENVELOPE = _envelope_matrix()
"""Smooths the narrow bands' sums over frequency: (narrow, narrow)."""


class Pooling:
    """The matrices between one grid's bins and the fixed bands.

    Attributes:
        to_narrow: Sums magnitudes into the narrow bands, (bins, narrow).
        from_broad: Interpolates a value of each broad band at the bins, (broad, bins).
        is_above: Marks the bins that lie above all the bands, (bins,).
    """

    def __init__(self, grid: Grid) -> None:
        self.to_narrow = band_overlaps(grid.band_edges, NARROW_EDGES)
        centres = [(low + high) / 2 for low, high in itertools.pairwise(BROAD_EDGES)]
        hats = [np.interp(grid.frequencies, centres, row) for row in np.eye(BROAD)]
        self.from_broad: Floats = np.array(hats, np.float32)
        self.is_above = grid.frequencies > TOP_HZ


def centred(magnitude: Floats, grid: Grid) -> Floats:
    """Return magnitudes without any DC offset, and scaled so that the mean frame sums to 1."""
    result = magnitude.copy()
    lowest = result[:, : np.searchsorted(grid.frequencies, _OFFSET_HZ)]
    lowest[:] = np.maximum(lowest - np.quantile(lowest, 0.25, axis=0), 0)
    result /= np.float32(result.sum(axis=1).mean(dtype=np.float64)) or 1
    return result


def offset_bins(magnitude: Floats, grid: Grid) -> NDArray[np.intp]:
    """Return the indices of the bins that a steady DC offset fills."""
    lowest = magnitude[:, : np.searchsorted(grid.frequencies, _OFFSET_HZ)]
    low, high = np.quantile(lowest, [0.25, 0.75], axis=0)
    return np.flatnonzero(low > 0.9 * high)


def running_mean(values: Floats, frames: float) -> Floats:
    """Average (frames, ...) over a centred window of about that many frames, cut at the ends."""
    reach, index = round(frames / 2), np.arange(len(values))
    first, last = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(values))
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=np.float64, out=sums[1:])
    counts = (last - first).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((sums[last] - sums[first]) / counts, np.float32)


def shifted(values: Floats, frames: int) -> Floats:
    """Return (frames, ...) as it is that many frames later, repeating the ends."""
    return values.take(np.arange(len(values)) + frames, axis=0, mode="clip")
