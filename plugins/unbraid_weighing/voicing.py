"""How harmonic a frame is at the pitch of a voice, which tells talk from drums, dishes and wind."""

import numpy as np
import scipy

from unbraid.plugin import Grid
from unbraid_weighing.evidence import SILENCE, Doubles

_HARMONICS_HZ, _ENVELOPE_HZ = (100, 2000), 300
_PITCHES_HZ = np.geomspace(75, 400, 160)


class Voicing:
    """Correlates a spectrum's fine structure with the comb of each pitch, and takes the best."""

    def __init__(self, grid: Grid) -> None:
        self._bins = slice(*np.searchsorted(grid.frequencies, _HARMONICS_HZ))
        hertz = grid.frequencies[self._bins]
        self._combs = np.cos(2 * np.pi * hertz[:, None] / _PITCHES_HZ)
        width = 2 * np.count_nonzero(grid.frequencies[1:] < _ENVELOPE_HZ / 2) + 1
        self._kernel = np.full(width, 1 / width)

    def __call__(self, power: Doubles) -> Doubles:
        """Take (frames, bins). Return (frames, 1): about 0.1 for noise, and over 0.5 for vowels."""
        magnitude = np.sqrt(power[:, self._bins])
        fine = magnitude - scipy.ndimage.correlate1d(magnitude, self._kernel, mode="nearest")
        best = (fine @ self._combs).max(axis=1, keepdims=True, initial=0)
        return np.asarray(best / (magnitude.sum(axis=1, keepdims=True) + SILENCE))
