"""Fixed rules that constrain the network's gains, even for sounds unlike its training data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats
from unbraid_denoise.bands import Bands, Doubles, power_of
from unbraid_denoise.calibration import Calibrated
from unbraid_denoise.levels import LOWEST, MEAN, PEAK

_RUMBLE_HZ = (40, 80)  # Rumble is fully protected below the first, and not at all above the second.
# A band is a steady tone if its mean level is within the first of these of its lowest level, and is
# not one beyond the second.
_STEADY_BELS = (0.05, 0.15)
_MOST_BELS = 30  # Powers must fit single precision.


class Limits(NamedTuple):
    """Bounds on the power that the filter removes from each band. Each is (runs, 1, bands)."""

    caution: Floats
    """How strictly `most_noise` is enforced, from 0 (not at all) to 1."""
    most_noise: Floats
    """The most power that may be removed."""
    least_noise: Floats
    """The power that is removed whatever the network says."""
    floor: Floats
    """The power of the noise floor."""

    def apply(self, gain: Floats, power: Floats) -> Floats:
        """Return the gains, (runs, frames, bands), constrained for frames of this power."""
        power = np.maximum(power, self.floor)
        gain = np.minimum(gain, 1 - self.least_noise / power)
        shortfall = 1 - self.most_noise / np.maximum(power, self.most_noise) - gain
        return np.asarray(gain + self.caution * np.maximum(shortfall, 0))


def make_limits(
    bands: Bands, floors: Doubles, hum: Doubles, examples: Sequence[Calibrated | None]
) -> Limits:
    """Compute the limits for some runs of frames, by three rules.

    - Rumble that the example does not show is kept, unless it is mains hum. It can hardly be heard,
      and much of it belongs to the wanted sound.
    - A loud floor that is unlike the example may be wanted ambience, so no more than the example's
      peak power is removed from it.
    - A steady tone that is in both the example and the floor is removed, however loud it is.

    Args:
        bands: The bands that the arrays refer to.
        floors: The recording's floor in bels, (runs, bands).
        hum: The confidence, from 0 to 1, that each band is the fundamental of mains hum.
        examples: For each run, the example at the recording's level, if one is used.
    """
    limits = np.zeros((4, *floors.shape), np.float32)
    caution, most, least, floor = limits
    floor[:] = power_of(floors)
    caution[:] = np.interp(bands.hertz, _RUMBLE_HZ, (1, 0)) * (1 - hum)
    used = {run: e for run, e in enumerate(examples) if e and e.noise.has_level}
    if used:
        runs, noise = list(used), next(iter(used.values())).noise
        known = slice(noise.known_bands)
        levels = noise.levels[:, known]
        doubt, correction, unconfirmed, trust = np.array(
            [
                (e.floor_doubt, e.correction, e.unconfirmed_correction, e.current.trust(1))
                for e in used.values()
            ]
        ).T[..., None]
        caution[runs] = np.maximum(caution[runs], doubt)
        sure_peak = levels[PEAK] + correction - abs(unconfirmed)
        most[runs, known] = power_of(np.minimum(sure_peak, _MOST_BELS))
        steady = np.interp(levels[MEAN] - levels[LOWEST], _STEADY_BELS, (1, 0))
        shared_power = power_of(np.minimum(levels[LOWEST] + correction, floors[runs, known]))
        least[runs, known] = trust * steady * shared_power
    np.minimum(least, floor, out=least)
    return Limits(*limits[:, :, None])
