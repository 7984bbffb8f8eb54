"""Refining a guide's stems by the sources' positions, as far as the channels give evidence.

Three estimates are blended. The guide's is safe. The full-rank model's is better if the sources
stand apart and still. ILRMA's is better again if each is close to a point source, as a panned one
is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.numerics import normalized
from unbraid.plugin import Floats, Grid, Spectra
from unbraid_spatial import evidence, full_rank, ilrma
from unbraid_spatial.evidence import ramp
from unbraid_spatial.matrices import TINY, Matrices, conditioned, covariances, lengths, outer
from unbraid_spatial.positions import Locator, Positions, displacement
from unbraid_spatial.source_models import SourceModels

# The values of each measure at which an estimate gets no weight, and its full weight.
_MOTION = (0.12, 0.07)
_DISPLACEMENT = (0.11, 0.06)
_SUPPORT = (0.5, 0.9)
_DEPENDENCE = (0.2, 0.1)
_AGREEMENT = (0.17, 0.25)
_SOLO_BY_PLACE = (0.85, 0.95)
_SHORTFALL = (0.38, 0.28)

# Where there is echo, the estimates err in different ways, so a mean beats any one of them.
_LINEAR_IN_A_ROOM = 0.4
_MOST_FULL_RANK = 0.9

_MOST_DOUBT = 0.35  # So that the guide's uncertainty alone is never enough support.
_WORTH_REMEMBERING = 0.6  # An estimate with more weight has its covariances kept.
_PANNED_CREDIT = 0.12  # Added to the agreement: panned sources need a guide only for their names.
_SOLO_BY_GUIDE = 0.6  # The least share of the energy that the guide gives a source that is alone.
_FORGETTING = 0.95  # Applied for each span whose covariances could be kept.
_BLOCK_SECONDS = 1

FREE_COMPONENTS = 16
"""The number of spectra that are learned for a stem with no dictionary."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The stems' images, (bins, stems, channels, frames), and their weight against the guide's."""

    images: Spectra
    weight: float


