"""Comparing an example of the noise with the recording: its level, and whether it is only noise.

Levels are in bels, and a floor is the level that each band falls back to in pauses. An example may
have been recorded at another gain, so it is shifted to the recording's floor. Raising it wrongly
would remove wanted sound, so the more is at risk, the closer the two shapes must match.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unbraid_denoise.bands import Bands, Doubles, across_bands
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.levels import FLOOR, MEAN, PEAK, QUARTILE

_HALF_OCTAVES_HZ = 60 * 2 ** np.arange(0, 8.5, 0.5)
_MATCH_BELS = 0.3  # Two floors agree in a band if they differ by about this much or less.
# How well the example's floor must match the recording's before it is trusted at all: when a
# mistake would cost least, and when it would cost most.
_MATCH_NEEDED = (0.42, 0.74)
_MATCH_RAMP = 0.1  # The further match that gives full trust.
_MODERATE_RISK = 0.4
_REPLACED_BELS = 0.6  # A floor this far above the calibrated example is another noise.
# An example was not cut from the recording if this share of its bands peak this far above it.
_EXCEEDING_SHARE, _EXCEEDING_BELS = 0.25, 0.3


def ramp(value: float, start: float, end: float) -> float:
    """Map `value` linearly from [start, end] to [0, 1], and clip it to that range."""
    return min(max((value - start) / (end - start), 0), 1)


@dataclass(frozen=True, order=True)
class Fit:
    """How an example's floor compares with a floor in the recording."""

    match: float = 0
    """The share of bands in which the two have the same shape, from 0 to 1."""
    offset: float = 0
    """The bels by which the example must be raised to touch the recording's floor from below."""

    def trust(self, risk: float) -> float:
        """Return the confidence, from 0 to 1, that the floor is the example's noise.

        `risk`, from 0 to 1, is what a mistake would cost. A higher risk needs a closer match.
        """
        at_no_risk, at_full_risk = _MATCH_NEEDED
        needed = at_no_risk + risk * (at_full_risk - at_no_risk)
        return ramp(self.match, needed, needed + _MATCH_RAMP)


def fit_example(example: NoiseExample, floors: Doubles) -> list[Fit]:
    """Compare an example's floor with each of some floors in the recording, (floors, bands).

    The wanted sound can only raise the recording's floor, so the offset comes from the lowest gaps.
    """
    gaps = np.sort(across_bands((floors - example.levels[FLOOR])[:, example.compared], 3))
    offsets = gaps[:, gaps.shape[1] // 5]
    # Where the shapes agree, the typical band lies a little above the lowest fifth.
    misfit = (gaps - offsets[:, None] - _MATCH_BELS / 3) / _MATCH_BELS
    matches = np.exp(-(misfit**2)).sum(axis=1) / gaps.shape[1]
    return list(map(Fit, matches.tolist(), offsets.tolist()))


@dataclass(frozen=True, eq=False)
class Calibrated:
    """An example of the noise, shifted to the level that the noise has in the recording."""

    noise: NoiseExample
    current: Fit
    """The example's fit to the recording's floor at this moment."""
    best: Fit
    """The example's closest fit to any floor that has been seen in the recording."""
    floor_risk: float
    """The risk for `Fit.trust`, from 0 to 1. It grows with the floor's share of the power."""
    example_risk: float
    """The same kind of risk, but growing with the example's share of the recording's power.

    The example's level is first shifted until it touches the recording's floor.
    """

    @property
    def risk(self) -> float:
        """The cost of being wrong about the example, from 0 to 1."""
        return max(self.floor_risk, self.example_risk)

    @property
    def unconfirmed_correction(self) -> float:
        """The part of `correction`, in bels, that no close match of shapes confirms."""
        return self.correction * (1 - self.best.trust(1)) * self.noise.has_level

    @property
    def trust(self) -> float:
        """The confidence, from 0 to 1, that the recording's floor is the example's noise."""
        return self.best.trust(self.risk)

    @property
    def floor_doubt(self) -> float:
        """The suspicion, from 0 to 1, that the floor is a large part of the wanted sound."""
        return (1 - self.trust) * self.floor_risk

    @property
    def is_replaced(self) -> bool:
        """Whether the example matched the recording elsewhere, but the floor here is far louder."""
        has_matched = self.best.trust(max(self.floor_risk, _MODERATE_RISK)) == 1
        unexplained = self.current.offset - max(self.best.offset, self.correction)
        return has_matched and unexplained > _REPLACED_BELS

    @cached_property
    def correction(self) -> float:
        """The bels that are added to the example's levels.

        An example above the floor is always lowered to it. An example below the floor is raised
        only as far as their shapes match, because a floor of another shape may belong to the wanted
        sound.
        """
        if not self.noise.has_level:
            return self.current.offset
        safe = min(self.current.offset, self.trust * self.best.offset)
        return safe + self.current.trust(self.risk) * (self.current.offset - safe)


def holds_the_sound(example: NoiseExample, recording: Doubles, bands: Bands) -> bool:
    """Tell whether an example of the noise seems to hold the wanted sound too.

    It does if it resembles the whole recording more than it resembles the recording's noise.

    Args:
        example: What the user gave as noise.
        recording: The recording's levels from `summarize`, (7, bands).
        bands: The bands of both.
    """
    # `np.unique` would import numpy.ma, which takes as long as denoising a few seconds.
    starts = np.array(sorted(set(np.searchsorted(bands.hertz, _HALF_OCTAVES_HZ))))
    starts = starts[starts < example.known_bands]
    if not example.has_level or len(starts) < 2:
        return False
    levels = np.array([example.levels, recording])[:, (MEAN, QUARTILE), : example.known_bands]
    powers = np.add.reduceat(10**levels * bands.widths[: example.known_bands], starts, axis=2)
    (own, own_floor), (whole, floor) = powers
    # Louder half-octaves count for more in comparing the shapes of the two mean spectra.
    gaps, weights = 10 * np.log10(own / whole), np.sqrt(whole) / np.sqrt(whole).sum()
    misfit_db = weights @ np.abs(gaps - weights @ gaps)
    covered = np.minimum(own, whole).sum() / whole.sum()
    own_rise_db, rise_db = 10 * np.log10(own.sum() / np.array([own_floor.sum(), floor.sum()]))
    # An excerpt of the recording would share its floor, and have some of each loud half-octave.
    has_a_lower_floor = own_rise_db > rise_db + 3
    lacks_a_part = whole[gaps - weights @ gaps < -9].sum() > 0.02 * whole.sum()
    if has_a_lower_floor or lacks_a_part:
        return False
    is_most_of_it = misfit_db < 0.6 and covered > 0.85 and own_rise_db > 4
    is_a_loud_moment = misfit_db < 4.5 and covered > 0.55 and own_rise_db > 6.5 and rise_db > 10.5
    return bool(is_most_of_it or is_a_loud_moment)


def exceeds(example: NoiseExample, recording: Doubles, bands: Bands) -> bool:
    """Tell whether an example's peaks are too loud for it to have been cut from the recording.

    The arguments are as for `holds_the_sound`. Louder bands count for more.
    """
    weights = np.sqrt(10 ** example.levels[MEAN] * bands.widths)
    is_above = example.levels[PEAK] > recording[PEAK] + _EXCEEDING_BELS
    return bool(weights @ is_above > _EXCEEDING_SHARE * weights.sum())
