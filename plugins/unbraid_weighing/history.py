"""Features that describe the noise in a signal's last seconds, for each band of each frame.

Real noise raises the floor, fills the pauses, and is removed outright. Speech that the network
mistakes for noise does none of that: it is removed in part, and only while someone speaks.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import RunningMean
from unbraid.plugin import Floats, Grid
from unbraid_weighing.evidence import SILENCE, Bands, Doubles, as_features, decay, surroundings

_SMOOTHING_SECONDS, _SHORT_SECONDS, _LONG_SECONDS = 0.06, 0.3, 6.0
_BLOCK_SECONDS, _SHORT_BLOCKS, _LONG_BLOCKS = 0.25, 5, 24  # The floors' windows.
_PAUSE = 0.01  # A frame's weight as a pause is 0.5 if the network keeps this share of its energy.
_OUTRIGHT = 0.003  # A band's weight as wholly removed is 0.5 if the network keeps this share.
# Rows of `_levels`: floors, short and long means of the removed power, long mean of the kept power.
_FLOORS, _REMOVED, _KEPT = slice(4), [5, 8], 7


class History:
    """Tracks the floor, the pauses and what the network removes, over a stream of frames.

    Given the frames in reverse, it describes their future. Digital silence is left out.
    """

    def __init__(self, grid: Grid, bands: Bands) -> None:
        self._bands = bands
        seconds = np.array([_SMOOTHING_SECONDS] * 3 + [_SHORT_SECONDS] * 5 + [_LONG_SECONDS] * 10)
        self._means = RunningMean(decay(grid, seconds))
        self._floors = Floors(grid)

    def push(self, powers: Doubles) -> Floats:
        """Return the features, (frames, features, bands). Those of silent frames are zero.

        Args:
            powers: The mixture's; what the network kept; what it removed; and that times its
                `Voicing`: (4, frames, bands).
        """
        has_sound = _has_sound(powers)
        if has_sound.all():
            return self._features(powers)
        heard = self._features(powers[:, has_sound])
        features = np.zeros((len(has_sound), *heard.shape[1:]), np.float32)
        features[has_sound] = heard
        return features

    def skip(self, powers: Doubles) -> None:
        """Take what `push` takes, from frames whose own features are not needed."""
        self._track(powers[:, _has_sound(powers)])

    def _features(self, powers: Doubles) -> Floats:
        levels, plain = _levels(*self._track(powers))
        narrow, wide, total = levels[..., :-1], levels[..., -1:], powers[0]
        near, wide_total = surroundings(narrow), self._bands.in_speech_band(total)
        # Held notes leave peaks in the mean of what is removed, and a gliding voice does not.
        peaks = self._bands.in_speech_band(narrow[_REMOVED] ** 2 / near[_REMOVED])
        ratios = [
            (narrow, total),
            (near, surroundings(total)),
            (wide, wide_total),
            (self._bands.in_speech_band(narrow[_FLOORS]), wide_total),
            (peaks, wide[_REMOVED]),
        ]
        # Another talker's spectrum has about the shape of the speech that is kept.
        plain += list(2 * _likeness(near[_REMOVED], near[_KEPT]))
        return as_features(ratios, plain, total.shape)

    def _track(self, powers: Doubles) -> tuple[Doubles, Doubles]:
        """Return the running means and the four floors, each (quantities, frames, bands + 1).

        The last column is the whole speech band.
        """
        wide = self._bands.in_speech_band(powers)
        total, kept, removed, voiced = np.concatenate([powers, wide], axis=2)
        near_total, near_kept = np.concatenate([surroundings(powers[:2]), wide[:2]], axis=2)
        one = np.ones_like(total)
        pause = one / (1 + wide[1] / (_PAUSE * wide[0]))
        outright = total / (1 + near_kept / (_OUTRIGHT * near_total))
        parts = [one, kept, removed, outright, voiced]
        others = [removed / (kept + removed), np.log(removed), pause, pause * total]
        values = [one, total, removed, *parts, *parts, *others, pause * np.log(total)]
        means = self._means.push(np.array(values))
        return means, self._floors.push(means[1:3] / means[0])


class Floors:
    """The lowest of the mixture's and of the removed power, in a short window and a long one.

    The windows move a block of frames at a time.
    """

    def __init__(self, grid: Grid) -> None:
        self._block = self._left = max(1, grid.frames_in(_BLOCK_SECONDS))
        self._minima: deque[Doubles] = deque(maxlen=_LONG_BLOCKS)
        self._in_block: Doubles | float = np.inf
        self._before_block: Doubles | float = np.inf  # In each window.

    def push(self, powers: Doubles) -> Doubles:
        """Take (2, frames, columns), and return the short floors and then the long ones."""
        floors, start = np.empty((2, *powers.shape)), 0
        while (part := powers[:, start : start + self._left]).size:
            stop = start + part.shape[1]
            lowest = np.minimum(np.minimum.accumulate(part, axis=1), self._in_block)
            floors[:, :, start:stop] = np.minimum(lowest, self._before_block)
            self._in_block, self._left, start = lowest[:, -1:], self._left - part.shape[1], stop
            if not self._left:
                self._minima.append(lowest[:, -1:].copy())
                minima = np.array(self._minima)
                windows = np.array([minima[-_SHORT_BLOCKS:].min(axis=0), minima.min(axis=0)])
                floors[:, :, stop - 1 : stop] = self._before_block = windows
                self._in_block, self._left = np.inf, self._block
        return floors.reshape(4, *powers.shape[1:])


def _has_sound(powers: Doubles) -> NDArray[np.bool_]:
    return np.asarray(powers[0].max(axis=1) > 2 * SILENCE)


def _levels(means: Doubles, floors: Doubles) -> tuple[Doubles, list[Doubles]]:
    """Return estimates of the noise's power, (levels, frames, bands + 1), and plain features."""
    short, long = means[4:7] / means[3], means[9:12] / means[8]
    age, (share, log_removed, pauses, pause_power, pause_level) = means[8], means[13:]
    typical = np.exp([log_removed / age, pause_level / pauses])
    levels = np.concatenate([floors, short, long, typical, [pause_power / pauses]]) + SILENCE
    shares, last = 2 * share / age, np.s_[..., -1:]
    voicings = 3 * means[last][[7, 12]] / means[last][[5, 10]]
    overall = [shares[last], np.sqrt(pauses[last] / age[last]), np.exp(-8 * age[last]), *voicings]
    return levels, [shares[:, :-1], *overall]


def _likeness(first: Doubles, second: Doubles) -> Doubles:
    """Return the Bhattacharyya coefficient, (..., 1), of two spectra, (..., bands)."""
    shares = [spectrum / spectrum.sum(axis=-1, keepdims=True) for spectrum in (first, second)]
    return np.asarray(np.sqrt(shares[0] * shares[1]).sum(axis=-1, keepdims=True))
