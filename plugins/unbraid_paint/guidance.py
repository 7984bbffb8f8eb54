"""The settings, penalties and masks that the offline and the online separator share.

A guide is another separator whose masks steer this one. A penalty, the paper's Λ, discourages a
stem from taking a bin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from unbraid.numerics import random_spectra, soft_masks
from unbraid.plugin import Floats, Params, Task

_GUIDE_FLOOR = np.float32(0.03)  # Limits the penalty where a guide's mask is zero.
_MOST_PENALTY = 15  # Keeps the weights, exp(±penalty), far inside the range of float32.


class GuidedParams(Params):
    """Settings that both separators have."""

    components: int = Field(
        10,
        ge=1,
        le=1000,
        description="Number of spectra to learn from the mixture for each source that has no "
        "example. More capture more varied sounds, but can imitate other sources.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    extra_components: int = Field(
        0,
        ge=0,
        le=1000,
        description="Number of spectra to learn from the mixture for each source that has an "
        "example, in addition to those of its model.",
        json_schema_extra={"unused_if": {"any_example": False}},
    )
    guide_weight: float = Field(
        0.5,
        ge=0,
        le=4,
        description="How strongly the guide separator's masks steer the fit: a stem's penalty is "
        "this times −log(mask). 0 ignores them in the fit.",
        json_schema_extra={"unused_if": {"guide": False}},
    )
    guide_share: float = Field(
        0,
        ge=0,
        le=1,
        description="Fraction of the guide separator's masks that is mixed into the final masks, "
        "from 0 (none) to 1 (only the guide's).",
        json_schema_extra={"unused_if": {"guide": False}},
    )
    model_bonus: float = Field(
        0,
        ge=-5,
        le=5,
        description="Amount subtracted from the penalty of each source that has an example. "
        "Positive values give those sources more of the sound.",
        json_schema_extra={"unused_if": [{"any_example": False}, {"all_examples": True}]},
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
        json_schema_extra={"unused_if": {"any_example": False}},
    )
    penalize_masks: bool = Field(
        True,
        description="Apply the penalties from marks and the guide to the final masks too. If off, "
        "they only steer the fit.",
        json_schema_extra={"unused_if": {"marks": False, "guide": False, "model_bonus": 0}},
    )


class Known(NamedTuple):
    """What a stem's model supplies before fitting. With no model, the arrays are empty."""

    spectra: Floats
    """The fixed spectra: (components, bins)."""
    hold: Floats
    """How firmly each fixed spectrum's level is held steady, from 0 to 1: (components,)."""
    free: int
    """The number of further spectra to learn from the mixture."""

    def first_guess(self, rng: np.random.Generator) -> Floats:
        """Return an initial dictionary: the fixed spectra, followed by random ones to learn."""
        free = random_spectra(self.free, self.spectra.shape[1], rng)
        return np.concatenate([self.spectra, free])


def known_stems(params: GuidedParams, task: Task) -> list[Known]:
    """Read the models, in the order of the stems."""
    stems = []
    for stem in task.stems:
        if model := task.models.get(stem):
            spectra, steadiness = model.dictionary(task.grid)
            hold = np.float32(params.smoothing) * steadiness
            stems.append(Known(spectra, hold, params.extra_components))
        else:
            none = np.empty((0, len(task.grid.frequencies)), np.float32)
            stems.append(Known(none, np.empty(0, np.float32), params.components))
    return stems


def weights_of(
    params: GuidedParams, stems: Sequence[Known], penalties: Floats, guide: Floats | None
) -> Floats:
    """Turn penalties, (stems, frames, bins), into the weights that `em.step` takes.

    The guide's penalties and `model_bonus` are added first. The weights are relative to the first
    stem, so their shape is (stems − 1, frames, bins).
    """
    if guide is not None:
        penalties = penalties - np.float32(params.guide_weight) * np.log(guide + _GUIDE_FLOOR)
    bonus = np.array([params.model_bonus * bool(len(s.spectra)) for s in stems], np.float32)
    advantage = penalties[0] - penalties[1:] + (bonus[1:] - bonus[0])[:, None, None]
    return np.asarray(np.exp(advantage.clip(-_MOST_PENALTY, _MOST_PENALTY)), np.float32)


def masks_of(params: GuidedParams, parts: Floats, weights: Floats, guide: Floats | None) -> Floats:
    """Compute the masks from each stem's reconstruction H_(s) W_(s): section 5 of the paper.

    `parts` holds the reconstructions, (stems, frames, bins), and is overwritten.
    """
    if params.penalize_masks:
        parts[1:] *= weights
    masks = soft_masks(parts)
    if guide is not None and params.guide_share:
        masks += np.float32(params.guide_share) * (guide - masks)
    return masks
