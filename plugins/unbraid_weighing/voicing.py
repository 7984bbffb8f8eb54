"""How harmonic a frame is at the pitch of a voice, which tells talk from drums, dishes and wind."""

import numpy as np

from unbraid.plugin import Grid
from unbraid_weighing.evidence import SILENCE, Doubles

_HARMONICS_HZ, _ENVELOPE_HZ = (100, 2000), 300
_PITCHES_HZ = np.geomspace(75, 400, 160)


class Voicing:
    """Correlates a spectrum's fine structure with the comb of each pitch, and takes the best."""

    def __init__(self, grid: Grid) -> None:
        self._bins = slice(*np.searchsorted(grid.frequencies, _HARMONICS_HZ))
        hertz = grid.frequencies[self._bins]
        combs = np.cos(2 * np.pi * hertz[:, None] / _PITCHES_HZ)
        reach = np.count_nonzero(grid.frequencies[1:] < _ENVELOPE_HZ / 2)
        # The fine structure is the spectrum less its moving mean. The combs subtract that too.
        self._combs, places = combs.copy(), np.arange(len(hertz))
        for shift in range(-reach, reach + 1):
            neighbours = (places + shift).clip(0, len(hertz) - 1)
            np.subtract.at(self._combs, neighbours, combs / (2 * reach + 1))

    def __call__(self, power: Doubles) -> Doubles:
        """Take (..., bins). Return (..., 1): about 0.1 for noise, and over 0.5 for vowels."""
        magnitude = np.sqrt(power[..., self._bins])
        best = (magnitude @ self._combs).max(axis=-1, keepdims=True, initial=0)
        return np.asarray(best / (magnitude.sum(axis=-1, keepdims=True) + SILENCE))
