"""The features from which the estimates are weighed, for each band of each frame.

They are ratios of powers in the present and the past. So they depend neither on the signal's level
nor on the example's, and need no look ahead.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from unbraid.plugin import Floats, Grid, Spectra

Doubles = NDArray[np.float64]

_NARROWEST_HZ, _RELATIVE_WIDTH = 12.5, 1 / 50
_NEIGHBOURS = 13  # The number of bands around each that make its surroundings.
_FAST_SECONDS, _SLOW_SECONDS = 0.05, 2.0
_SPEECH_HZ = (100, 4000)
_RANGE = 1e-5  # The floor of each estimate's power, relative to the mixture's.
EXAMPLE_FEATURE = 37
"""The index of the feature that is 1 in the bands which an example covers."""

SILENCE = 1e-60


class Bands:
    """Groups of bins: single ones at low frequencies, and 2% of their frequency wide above."""

    def __init__(self, grid: Grid) -> None:
        hertz = grid.frequencies
        knee = _NARROWEST_HZ / _RELATIVE_WIDTH
        places = np.minimum(hertz, knee) / knee + np.log(np.maximum(hertz, knee) / knee)
        numbers = np.floor(places / _RELATIVE_WIDTH + 0.5)
        _, self._starts, self.widths = np.unique(numbers, return_index=True, return_counts=True)
        self.centres = self.pool(hertz) / self.widths
        self._speech_bands = slice(*np.searchsorted(self.centres, _SPEECH_HZ))

    def pool(self, values: Doubles) -> Doubles:
        """Sum (..., bins) into (..., bands)."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """Repeat (..., bands) into (..., bins)."""
        return values.repeat(self.widths, axis=-1)

    def in_speech_band(self, powers: Doubles) -> Doubles:
        """Sum (..., bands) over the bands that carry most of a voice, giving (..., 1)."""
        return np.asarray(powers[..., self._speech_bands].sum(axis=-1, keepdims=True) + SILENCE)


class _RunningMean:
    """An exponential mean over frames, which starts from zero."""

    def __init__(self, grid: Grid, seconds: float) -> None:
        self._step = 1 - np.exp(-1 / (seconds * grid.frame_rate))
        self._mean: Doubles | float = 0.0

    def push(self, values: Doubles) -> Doubles:
        """Take (quantities, frames, bands), and return the mean after each frame."""
        means = np.empty_like(values)
        for frame in range(values.shape[1]):
            means[:, frame] = self._mean = self._mean + self._step * (values[:, frame] - self._mean)
        return means


class Evidence:
    """Computes the features for a stream of frames.

    Args:
        grid: The frames' grid.
        example_hz: The highest frequency that the example of the noise covers, or 0 with none.
    """

    def __init__(self, grid: Grid, example_hz: float) -> None:
        self.bands = Bands(grid)
        centres = self.bands.centres
        self._fixed = np.array([centres <= example_hz, np.log(centres.clip(30, 8000) / 1000) / 2])
        self._fast, self._slow = (_RunningMean(grid, s) for s in (_FAST_SECONDS, _SLOW_SECONDS))

    def push(self, mixture: Spectra, estimate: Spectra, mask: Floats) -> Floats:
        """Return the features, (frames, features, bands).

        Args:
            mixture: The spectra, (channels, frames, bins).
            estimate: The network's estimate of the speech in them.
            mask: The dictionary method's mask for the speech, (frames, bins).
        """
        mixed = power(mixture)
        bins = [mixed, power(estimate), power(mixture - estimate)]
        bins += [mixed * mask**2, mixed * (1 - mask) ** 2]
        # The mixture; what the network kept and removed; what the dictionaries kept and removed.
        now = self.bands.pool(np.array(bins)) + SILENCE
        now[1:] += _RANGE * now[0]
        total, kept, removed = now[:3]
        in_phase = (total + kept - removed) / (2 * total)  # The real part of the network's gain.

        # The noise is measured where the network hears no speech, since it removes speech too.
        heard = total > 2 * SILENCE
        pause = heard * (removed / (kept + removed)) ** 2
        extra = [heard, pause, pause * total, pause * np.log(total)]
        means = self._slow.push(np.concatenate([now, extra])) + SILENCE
        slow, (age, pauses, pause_power, pause_level) = means[:5] / means[5], means[5:]
        noise, floor = pause_power / pauses, np.exp(pause_level / pauses)
        fast = self._fast.push(now[:3])

        *_, dictionaries_kept, _ = now
        slow_total, *slow_parts = slow
        near_total, *near_parts = surroundings(np.array([*now, noise, floor]))
        wide_total, *wide_parts = self.bands.in_speech_band(now)
        wide_slow_total, *wide_slow_parts = self.bands.in_speech_band(slow)
        wide_noises = self.bands.in_speech_band(np.array([noise, floor]))
        # The perceptron's weights depend on the order of these.
        ratios = [
            *((part, total) for part in (*now[1:], *fast, noise, floor, slow_total)),
            *((part, slow_total) for part in slow_parts),
            (near_total, total),
            *((part, near_total) for part in near_parts),
            *((part, wide_total) for part in (*wide_parts, wide_slow_total, *wide_noises)),
            *((part, wide_slow_total) for part in wide_slow_parts),
            (total, wide_total / 100),
        ]
        mask_gain = np.sqrt(dictionaries_kept / total)
        plain = [in_phase, mask_gain, pauses / age, np.exp(-8 * age), *self._fixed]
        return as_features(ratios, plain, total.shape)


def as_features(
    ratios: Sequence[tuple[Doubles, Doubles]], plain: Sequence[Doubles], shape: tuple[int, ...]
) -> Floats:
    """Stack bounded log ratios and plain values, each broadcast to `shape`, (frames, bands)."""
    features = np.empty((shape[0], len(ratios) + len(plain), shape[1]), np.float32)
    for row, (above, below) in enumerate(ratios):
        features[:, row] = np.clip(above / below, 1e-7, 1e7)
    logarithms = features[:, : len(ratios)]
    np.log(logarithms, out=logarithms)
    logarithms /= 4
    for row, values in enumerate(plain, len(ratios)):
        features[:, row] = np.clip(values, -2, 2)
    return features


def power(spectra: Spectra) -> Doubles:
    """Sum the power of the channels: (frames, bins)."""
    return np.asarray(np.square(np.abs(spectra), dtype=np.float64).sum(axis=0))


def surroundings(values: Doubles) -> Doubles:
    """Take (..., bands), and return the mean of the `_NEIGHBOURS` bands around each."""
    kernel = np.full(_NEIGHBOURS, 1 / _NEIGHBOURS)
    return np.asarray(scipy.ndimage.correlate1d(values, kernel, mode="nearest"))
