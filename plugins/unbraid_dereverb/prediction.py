"""Weighted prediction error (WPE): each bin loses what a linear filter predicts from its past.

The method is that of Nakatani, Yoshioka, Kinoshita, Miyoshi and Juang, "Speech dereverberation
based on variance-normalized delayed linear prediction" (2010). The filter leaves out the latest
`delay` frames, so that it predicts the room's late sound and not the speech. It minimizes the
prediction error divided by the power of the wanted sound, so the quiet frames count most.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Floats, Spectra

_BINS_AT_ONCE = 8  # Their past frames then stay in the processor's cache.
_TINY = np.float32(1e-30)
_POWER_FLOOR = 1e-4  # Of a bin's mean power. It keeps a few silent frames from setting the filter.
_RIDGE = 1e-4
_RUNNING_RIDGE_FRAMES = 3.0


def late_sound(
    spectra: Spectra,
    taps: int,
    delay: int,
    iterations: int,
    *,
    floor: float = _POWER_FLOOR,
    ridge: float = _RIDGE,
) -> Spectra:
    """Return the part of (channels, frames, bins) that the earlier frames predict.

    Args:
        spectra: The reverberant sound.
        taps: The number of earlier frames of each channel that the filter reads.
        delay: How many frames old the newest of those is.
        iterations: How often the wanted sound's power and the filter are estimated in turn.
        floor: Added to the wanted sound's power, as a share of the bin's mean power.
        ridge: Added to the covariance's diagonal, as a share of that diagonal's mean.
    """
    by_bin = np.ascontiguousarray(spectra.transpose(2, 0, 1))
    late = np.zeros_like(by_bin)
    for start in range(0, len(by_bin), _BINS_AT_ONCE):
        bins = slice(start, start + _BINS_AT_ONCE)
        scale = np.abs(by_bin[bins]).max(axis=(1, 2), keepdims=True) + _TINY
        present = by_bin[bins] / scale
        past = _past(np.pad(present, ((0, 0), (0, 0), (delay + taps - 1, 0))), taps, delay)
        transposed = past.conj().mT
        least = np.float32(floor) * _power(present).mean(axis=-1, keepdims=True) + _TINY
        predicted = np.zeros_like(present)
        for _ in range(iterations):
            weighted = past * (1 / (_power(present - predicted) + least))
            filters = _solved(weighted @ transposed, weighted @ present.conj().mT, ridge)
            predicted = filters @ past
        late[bins] = predicted * scale
    return late.transpose(1, 2, 0)


class RunningPredictor:
    """WPE on a stream, with covariances that forget.

    Each frame is predicted by filters that were fitted to earlier frames alone. To keep the cost of
    every frame the same, the bins take turns to have their filters fitted again.

    Args:
        shape: The number of channels and of bins.
        taps: The number of earlier frames of each channel that the filter reads.
        delay: How many frames old the newest of those is.
        memory: The time constant of the forgetting, in frames.
        turn: The number of frames from one fit of a bin's filter to its next.
    """

    def __init__(
        self, shape: tuple[int, int], taps: int, delay: int, memory: float, turn: int
    ) -> None:
        channels, bins = shape
        self._taps, self._delay, self._turn = taps, delay, turn
        self._kept = np.float32(np.exp(-turn / memory))
        self._recent = np.zeros((bins, channels, turn + delay + taps - 1), np.complex64)
        self._powers = np.zeros((bins, 1, turn), np.float32)
        self._mean_power = np.zeros((bins, 1, 1), np.float32)
        self._covariance = np.zeros((bins, channels * taps, channels * taps), np.complex64)
        self._correlation = np.zeros((bins, channels * taps, channels), np.complex64)
        self._filters = np.zeros((bins, channels, channels * taps), np.complex64)
        self._frames = 0
        self._remembered = 0.0  # The number of turns in the sums, less what is forgotten.

    def push(self, frame: Spectra) -> Spectra:
        """Take a frame, (channels, bins), and return its late sound."""
        self._recent[..., :-1], self._recent[..., -1] = self._recent[..., 1:], frame.T
        past = self._recent[..., self._turn - 1 : -self._delay]
        late = self._filters @ past.reshape(len(past), -1, 1)
        self._powers[..., :-1] = self._powers[..., 1:]
        self._powers[..., -1:] = _power(self._recent[..., -1:] - late)
        if not (first := self._frames % self._turn):
            self._remembered = float(self._kept) * self._remembered + 1
        self._fit(slice(first, None, self._turn))
        self._frames += 1
        return np.asarray(late[..., 0].T)

    def _fit(self, bins: slice) -> None:
        """Add the frames since their last turn to some bins' sums, and solve for their filters."""
        recent, powers, mean = self._recent[bins], self._powers[bins], self._mean_power[bins]
        mean += (powers.mean(axis=-1, keepdims=True) - mean) / np.float32(self._remembered)
        scale = 1 / np.sqrt(powers + np.float32(_POWER_FLOOR) * mean + _TINY)
        past = _past(recent, self._taps, self._delay) * scale
        present = recent[..., -self._turn :] * scale
        for sums, other in ((self._covariance, past), (self._correlation, present)):
            sums[bins] = self._kept * sums[bins] + past @ other.conj().mT
        ridge = _RIDGE + _RUNNING_RIDGE_FRAMES / (self._remembered * self._turn) ** 1.5
        self._filters[bins] = _solved(self._covariance[bins], self._correlation[bins], ridge)


def _past(padded: Spectra, taps: int, delay: int) -> Spectra:
    """Stack the frames that predict each frame, oldest first: (bins, channels × taps, frames).

    `padded` is (bins, channels, frames), with `delay + taps - 1` earlier frames at its start.
    """
    bins, channels, length = padded.shape
    frames = length - (delay + taps - 1)
    windows = sliding_window_view(padded, frames, axis=-1)[:, :, :taps]
    return windows.reshape(bins, channels * taps, frames)


def _power(spectra: Spectra) -> Floats:
    """Take (bins, channels, frames), and return the channels' mean power: (bins, 1, frames)."""
    return np.asarray((spectra.real**2 + spectra.imag**2).mean(axis=1, keepdims=True))


def _solved(covariance: Spectra, correlation: Spectra, ridge: float) -> Spectra:
    """Solve the normal equations, and return filters of (bins, channels, channels × taps)."""
    size = covariance.shape[-1]
    diagonal = np.einsum("bii->b", covariance).real[:, None, None] / size
    loaded = covariance + (ridge * diagonal + _TINY) * np.eye(size, dtype=np.float32)
    return np.asarray(np.linalg.solve(loaded, correlation).conj().mT)
