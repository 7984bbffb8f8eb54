"""The features from which the estimates are weighed, for each band of each frame.

They are ratios of powers in the present and the past. So they depend neither on the signal's level
nor on the example's, and need no look ahead.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import RunningMean
from unbraid.plugin import Floats, Grid, Spectra

Doubles = NDArray[np.float64]

_NARROWEST_HZ, _RELATIVE_WIDTH = 12.5, 1 / 50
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


def decay(grid: Grid, seconds: float | Doubles) -> Doubles:
    """Return a running mean's factor for each frame, given its time constant."""
    return np.asarray(np.exp(-1 / (seconds * grid.frame_rate)))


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
        self._fast = RunningMean(decay(grid, _FAST_SECONDS))
        self._slow = RunningMean(decay(grid, _SLOW_SECONDS))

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
        noises = np.array([pause_power / pauses, np.exp(pause_level / pauses)])
        near = surroundings(np.concatenate([now, noises]))
        wide, wide_slow, wide_noises = map(self.bands.in_speech_band, (now, slow, noises))
        # The perceptron's weights depend on the order of these.
        ratios = [
            *((levels, total) for levels in (now[1:], self._fast.push(now[:3]), noises, slow[:1])),
            (slow[1:], slow[0]),
            (near[:1], total),
            (near[1:], near[0]),
            *((levels, wide[0]) for levels in (wide[1:], wide_slow[:1], wide_noises)),
            (wide_slow[1:], wide_slow[0]),
            (now[:1], wide[0] / 100),
        ]
        mask_gain = np.sqrt(now[3] / total)
        plain = [in_phase, mask_gain, pauses / age, np.exp(-8 * age), *self._fixed]
        return as_features(ratios, plain, total.shape)


def as_features(
    ratios: Sequence[tuple[Doubles, Doubles]], plain: Sequence[Doubles], shape: tuple[int, ...]
) -> Floats:
    """Stack bounded log ratios and plain values, as (frames, features, bands).

    Args:
        ratios: Pairs of several powers, (powers, frames, bands), and what to divide them by.
        plain: Values that are used as they are.
        shape: The frames and bands, to which all those are broadcast.
    """
    count = sum(len(above) for above, _ in ratios)
    features, row = np.empty((count + len(plain), *shape), np.float32), 0
    with np.errstate(over="ignore"):  # An infinite ratio is clipped like any large one.
        for above, below in ratios:
            features[row : row + len(above)] = above / below
            row += len(above)
    for row, values in enumerate(plain, count):
        features[row] = values
    logarithms, others = features[:count], features[count:]
    np.log(logarithms.clip(1e-7, 1e7, out=logarithms), out=logarithms)
    logarithms *= 0.25
    others.clip(-2, 2, out=others)
    return features.swapaxes(0, 1)


def power(spectra: Spectra) -> Doubles:
    """Sum the power of the channels: (frames, bins)."""
    return np.asarray(np.square(np.abs(spectra), dtype=np.float64).sum(axis=0))


def surroundings(values: Doubles) -> Doubles:
    """Take (..., bands), and return the mean of the 13 bands around each, repeating the ends."""
    bands = values.shape[-1]
    padded = np.empty((*values.shape[:-1], bands + 12))
    padded[..., :6], padded[..., 6:-6], padded[..., -6:] = values[..., :1], values, values[..., -1:]
    # Differences of a cumulative sum would lose faint bands beside loud ones. This adds 8 + 4 + 1.
    ones = padded.ravel()
    twos = ones[:-1] + ones[1:]
    fours = twos[:-2] + twos[2:]
    eights = fours[:-4] + fours[4:]
    ones[:-12] = eights[:-5] + fours[8:-1] + ones[12:]
    return np.asarray(padded[..., :bands] * (1 / 13))
