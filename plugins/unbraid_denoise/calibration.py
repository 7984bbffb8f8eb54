"""Checking an example against the recording: its level, and whether it is noise at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unbraid_denoise.bands import Bands, Doubles, across_bands
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.levels import FLOOR, MEAN, QUARTILE

_HALF_OCTAVES_HZ = 60 * 2 ** np.arange(0, 8.5, 0.5)
_MATCH_BELS = 0.3
_MATCH_NEEDED = (0.42, 0.74)  # To begin to trust it, at the least risk and at the most.
_MATCH_RAMP = 0.1
_MODERATE_RISK = 0.4
_OUTGROWN_BELS = 0.6


def ramp(value: float, start: float, end: float) -> float:
    """Go from 0 at `start` to 1 at `end`, and stay there."""
    return min(max((value - start) / (end - start), 0), 1)


@dataclass(frozen=True, order=True)
class Fit:
    """How an example's floor compares with a floor in the recording."""

    match: float = 0
    """The share of bands in which the two have the same shape, from 0 to 1."""
    offset: float = 0
    """The bels by which the example must be raised to touch the recording's floor from below."""

    def trust(self, risk: float) -> float:
        """Say how surely the floor is the example's noise, from 0 to 1.

        `risk`, from 0 to 1, is what a mistake would cost. The higher, the closer the match must be.
        """
        needed = _MATCH_NEEDED[0] + risk * (_MATCH_NEEDED[1] - _MATCH_NEEDED[0])
        return ramp(self.match, needed, needed + _MATCH_RAMP)


def fit_example(example: NoiseExample, floor: Doubles) -> Fit:
    """Compare an example with a floor, (bands,). The sound can only have raised that floor."""
    gaps = np.sort(across_bands((floor - example.levels[FLOOR])[example.compared], 3))
    offset = float(gaps[len(gaps) // 5])
    # Where the shapes agree, the typical band lies a little above the lowest fifth.
    misfit = (gaps - offset - _MATCH_BELS / 3) / _MATCH_BELS
    return Fit(float(np.exp(-(misfit**2)).mean()), offset)


@dataclass(frozen=True, eq=False)
class Calibrated:
    """An example, which may come from another take at another gain, at the recording's level."""

    noise: NoiseExample
    here: Fit
    """Its fit to the floor at this moment."""
    best: Fit
    """Its closest fit to a floor anywhere."""
    floor_risk: float
    """How much of the recording its floor makes up, as a risk for `Fit.trust`."""
    claim_risk: float
    """The same for the example, if it were raised to touch that floor."""

    @property
    def risk(self) -> float:
        """What it would cost to be wrong about the example."""
        return max(self.floor_risk, self.claim_risk)

    @property
    def guess(self) -> float:
        """The part of `correction` that no close match of shapes bears out."""
        return self.correction * (1 - self.best.trust(1)) * self.noise.has_level

    @property
    def trust(self) -> float:
        """How surely this recording's floor is noise, from 0 to 1."""
        return self.best.trust(self.risk)

    @property
    def is_outgrown(self) -> bool:
        """Whether it has matched this recording, whose floor here is louder and unlike it."""
        has_matched = self.best.trust(max(self.floor_risk, _MODERATE_RISK)) == 1
        unexplained = self.here.offset - max(self.best.offset, self.correction)
        return has_matched and unexplained > _OUTGROWN_BELS

    @cached_property
    def correction(self) -> float:
        """The bels that are added to the example's levels.

        It is always lowered to lie under the floor. It is raised only as far as its shape has
        matched a floor, because one of another shape may be the sound's own.
        """
        if not self.noise.has_level:
            return self.here.offset
        known = min(self.here.offset, self.trust * self.best.offset)
        return known + self.here.trust(self.risk) * (self.here.offset - known)

    @cached_property
    def levels(self) -> Doubles:
        """As from `summarize`: (7, bands)."""
        return self.noise.levels + self.correction


def holds_the_sound(example: NoiseExample, recording: Doubles, bands: Bands) -> bool:
    """Tell whether an example resembles the whole recording, more than it does the noise in it.

    Args:
        example: What was given as noise.
        recording: The recording's levels, as from `summarize`.
        bands: Those of both.
    """
    starts = np.unique(np.searchsorted(bands.hertz, _HALF_OCTAVES_HZ))
    starts = starts[starts < example.known]
    if not example.has_level or len(starts) < 2:
        return False
    levels = np.array([example.levels, recording])[:, (MEAN, QUARTILE), : example.known]
    powers = np.add.reduceat(10**levels * bands.widths[: example.known], starts, axis=2)
    (own, own_floor), (whole, floor) = powers
    # Louder half-octaves count for more in comparing the shapes of the two mean spectra.
    gaps, weights = 10 * np.log10(own / whole), np.sqrt(whole) / np.sqrt(whole).sum()
    misfit_db = weights @ np.abs(gaps - weights @ gaps)
    covered = np.minimum(own, whole).sum() / whole.sum()
    own_rise_db, rise_db = 10 * np.log10(own.sum() / np.array([own_floor.sum(), floor.sum()]))
    # A stretch of the recording has its floor, and something of each of its loud regions.
    has_a_lower_floor = own_rise_db > rise_db + 3
    lacks_a_part = whole[gaps - weights @ gaps < -9].sum() > 0.02 * whole.sum()
    if has_a_lower_floor or lacks_a_part:
        return False
    is_most_of_it = misfit_db < 0.6 and covered > 0.85 and own_rise_db > 4
    is_a_loud_moment = misfit_db < 4.5 and covered > 0.55 and own_rise_db > 6.5 and rise_db > 10.5
    return bool(is_most_of_it or is_a_loud_moment)
