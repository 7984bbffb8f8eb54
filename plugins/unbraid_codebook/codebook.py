"""Reading a source's model as a codebook."""

from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats, Grid, SourceModel, UnbraidError
from unbraid_codebook.params import MAX_STATES

_LEAST_STATE = 1e-12


@dataclass(frozen=True, eq=False)
class Codebook:
    """One source's states, (states, bins), adapted to the mixture's bins, and their priors."""

    model: SourceModel
    states: Floats
    priors: Floats

    @classmethod
    def read(
        cls, model: SourceModel, grid: Grid, *, with_levels: bool, most: int = MAX_STATES
    ) -> "Codebook":
        """Check a model's arrays, and scale each state to a mean power of one.

        With `with_levels`, the states keep their relative levels, and their prior-weighted mean is
        scaled to one instead.
        """
        states, priors = model.on_grid("states", grid), model.arrays["priors"]
        lsf = model.arrays.get("lsf", states)
        are_matrices = states.ndim == lsf.ndim == 2
        have_equal_counts = priors.shape == states.shape[:1] == lsf.shape[:1]
        if not (are_matrices and have_equal_counts):
            raise UnbraidError("A model's arrays do not fit each other; learn it again.")
        if len(states) > most:
            raise UnbraidError(
                f"A codebook has {len(states)} states; use {most} or fewer with this separator."
            )
        states = np.maximum(states, _LEAST_STATE)
        priors = np.maximum(priors, _LEAST_STATE).astype(np.float32)
        levels = states.mean(axis=1, keepdims=True)
        return cls(model, states / (priors @ levels if with_levels else levels), priors)
