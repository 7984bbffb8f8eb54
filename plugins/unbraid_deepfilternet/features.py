"""The network's inputs: band levels and a complex spectrum, each relative to its running mean.

The network was trained on one channel at ordinary levels, and removes speech that is much quieter.
So the channels are merged, and the features are computed as if the signal had a standard level.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import RunningMean
from unbraid.plugin import Floats, Spectra

RATE, HOP = 48_000, 480
BINS, DEEP_BINS, BANDS = HOP + 1, 96, 32

Doubles = NDArray[np.float64]

_DECAY = 0.99  # Of the running means, for each frame: a time constant of 1 s.
_POWER_FLOOR = 1e-10
_FIRST_DECIBELS = np.linspace(-60, -90, BANDS)  # The running means before the first frame.
_FIRST_MAGNITUDES = np.linspace(1e-3, 1e-4, DEEP_BINS)

_STANDARD_POWER = 6e-3  # Of a loud syllable, summed over the bins.
_LOWEST_BIN = 2  # An offset or a rumble below 100 Hz does not count towards the level.
_SYLLABLE_DECAY = 0.95
_ATTACK = 0.4  # The level is at once at least this share of a frame's power.
# A rise in the level by these factors is a leap: at the start, where it is probably the first word,
# and later, where a small one is more probably a loud noise.
_EARLY_LEAP, _LATE_LEAP, _EARLY_FRAMES = 15, 200, 4 * RATE // HOP
_LEVEL_FALL = 10 ** (-0.1 * HOP / RATE)  # For each frame: 1 dB a second.
_OPPOSED = -0.3  # A channel is inverted if its correlation with the others is below this.


def _band_edges() -> NDArray[np.intp]:
    """Return the first bin of each band, and `BINS`. Bands are equally wide in ERBs, or 2 bins."""
    corner = 24.7 * 9.265
    hertz = corner * np.expm1(np.linspace(0, np.log1p(RATE / 2 / corner), BANDS + 1))
    edges = np.maximum(np.rint(hertz * 2 * HOP / RATE), 2 * np.arange(BANDS + 1))
    return np.append(edges[:-1], BINS).astype(np.intp)


BAND_EDGES = _band_edges()
BAND_WIDTHS = np.diff(BAND_EDGES)


class Level:
    """Follows the power of a signal's loudest recent syllable, and notices when it leaps."""

    def __init__(self) -> None:
        self._syllable = RunningMean(_SYLLABLE_DECAY)
        self._peak = 0.0
        self._lowest = 0.0  # Of the peak, since it last leapt.
        self._heard = 0  # The number of frames with sound.

    def push(self, power: Doubles) -> tuple[Doubles, list[int]]:
        """Take (frames, bins), and return each frame's level and the frames where it leaps.

        The level is relative to the standard, and is 0 until the sound starts.
        """
        totals = power[:, _LOWEST_BIN:].sum(axis=1)
        syllables = self._syllable.push(totals[:, None])[:, 0]
        levels: Doubles = np.maximum(syllables, _ATTACK * totals)
        leaps = []
        for index, total in enumerate(totals):
            if total:  # Digital silence leaves the level as it is.
                self._heard += 1
                self._peak = max(levels[index], self._peak * _LEVEL_FALL)
            self._lowest = min(self._lowest, self._peak)
            leap = _EARLY_LEAP if self._heard < _EARLY_FRAMES else _LATE_LEAP
            if self._peak > leap * self._lowest:
                self._lowest = self._peak
                leaps.append(index)
            levels[index] = self._peak
        return levels / _STANDARD_POWER, leaps


class Downmix:
    """Merges the channels' spectra into one, in which opposite phases do not cancel."""

    def __init__(self) -> None:
        self._covariance = RunningMean(_DECAY)

    def push(self, spectra: Spectra, power: Doubles) -> NDArray[np.complex128]:
        """Take (channels, frames, bins) and their mean power, and return (frames, bins).

        The result has that power, and the phase of the channels' sum.
        """
        channels = spectra.astype(np.complex128)
        if len(channels) == 1:
            return np.asarray(channels[0])
        parts = channels[..., _LOWEST_BIN:].view(np.float64).swapaxes(0, 1)
        products = parts @ parts.swapaxes(1, 2)
        covariance = self._covariance.push(products.reshape(len(parts), -1)).reshape(products.shape)
        frames = np.arange(len(power))
        deviations = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        loudest = deviations.argmax(axis=1)
        limits = _OPPOSED * deviations * deviations[frames, loudest, None]
        signs = np.where(covariance[frames, loudest] < limits, -1.0, 1.0)
        signs *= signs[:, :1]  # The sum keeps its polarity when another channel becomes loudest.
        total = np.einsum("tc,ctf->tf", signs, channels)
        return np.asarray(total * np.sqrt(power) / np.maximum(np.abs(total), 1e-150))


class Features:
    """Computes the encoder's two inputs for a stream of frames.

    For one channel at a level of 1, they are those that DeepFilterNet's own library computes.
    """

    def __init__(self) -> None:
        self._downmix = Downmix()
        self._decibels, self._magnitudes = RunningMean(_DECAY), RunningMean(_DECAY)
        self._progress = RunningMean(_DECAY)

    def push(self, spectra: Spectra, power: Doubles, levels: Doubles) -> dict[str, Floats]:
        """Return the inputs by name, each (1, parts, frames, bands or bins).

        Args:
            spectra: The next frames, (channels, frames, `BINS`).
            power: Their mean power over the channels, (frames, `BINS`).
            levels: Their levels, from `Level`: (frames,).
        """
        has_begun = levels[:, None] > 0
        level = np.where(has_begun, levels[:, None], 1)
        # The means' first values fade as they would have, but are scaled by the present level.
        first = 1 - self._progress.push(has_begun.astype(np.float64))

        bands = np.add.reduceat(power, BAND_EDGES[:-1], axis=1) / BAND_WIDTHS
        decibels = 10 * np.log10(bands + _POWER_FLOOR * level)
        usual = self._decibels.push(decibels * has_begun)
        usual += first * (_FIRST_DECIBELS + 10 * np.log10(level))

        low = self._downmix.push(spectra[..., :DEEP_BINS], power[:, :DEEP_BINS])
        scale = np.sqrt(level)
        magnitudes = self._magnitudes.push(np.abs(low)) / scale + first * _FIRST_MAGNITUDES
        low /= scale * np.sqrt(magnitudes + 1e-30)
        return {
            "feat_erb": ((decibels - usual) / 40).astype(np.float32)[None, None],
            "feat_spec": np.array([[low.real, low.imag]], np.float32),
        }
