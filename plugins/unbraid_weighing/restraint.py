"""Limits on how far the weighing may depart from the network's estimate.

The perceptron keeps more of the mixture than the network does. That restores speech, but it also
leaves noise where there is no speech to hide it.
"""

import numpy as np

from unbraid.plugin import Floats, Grid

_VOICE_HZ = (65, 8000)
_SYLLABLE_HZ = 100  # Sound below this does not show that someone is speaking.
_PAUSE = 0.007  # The correction is halved where the speech has this share of the peak energy.
_FALL_DB = 2  # The decay of that peak, in dB per second.
# The network was trained at 48 kHz, and errs less at rates near that.
_FULL_BAND_RATE, _FULL_BAND_SHARE, _NARROW_BAND_SHARE = 32_000, 0.6, 0.9


class Restraint:
    """Gives the share of the weighing's correction that each bin of each frame gets.

    It is near zero in pauses, and zero below the lowest voices, where nothing shows whether a
    rumble is noise or belongs to the room.
    """

    def __init__(self, grid: Grid) -> None:
        share = _FULL_BAND_SHARE if grid.sample_rate >= _FULL_BAND_RATE else _NARROW_BAND_SHARE
        self._by_bin = np.float32(share) * (grid.frequencies >= _VOICE_HZ[0])
        self._heard = slice(*np.searchsorted(grid.frequencies, [_SYLLABLE_HZ, _VOICE_HZ[1]]))
        self._fall = 10 ** (-_FALL_DB / 10 / grid.frame_rate)
        self._peak = 1e-60

    def push(self, mixture: Floats, speech: Floats) -> Floats:
        """Take the mixture's and the network's magnitudes, and return shares: (frames, bins)."""
        heard = [mixture[:, self._heard], speech[:, self._heard]]
        by_frame = np.empty((len(mixture), 1), np.float32)
        for index, (total, kept) in enumerate(np.square(heard, dtype=np.float64).sum(axis=2).T):
            self._peak = max(total, self._peak * self._fall, 1e-60)
            by_frame[index] = kept / (kept + _PAUSE * self._peak)
        return np.asarray(by_frame * self._by_bin, np.float32)