class Refiner:
    """Refines a recording's spans in turn, and remembers the sources' last spatial covariances.

    Args:
        grid: The grid of the frames.
        dictionaries: Each stem's spectra, (components, bins), or None if it has no model.
        iterations: The number of steps for each estimate.
        rng: Draws the initial values of the spectra that are learned.
        check_levels: Whether ILRMA's faintest stem must be nearly as loud as it is in the guide.
    """

    def __init__(
        self,
        grid: Grid,
        dictionaries: Sequence[Floats | None],
        iterations: int,
        rng: np.random.Generator,
        *,
        check_levels: bool,
    ) -> None:
        self._grid, self._dictionaries = grid, dictionaries
        self._iterations, self._rng, self._check_levels = iterations, rng, check_levels
        self._last_places: Matrices | None = None
        self._last_clarity = 0.0

    def refine(self, mixture: Spectra, shares: Floats) -> Estimate | None:
        """Return a better estimate than the guide's, or None if the channels offer none.

        Args:
            mixture: (bins, channels, frames).
            shares: The guide's masks, (bins, stems, frames).
        """
        if evidence.is_mono(mixture):
            return self._solo(mixture, shares)
        locator = Locator(mixture, self._grid.frequencies)
        positions = locator.find(shares.shape[1])
        pannedness = locator.pannedness(positions)
        stillness = ramp(locator.motion(positions), *_MOTION)
        if stillness and pannedness < 1:
            moved = (1 - pannedness) * displacement(mixture, self._grid.frequencies, positions)
            stillness *= ramp(moved, *_DISPLACEMENT)
        if not stillness:
            return None
        best = self._linear(mixture, shares, positions, pannedness)
        for fallback in (self._solo, self._full_rank):
            if best is None or best.weight < 1:
                best = _layered(best, fallback(mixture, shares))
        return best and Estimate(best.images, best.weight * stillness)

    def _linear(
        self, mixture: Spectra, shares: Floats, positions: Positions, pannedness: float
    ) -> Estimate | None:
        """Run ILRMA from the positions, each assigned to the guide's stem that it matches best."""
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        if shares.shape[1] > mixture.shape[1]:
            return None
        frequencies, level = self._grid.frequencies, lengths(mixture)
        loudness = level.sum(axis=1)
        magnitudes = positions.magnitudes(mixture, frequencies)
        matches = evidence.correlations(shares, full_rank.shares_of(magnitudes), loudness)
        _, order = linear_sum_assignment(matches, maximize=True)
        steering, magnitudes = positions.take(order).steering(frequencies), magnitudes[:, order]
        model, prior = self._models(magnitudes).refit, ilrma.prior_for(pannedness)
        demixer = ilrma.fit(mixture, steering, magnitudes, model, self._iterations, prior)
        magnitudes = np.abs(demixer.sources(mixture))
        matches = evidence.correlations(shares, full_rank.shares_of(magnitudes), loudness)
        weight = ramp(matches.diagonal().mean() + _PANNED_CREDIT * pannedness, *_AGREEMENT)
        weight *= ramp(evidence.dependence(magnitudes, loudness), *_DEPENDENCE)
        weight *= _LINEAR_IN_A_ROOM + (1 - _LINEAR_IN_A_ROOM) * pannedness
        if self._check_levels:
            # Of a wide source around a point source, ILRMA finds only the sides. They are
            # independent of the middle and follow the guide, but they are far too faint.
            by_guide = _energy_shares(shares * level[:, None])
            by_place = _energy_shares(magnitudes)
            weight *= ramp(float((by_guide - by_place)[by_place.argmin()]), *_SHORTFALL)
        if weight == 1:
            self._remember(conditioned(outer(demixer.mixing), full_rank.FLOOR), magnitudes)
        return Estimate(demixer.images(mixture), weight) if weight else None

    def _solo(self, mixture: Spectra, shares: Floats) -> Estimate | None:
        """Use the last known covariances, if they and the guide find one source nearly alone.

        Such a span cannot show where the other sources are.
        """
        if (places := self._last_places) is None:
            return None
        magnitudes = shares * lengths(mixture)[:, None]
        by_guide = _energy_shares(magnitudes)
        if by_guide.max() < _SOLO_BY_GUIDE:
            return None
        model = self._models(magnitudes).refit
        _, variances = full_rank.fit(
            mixture, places, magnitudes, model, self._iterations, learn_places=False
        )
        images = full_rank.images(mixture, places, _gated(variances, mixture))
        weight = ramp(_energy_shares(lengths(images))[by_guide.argmax()], *_SOLO_BY_PLACE)
        return Estimate(images, weight) if weight else None

    def _full_rank(self, mixture: Spectra, shares: Floats) -> Estimate | None:
        """Fit the full-rank model, starting from the covariances of the guide's stems."""
        level = lengths(mixture)[:, None]
        # A guide with near-binary masks has less to gain, so overruling it takes more evidence.
        support = evidence.consistency(mixture, shares, self._grid.frames_in(_BLOCK_SECONDS))
        support += min(evidence.doubt(shares, level), _MOST_DOUBT)
        if not (weight := ramp(support, *_SUPPORT)):
            return None
        places = conditioned(covariances(mixture, shares**2 / (level + TINY)), full_rank.FLOOR)
        magnitudes = shares * level
        model = self._models(magnitudes).refit
        places, variances = full_rank.fit(mixture, places, magnitudes, model, self._iterations)
        if weight > _WORTH_REMEMBERING:
            self._remember(places, variances * level)
        images = full_rank.images(mixture, places, _gated(variances, mixture))
        return Estimate(images, _MOST_FULL_RANK * weight)

    def _remember(self, places: Matrices, magnitudes: Floats) -> None:
        """Keep these covariances, unless recent ones came from a span with clearer sources."""
        clarity = float(_energy_shares(magnitudes).min())
        self._last_clarity *= _FORGETTING
        if clarity >= self._last_clarity:
            self._last_places, self._last_clarity = places, clarity

    def _models(self, magnitudes: Floats) -> SourceModels:
        return SourceModels(magnitudes, self._dictionaries, FREE_COMPONENTS, self._rng)


def _gated(variances: Floats, mixture: Spectra) -> Floats:
    """Lower each source in the frames where it is faint, or it would take the others' echoes."""
    presence = np.einsum("fnt,ft->nt", variances, lengths(mixture))
    return full_rank.shares_of(variances * np.sqrt(full_rank.shares_of(presence[None])))


def _energy_shares(magnitudes: Floats) -> Floats:
    return normalized(np.vecdot(magnitudes, magnitudes).sum(axis=0))


def _layered(top: Estimate | None, bottom: Estimate | None) -> Estimate | None:
    """Blend two estimates: `bottom` shares the weight that `top` leaves. It overwrites `top`."""
    if top is None or bottom is None:
        return top or bottom
    weight = top.weight + (1 - top.weight) * bottom.weight
    images = top.images
    images -= bottom.images
    images *= top.weight / weight
    images += bottom.images
    return Estimate(images, weight)
