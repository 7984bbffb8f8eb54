"""Short measurements of a signal: each channel's spectrum, and each pair's coherence."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats

SECONDS = 0.064
"""The length of one snapshot."""

_BAND_EDGES_HZ = (30, 250, 500, 1000, 2000, 4000, 8000)
_COHERENCE_HZ = (150, 4000)
_LAGS = np.linspace(-1.2e-3, 1.2e-3, 49)  # In seconds. Sound travels 41 cm in the longest.


class Snapshots(NamedTuple):
    """Measurements of some stretches of a signal. The first axis of each array is the stretch."""

    power: NDArray[np.float64]
    """(stretches, channels, bands). The first band is the bass, and the others are octaves."""
    coherence: Floats
    """(stretches, channels, channels). It is 1 where one channel is a copy of the other, at any
    gain and polarity and a short lag, and about 0.15 where they are unrelated noise."""


def joined(parts: Iterable[Snapshots]) -> Snapshots:
    """Join one or more sets of snapshots."""
    return Snapshots(*map(np.concatenate, zip(*parts, strict=True)))


class SnapshotMeter:
    """Measures stretches of `size` samples."""

    def __init__(self, format: Format) -> None:
        self.size = round(SECONDS * format.sample_rate)
        self._window = np.hanning(self.size + 2)[1:-1]
        hertz = np.fft.rfftfreq(self.size, 1 / format.sample_rate)
        edges = np.unique(np.searchsorted(hertz, _BAND_EDGES_HZ))
        self._band_starts, self._bins = edges[:-1], edges[-1]
        self._compared = slice(*np.searchsorted(hertz, _COHERENCE_HZ))
        turns = hertz[self._compared, None] * _LAGS
        self._steering = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._first, self._second = np.triu_indices(format.channels, 1)

    def measure(self, audio: Floats) -> Snapshots:
        """Measure one stretch, (channels, size)."""
        spectra = np.fft.rfft(audio * self._window)[:, : self._bins]
        magnitude = np.abs(spectra)
        power = np.add.reduceat(magnitude**2, self._band_starts, axis=1)
        # This is a generalized cross-correlation. It is half whitened, so that neither one strong
        # partial nor the many bins of faint noise decide it.
        roots = np.sqrt(magnitude[:, self._compared])
        scale = roots * np.linalg.norm(roots, axis=1, keepdims=True)
        unit = (spectra[:, self._compared] / np.where(scale > 0, scale, 1)).astype(np.complex64)
        by_lag = (unit[self._first] * unit[self._second].conj()) @ self._steering
        coherence = np.zeros((len(audio), len(audio)), np.float32)
        coherence[self._first, self._second] = np.abs(by_lag.real).max(axis=1)
        return Snapshots(power[None], (coherence + coherence.T)[None])
