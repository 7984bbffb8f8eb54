"""A rule that moves the network's gains towards the guide's, in loud noise that keeps changing.

The network keeps any loud, brief sound that could be a voice or a note, such as a bark or a horn.
Where the noise is about as loud as the wanted sound, the guide tells the two apart better.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats
from unbraid_denoise.bands import Bands, Doubles, power_of, total_level
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.guide import Agreement
from unbraid_denoise.levels import FLOOR, MEAN, PEAK

_MOST_WEIGHT = 0.9
# The guide's weight is a product of ramps. Each pair is the values at which a ramp is 0 and 1.
_SHARE = (0.3, 0.425)  # The share of the signal's energy that the guide removes.
_EXCESS_BELS = (0.65, 0.48)  # The level of what it removes, over the example's level.
_CORRECTION_BELS = (-1.3, -0.8)  # The calibration's gain. It is low if the example is too loud.
_MISFIT_BELS = (0.125, 0.225)  # It is low if the example may have been cut from the signal.
_UNSTEADY_BELS = (0.05, 0.3)  # The example's mean level over its floor.
_PEAK_BELS = 0.9  # The rule removes no more than this above the example's peak level.
MOST_ODDS = np.float32(300)  # The most by which the rule divides the odds of keeping a band.
_MOST_BELS = 30  # Powers must fit single precision.


class Following(NamedTuple):
    """How far some runs of frames follow the guide."""

    weight: Floats
    """From 0, for not at all, to 1: (runs, 1, 1)."""
    most_noise: Floats
    """The most power that the rule removes: (runs, 1, bands)."""

    def apply(self, gain: Floats, power: Floats, share: Floats) -> Floats:
        """Lower the gains towards 1 − `share`. All the arrays are (runs, frames, bands)."""
        most_share = self.most_noise / np.maximum(power, self.most_noise)
        least_gain = gain / (MOST_ODDS - (MOST_ODDS - 1) * gain)
        guided = np.maximum(1 - np.minimum(share, most_share), least_gain)
        return np.asarray(gain - self.weight * np.maximum(gain - guided, 0))


def finds_light_noise(agreement: Agreement, least_share: float) -> NDArray[np.bool]:
    """Tell for each run whether the guide removes little, or far more than the example explains."""
    return (agreement.share < least_share) | (agreement.excess > _EXCESS_BELS[0])


def make_following(
    agreement: Agreement, example: NoiseExample, corrections: Doubles, bands: Bands
) -> Following | None:
    """Weigh the guide for each run, or return None if no run follows it.

    `corrections`, (runs,), is the bels that calibration adds to the example.
    """
    if not example.has_level:
        return None
    floor, mean = total_level(example.levels[(FLOOR, MEAN), :], bands)
    weight = _MOST_WEIGHT * (
        _ramp(agreement.share, _SHARE)
        * _ramp(agreement.excess, _EXCESS_BELS)
        * _ramp(corrections, _CORRECTION_BELS)
        * _ramp(agreement.misfit, _MISFIT_BELS)
        * _ramp(mean - floor, _UNSTEADY_BELS)
    )
    if not weight.any():
        return None
    peaks = example.levels[PEAK] + _PEAK_BELS + np.minimum(corrections, 0)[:, None, None]
    most_noise = power_of(peaks.clip(-_MOST_BELS, _MOST_BELS))
    return Following(weight.astype(np.float32)[:, None, None], most_noise.astype(np.float32))


def _ramp(values: Doubles, ends: tuple[float, float]) -> Doubles:
    return np.asarray(np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1))
