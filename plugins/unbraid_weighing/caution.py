"""Limits on what a stream gives back, where telling speech from noise would need look-ahead."""

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_weighing.evidence import SILENCE, Doubles

_SETTLING_SECONDS = 0.7  # Nothing is given back in the first half of this.
_SPEECH_SECONDS = 6  # The time constant of the speech's mean power.
_OUTRIGHT = 0.02  # If the network keeps this share of a frame, half its power counts as rejected.
_LOUD = 10  # Rejected power of this many times the speech's mean power halves what is given back.


class Caution:
    """Gives back less at a stream's start, and during a loud sound that the network removes."""

    def __init__(self, grid: Grid) -> None:
        self._frame_seconds = 1 / grid.frame_rate
        self._step = 1 - np.exp(-self._frame_seconds / _SPEECH_SECONDS)
        self._seconds = self._speech = 0.0

    def push(self, total: Doubles, kept: Doubles) -> Floats:
        """Take the mixture's and the network's powers, and return factors up to 1: (frames,)."""
        factors = np.zeros(len(total), np.float32)
        for index in np.flatnonzero(total > 1e6 * SILENCE):  # Digital silence does not count.
            self._seconds += self._frame_seconds
            self._speech += self._step * (kept[index] - self._speech)
            speech = self._speech / -np.expm1(-self._seconds / _SPEECH_SECONDS)
            outright = total[index] / (1 + kept[index] / (_OUTRIGHT * total[index]))
            settled = min(max(2 * self._seconds / _SETTLING_SECONDS - 1, 0), 1)
            factors[index] = settled / (1 + (outright / (_LOUD * speech)) ** 2)
        return factors
