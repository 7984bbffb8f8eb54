"""What both separators take from models and from a guide, and how they make masks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from unbraid.numerics import random_spectra, soft_masks
from unbraid.plugin import Floats, Params, Task

_GUIDE_FLOOR = np.float32(0.03)  # A guide is never quite sure.
_MOST_PENALTY = 15  # Weights stay far inside float32.


class GuidedParams(Params):
    """Settings that both separators have."""

    components: int = Field(10, ge=1, le=1000, description="Spectra for a source with no model.")
    extra_components: int = Field(
        0, ge=0, le=1000, description="Spectra to learn for a source beside those of its model."
    )
    guide_weight: float = Field(
        0.5, ge=0, le=4, description="The penalty is minus this, times the log of a guide's mask."
    )
    guide_share: float = Field(
        0, ge=0, le=1, description="The share of a guide's masks in the final ones."
    )
    model_bonus: float = Field(
        0, ge=-5, le=5, description="Taken off the penalties of sources that have a model."
    )
    smoothing: float = Field(
        0, ge=0, le=1, description="How firmly a model's steady components are kept steady."
    )
    penalize_masks: bool = Field(
        True, description="Mask by the penalized posterior, and not by the model alone."
    )


class Known(NamedTuple):
    """What is known of a stem beforehand. With no model, there are no components."""

    spectra: Floats
    """(components, bins)."""
    hold: Floats
    """How firmly each is kept steady."""
    free: int
    """How many more to learn."""

    def first_guess(self, rng: np.random.Generator) -> Floats:
        """Draw a whole dictionary."""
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
            stems.append(Known(none, none[:, 0], params.components))
    return stems


def weights_of(
    params: GuidedParams, stems: Sequence[Known], penalties: Floats, guide: Floats | None
) -> Floats:
    """Add the guide's penalties to Λ, (stems, frames, bins), and give the weights of `em.step`."""
    if guide is not None:
        penalties = penalties - np.float32(params.guide_weight) * np.log(guide + _GUIDE_FLOOR)
    bonus = np.array([params.model_bonus * bool(len(s.spectra)) for s in stems], np.float32)
    advantage = penalties[0] - penalties[1:] + (bonus[1:] - bonus[0])[:, None, None]
    return np.asarray(np.exp(advantage.clip(-_MOST_PENALTY, _MOST_PENALTY)), np.float32)


def masks_of(params: GuidedParams, parts: Floats, weights: Floats, guide: Floats | None) -> Floats:
    """Section 5. `parts` is each stem's H_(s) W_(s), and is overwritten."""
    if params.penalize_masks:
        parts[1:] *= weights
    masks = soft_masks(parts)
    if guide is not None and params.guide_share:
        masks += np.float32(params.guide_share) * (guide - masks)
    return masks
