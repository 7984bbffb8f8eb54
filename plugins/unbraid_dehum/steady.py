"""The constant amplitude of each harmonic, by weighted least squares.

A frame of a harmonic counts by the reciprocal of the power of all other sound there. So the hum is
learned in the pauses, and a held note hardly counts. Frames are (channels, frames, harmonics).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from unbraid.plugin import Floats, Spectra
from unbraid_dehum.harmonics import Comb, Doubles, power

TINY = np.float32(1e-30)
CORRELATED_FRAMES = 3
"""About so many frames hold as much evidence as one independent frame."""
FAIR_SNR = 8
LOW_HARMONICS = 24
"""The number of harmonics by which a hum is told from other sound."""

_LEAST_SNR, _SURE_SNR = 3, 25
_NEIGHBOURS, _BACKING_SNR = 9, 3.5
_SURE_RANGE = 1e-4  # Of the strongest harmonic's power.
_TONE_RATIO, _HIGHEST_DOMINANT = 16, 3
_POWER_WINDOW = np.array([1, 2, 3, 2, 1]) / 9
_BESIDE_HERTZ = 2.5


class Steady(NamedTuple):
    """Estimates of the harmonics' amplitudes and their variances, each (channels, 1, harmonics)."""

    estimates: Spectra
    variances: Floats

    @property
    def snr(self) -> Floats:
        """How far each estimate stands over its error, as a ratio of powers."""
        return np.asarray(power(self.estimates) / (self.variances + TINY))

    @property
    def amplitudes(self) -> Spectra:
        """The estimates, shrunk towards zero where they are unsure.

        One of many harmonics will stand out by chance, so a weak one needs others beside it.
        """
        snr = self.snr
        is_backed = ndimage.uniform_filter1d(snr.clip(None, _SURE_SNR), _NEIGHBOURS) > _BACKING_SNR
        snr = (snr * (is_backed | (snr > _SURE_SNR))).clip(_LEAST_SNR)
        return np.asarray(self.estimates * (1 - (_LEAST_SNR / snr) ** 2))

    def sure_numbers(self, highest: int | None = LOW_HARMONICS) -> list[int]:
        """List the harmonics that are surely there, and not negligible, in some channel."""
        powers = power(self.amplitudes)
        is_sure = (self.snr > _SURE_SNR) & (powers > _SURE_RANGE * powers.max())
        return [int(index) + 1 for index in np.flatnonzero(is_sure.any(axis=(0, 1))[:highest])]

    def without_tones(self) -> Spectra:
        """Return the amplitudes, less a high harmonic that dwarfs all others, as no hum's does."""
        amplitudes = self.amplitudes
        powers = power(amplitudes).sum(axis=(0, 1))
        highest = int(powers.argmax())
        others = np.delete(powers, highest).max(initial=0)
        if highest >= _HIGHEST_DOMINANT and powers[highest] > _TONE_RATIO * others:
            amplitudes[..., highest] = 0
        return amplitudes


def power_around(frames: Spectra) -> Floats:
    """Return the power, averaged over a few frames."""
    return np.asarray(ndimage.correlate1d(power(frames), _POWER_WINDOW, axis=1))


def weigh(other: Spectra, amplitudes: Spectra) -> Floats:
    """Return each frame's weight, given the sound that is not hum."""
    around = power_around(other)
    # A hum that is quite alone would otherwise count without bound.
    floor = 1e-4 * power(amplitudes) + 1e-7 * around.mean(axis=1, keepdims=True) + TINY
    return np.asarray(1 / (around + floor))


def fit_steady(frames: Spectra, comb: Comb) -> Steady:
    """Estimate each harmonic's amplitude, by reweighting from an estimate of zero."""
    estimates = np.zeros_like(frames[:, :1])
    for _ in range(3):
        weights = weigh(frames - estimates, estimates) * (frames != 0)
        weights /= weights.sum(axis=1, keepdims=True) + TINY
        estimates = (weights * frames).sum(axis=1, keepdims=True)
    # The error is measured by making the same estimate at frequencies just beside the harmonic.
    beside = power(fft.fft(weights * (frames - estimates), axis=1))
    offsets = np.abs(fft.fftfreq(frames.shape[1], 1 / comb.frame_rate))
    is_near = (offsets > 0) & (offsets <= max(_BESIDE_HERTZ, offsets[1]))
    return Steady(estimates, beside[:, is_near].mean(axis=1, keepdims=True))


def corrections(frames: Spectra, amplitudes: Spectra, weights: Floats) -> tuple[Doubles, Doubles]:
    """Return the change of phase, and that of level, with which the hum fits each frame best.

    Each is (2, frames): the changes, and their precisions.
    """
    weights = weights * np.float32(2 / CORRELATED_FRAMES)
    pulls = (weights * (frames - amplitudes) * amplitudes.conj()).sum(axis=0)
    precisions = (weights * power(amplitudes)).sum(axis=0, dtype=np.float64) + 1e-12
    turns = 2 * np.pi * np.arange(1, amplitudes.shape[2] + 1)
    of_phase, of_level = precisions @ turns**2, precisions.sum(axis=1)
    return (
        np.array([pulls.imag @ turns / of_phase, of_phase]),
        np.array([pulls.real.sum(axis=1) / of_level, of_level]),
    )


def looks_like_hum(numbers: list[int]) -> bool:
    """Return whether these sure harmonics are a hum's, and not a few partials of some notes."""
    return bool(numbers) and (numbers[0] <= _HIGHEST_DOMINANT or len(numbers) >= LOW_HARMONICS // 3)
