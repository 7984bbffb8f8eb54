"""Cutting a span into bands that are solved apart, each at a scale that suits float32."""

from collections.abc import Sequence

import numpy as np

from unbraid.numerics import Workers
from unbraid.plugin import Floats, Grid, Spectra
from unbraid_debleed import cancelling, masking
from unbraid_debleed.kalman import BINS
from unbraid_debleed.leaks import Matrix

_LEADING_HERTZ = 150, 3500
_LOWEST_HERTZ = 20  # Under this lies a DC offset, which one channel would "predict" in another.
_LOW_BANDS, _CANCELLED = 8, (0.12, 0.2)  # With no bleed, cancelling takes up to 0.1 by chance.
_FAINTEST = 1e-6  # A band whose peaks are further under the span's holds only rounding error.


class Bands:
    """The bands of one span.

    Attributes:
        starts: The first bin of each band that holds any sound.
    """

    def __init__(self, spectra: Spectra, shares: Matrix, grid: Grid) -> None:
        self._spectra, self._shares, self._grid = spectra, shares, grid
        low, high, lowest = np.searchsorted(grid.frequencies, [*_LEADING_HERTZ, _LOWEST_HERTZ])
        self._leads = masking.leads(*self._scaled(spectra[..., low : max(high, low + 1)])[:2])
        starts = np.arange(lowest, spectra.shape[2], BINS)
        peaks = np.maximum.reduceat(np.abs(spectra).max(axis=(0, 1)), starts)
        self.starts: Sequence[int] = starts[peaks > _FAINTEST * peaks.max()].tolist()

    def scaled(self, start: int) -> tuple[Spectra, Floats, Floats]:
        """Return a band's scaled spectra, the leaks at that scale, and what it was divided by."""
        band = self._spectra[..., start : start + BINS]
        return self._scaled(np.pad(band, ((0, 0), (0, 0), (0, BINS - band.shape[2])), "symmetric"))

    def bleed(self, start: int, mask: cancelling.Mask) -> tuple[Spectra, Floats]:
        """Return the bleed in a band, (channels, frames, bins), and `own_sound`'s shares."""
        spectra, shares, scales = self.scaled(start)
        filters = cancelling.filters_for(self._grid.frequencies[start], self._grid.frame_rate)
        own, cancelled = cancelling.own_sound(spectra, shares, self._leads, filters, mask)
        return ((spectra - own) * scales)[..., : self._spectra.shape[2] - start], cancelled

    def write_bleed(self, out: Spectra, mask: cancelling.Mask, workers: Workers) -> None:
        """Fill an array of zeros with the span's bleed.

        Levels alone cannot tell bleed from a quiet moment of a channel's own source. So a channel
        loses nothing unless cancelling has worked on it, in at least two of the low bands.
        """

        def solve(start: int) -> Floats:
            out[..., start : start + BINS], cancelled = self.bleed(start, mask)
            return cancelled

        if not self.starts:
            return
        cancelled = np.sort(workers.map(solve, self.starts[:_LOW_BANDS]), axis=0)[-2:][0]
        trust = np.interp(cancelled, _CANCELLED, [0, 1]).astype(np.float32)
        if trust.any():
            workers.map(solve, self.starts[_LOW_BANDS:])
        out *= trust[:, None, None]

    def _scaled(self, spectra: Spectra) -> tuple[Spectra, Floats, Floats]:
        peaks = np.abs(spectra).max(axis=(1, 2)).astype(np.float64)
        scales = np.maximum(peaks, _FAINTEST * peaks.max() or 1) / 10
        shares = self._shares * (scales / scales[:, None]) ** 2
        divisors = scales.astype(np.float32)[:, None, None]
        return spectra / divisors, shares.astype(np.float32), divisors
