"""Features that describe the noise in a signal's last seconds, for each band of each frame.

Real noise raises the floor, fills the pauses, and is removed outright. Speech that the network
mistakes for noise does none of that: it is removed in part, and only while someone speaks.
"""

from collections import deque

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_weighing.evidence import SILENCE, Bands, Doubles, as_features, surroundings

_SMOOTHING_SECONDS, _SHORT_SECONDS, _LONG_SECONDS = 0.06, 0.3, 6.0
_BLOCK_SECONDS, _SHORT_BLOCKS, _LONG_BLOCKS = 0.25, 5, 24  # The floors' windows.
_PAUSE = 0.01  # A frame's weight as a pause is 0.5 if the network keeps this share of its energy.
_OUTRIGHT = 0.003  # A band's weight as wholly removed is 0.5 if the network keeps this share.
# Rows of `_levels`: floors, short and long means of the removed power, long mean of the kept power.
_FLOORS, _REMOVED, _KEPT = slice(4), [5, 8], 7


class History:
    """Tracks the floor, the pauses and what the network removes, over a stream of frames.

    Given the frames in reverse, it describes their future. Digital silence does not update it.
    """

    def __init__(self, grid: Grid, bands: Bands) -> None:
        self._bands = bands
        seconds = np.array([_SMOOTHING_SECONDS] * 3 + [_SHORT_SECONDS] * 5 + [_LONG_SECONDS] * 10)
        self._steps = 1 - np.exp(-1 / (seconds[:, None] * grid.frame_rate))
        columns = len(bands.widths) + 1  # The last is the whole speech band.
        self._means = np.zeros((len(seconds), columns))
        self._block_frames = max(1, grid.frames_in(_BLOCK_SECONDS))
        self._heard = 0
        self._minima: deque[Doubles] = deque(maxlen=_LONG_BLOCKS)
        # Of the mixture and of what is removed: in the present block, and in each window.
        self._lowest = np.full((2, columns), np.inf)
        self._floors = np.array([self._lowest] * 2)

    def push(self, powers: Doubles, skip: int = 0) -> Floats:
        """Return the features, (frames, features, bands).

        Args:
            powers: The mixture's; what the network kept; what it removed; and that times its
                `Voicing`: (4, frames, bands).
            skip: How many of the first frames are only tracked, and get no features.
        """
        levels, plain = self._levels(powers, skip)
        narrow, wide = levels[..., :-1], levels[..., -1:]
        total = powers[0, skip:]
        near, near_total = surroundings(narrow), surroundings(total)
        wide_total = self._bands.in_speech_band(total)
        # Held notes leave peaks in the mean of what is removed, and a gliding voice does not.
        peaks = self._bands.in_speech_band(narrow[_REMOVED] ** 2 / near[_REMOVED])
        ratios = [
            *((level, total) for level in narrow),
            *((level, near_total) for level in near),
            *((level, wide_total) for level in wide),
            *((level, wide_total) for level in self._bands.in_speech_band(narrow[_FLOORS])),
            *zip(peaks, wide[_REMOVED], strict=True),
        ]
        # Another talker's spectrum has about the shape of the speech that is kept.
        plain += [2 * _likeness(level, near[_KEPT]) for level in near[_REMOVED]]
        return as_features(ratios, plain, total.shape)

    def _levels(self, powers: Doubles, skip: int) -> tuple[Doubles, list[Doubles]]:
        """Return estimates of the noise's power, (levels, frames, bands + 1), and features."""
        wide = self._bands.in_speech_band(powers)
        total, kept, removed, voiced = np.concatenate([powers, wide], axis=2)
        near_total, near_kept = np.concatenate([surroundings(powers[:2]), wide[:2]], axis=2)
        one = np.ones_like(total)
        pause = one / (1 + wide[1] / (_PAUSE * wide[0]))
        outright = total / (1 + near_kept / (_OUTRIGHT * near_total))
        parts = [one, kept, removed, outright, voiced]
        others = [removed / (kept + removed), np.log(removed), pause, pause * total]
        values = [one, total, removed, *parts, *parts, *others, pause * np.log(total)]
        means, floors = (tracked[:, skip:] for tracked in self._track(np.array(values)))

        short, long = means[4:7] / means[3], means[9:12] / means[8]
        age, (share, log_removed, pauses, pause_power, pause_level) = means[8], means[13:]
        typical = np.exp([log_removed / age, pause_level / pauses])
        levels = np.array([*floors, *short, *long, *typical, pause_power / pauses]) + SILENCE
        voicings = 3 * means[[7, 12]] / means[[5, 10]]
        overall = [2 * share / age, np.sqrt(pauses / age), np.exp(-8 * age), *voicings]
        return levels, [2 * (share / age)[:, :-1], *(value[:, -1:] for value in overall)]

    def _track(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """Take (quantities, frames, bands); return their running means, and the four floors."""
        means, floors = np.empty_like(values), np.empty((4, *values.shape[1:]))
        for frame, has_sound in enumerate(values[1, :, :-1].max(axis=1) > 2 * SILENCE):
            if has_sound:
                self._means += self._steps * (values[:, frame] - self._means)
                self._follow_floors(self._means[1:3] / self._means[0])
            means[:, frame] = self._means if self._heard else values[:, frame]
            floors[:, frame] = self._floors.reshape(4, -1) if self._heard else SILENCE
        return means, floors

    def _follow_floors(self, power: Doubles) -> None:
        self._heard += 1
        self._lowest = np.minimum(self._lowest, power)
        self._floors = np.minimum(self._floors, power)
        if self._heard % self._block_frames == 0:
            self._minima.append(self._lowest)
            self._lowest = np.full_like(power, np.inf)
            minima = np.array(self._minima)
            self._floors = np.array([minima[-_SHORT_BLOCKS:].min(axis=0), minima.min(axis=0)])


def _likeness(first: Doubles, second: Doubles) -> Doubles:
    """Return the Bhattacharyya coefficient, (frames, 1), of two spectra, (frames, bands)."""
    shares = [spectrum / spectrum.sum(axis=1, keepdims=True) for spectrum in (first, second)]
    return np.asarray(np.sqrt(shares[0] * shares[1]).sum(axis=1, keepdims=True))
