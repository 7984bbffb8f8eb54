"""Snapshots: each channel's spectrum and each pair's coherence, over 64 ms of a signal."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats

SECONDS = 0.064
"""The length of one snapshot."""

_BAND_EDGES_HZ = (30, 250, 500, 1000, 2000, 4000, 8000)
_FFT_STEP = 256  # Multiples of this are quick to transform.
_LEAST = np.finfo(np.float32).tiny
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
        self._padded = -(-self.size // _FFT_STEP) * _FFT_STEP
        # numpy's FFT stays in single precision only if it divides by the size. This cancels that.
        self._window = (self._padded * np.hanning(self.size + 2)[1:-1]).astype(np.float32)
        hertz = np.fft.rfftfreq(self._padded, 1 / format.sample_rate)
        # A sliver of an octave would have too few bins for a steady level.
        edges = np.searchsorted(hertz, [e for e in _BAND_EDGES_HZ if e <= format.sample_rate / 2])
        self._band_starts, self._bins = edges[:-1], edges[-1]
        self._compared = slice(*np.searchsorted(hertz[: self._bins], _COHERENCE_HZ))
        turns = hertz[self._compared, None] * _LAGS
        self._steering = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._first, self._second = np.triu_indices(format.channels, 1)

    def measure(self, audio: Floats) -> Snapshots:
        """Measure stretches, (stretches, channels, size), and leave out any digital silence."""
        spectra = np.fft.rfft(audio * self._window, self._padded, norm="forward")[..., : self._bins]
        magnitude = np.abs(spectra)
        power = np.add.reduceat(np.square(magnitude, dtype=np.float64), self._band_starts, axis=2)
        # This is a generalized cross-correlation. It is half whitened, so that neither one strong
        # partial nor the many bins of faint noise decide it.
        compared = magnitude[..., self._compared]
        scale = np.sqrt(compared) * np.sqrt(compared.sum(axis=2, keepdims=True))
        unit = spectra[..., self._compared] * (1 / np.where(scale > _LEAST, scale, np.inf))
        cross = unit[:, self._first] * unit[:, self._second].conj()
        by_lag = cross.reshape(-1, cross.shape[2]) @ self._steering
        coherence = np.zeros((*audio.shape[:2], audio.shape[1]), np.float32)
        peaks = np.abs(by_lag.real).max(axis=1).reshape(len(audio), -1)
        coherence[:, self._first, self._second] = coherence[:, self._second, self._first] = peaks
        sounding = power.any(axis=(1, 2))
        return Snapshots(power[sounding], coherence[sounding])
