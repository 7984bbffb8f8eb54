"""Rules that the network's gains must obey, whatever it makes of a sound unlike those it knows."""

from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats
from unbraid_denoise.bands import Bands, Doubles
from unbraid_denoise.calibration import Calibrated
from unbraid_denoise.levels import LOWEST, MEAN, PEAK

_RUMBLE_HZ = (40, 80)
_STEADY_BELS = (0.05, 0.15)  # From a band's lowest level to its mean: a tone, and no longer one.
_MOST_BELS = 30  # Powers must fit single precision.


@dataclass(frozen=True, eq=False)
class Limits:
    """Each array is (bands,), and each noise is a power."""

    caution: Floats
    """How far, from 0 to 1, a band may lose no more than `most_noise`."""
    most_noise: Floats
    least_noise: Floats
    """What goes in any case."""

    def apply(self, gain: Floats, power: Floats, floor: Floats) -> Floats:
        """Take the gains and the power of frames, each (frames, bands), and return their gains."""
        power = np.maximum(power, floor)
        gain = np.minimum(gain, 1 - self.least_noise / power)
        shortfall = 1 - self.most_noise / np.maximum(power, self.most_noise) - gain
        return np.asarray(gain + self.caution * np.maximum(shortfall, 0), np.float32)


def make_limits(bands: Bands, floor: Doubles, hum: Doubles, example: Calibrated | None) -> Limits:
    """Work out the limits around a floor.

    - Rumble that the example does not show stays, unless it is mains hum. It can hardly be heard,
      and much of it comes with the sound.
    - A loud floor that is unlike the example may be wanted ambience, and loses no more than the
      example's peaks.
    - A steady tone that is in both the example and the floor goes, however loud it is.

    Args:
        bands: Those of the arrays.
        floor: Its level, (bands,).
        hum: How surely each band is the fundamental of mains hum, from 0 to 1.
        example: The example at the recording's level, if there is one.
    """
    limits = np.zeros((3, len(bands)), np.float32)
    caution, most, least = limits
    caution[:] = np.interp(bands.hertz, _RUMBLE_HZ, (1, 0)) * (1 - hum)
    if example and example.noise.has_level:
        known = example.noise.known
        levels = example.levels[:, :known]
        np.maximum(caution, (1 - example.trust) * example.floor_risk, out=caution)
        most[:known] = 10 ** np.minimum(levels[PEAK] - abs(example.guess), _MOST_BELS)
        steady = np.interp(levels[MEAN] - levels[LOWEST], _STEADY_BELS, (1, 0))
        least[:known] = (
            example.here.trust(1) * steady * 10 ** np.minimum(levels[LOWEST], floor[:known])
        )
    return Limits(caution, most, np.minimum(least, (10**floor).astype(np.float32)))
