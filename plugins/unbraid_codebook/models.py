"""The three ways to learn a codebook: section 4.2.1.

Each gives `states`, (states, bins), which are PSDs whose mean under `priors` has a mean of one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from unbraid.numerics import leveled, single_threaded
from unbraid.plugin import Example, Floats, Model, Params
from unbraid_codebook import ar, gmm
from unbraid_codebook.params import MAX_STATES


class CodebookModelParams(Params):
    """Settings for learning a codebook."""

    states: int = Field(16, ge=1, le=MAX_STATES, description="The size of the codebook.")
    iterations: int = Field(30, ge=1, le=1000, description="The number of steps.")
    floor_db: float = Field(60, ge=0, le=90, description="How far below the mean bins still count.")


class ArParams(CodebookModelParams):
    """Settings for learning an autoregressive codebook."""

    poles_per_khz: float = Field(
        ar.POLES_PER_KHZ,
        gt=0,
        le=8,
        description="The filters' order for each kHz of bandwidth, up to 64 in all.",
    )


class GmmModel(Model[CodebookModelParams]):
    """A mixture of zero-mean Gaussians, whose states have levels as well as shapes."""

    name = "gmm"
    provides = frozenset({"states", "priors"})

    def learn(self, example: Example) -> dict[str, Floats]:
        return _mixture(self.params, example, scaled=False)


class GsmmModel(Model[CodebookModelParams]):
    """A scaled mixture of Gaussians, whose states are shapes at any level."""

    name = "gsmm"
    provides = frozenset({"states", "priors"})

    def learn(self, example: Example) -> dict[str, Floats]:
        return _mixture(self.params, example, scaled=True)


class ArModel(Model[ArParams]):
    """A codebook of stable all-pole filters, by the generalised Lloyd algorithm."""

    name = "ar"
    provides = frozenset({"states", "priors", "lpc", "lsf"})

    def learn(self, example: Example) -> dict[str, NDArray[Any]]:
        params, grid = self.params, example.grid
        power = leveled(example.magnitude, exponent=2, floor_db=params.floor_db, by_frame=True)
        angles = 2 * np.pi * grid.frequencies / grid.sample_rate
        with single_threaded():
            start = gmm.first_states(power, params.states, example.rng)
            lpc = ar.predictors(
                start, angles, ar.even_order(grid.frequencies, params.poles_per_khz)
            )
            for _ in range(params.iterations):
                lpc = ar.lloyd_step(power, lpc, angles)
            states = ar.lpc_spectra(lpc, angles)
        return {
            "states": states / states.mean(axis=1, keepdims=True),
            "priors": np.full(len(lpc), 1 / len(lpc), np.float32),  # As eq. 2.21 assumes.
            "lpc": lpc,
            "lsf": np.array([ar.to_lsf(row) for row in lpc]),
        }


def _mixture(params: CodebookModelParams, example: Example, *, scaled: bool) -> dict[str, Floats]:
    power = leveled(example.magnitude, exponent=2, floor_db=params.floor_db, by_frame=scaled)
    states = gmm.first_states(power, params.states, example.rng)
    priors = np.full(len(states), 1 / len(states), np.float32)
    with single_threaded():
        for _ in range(params.iterations):
            states, priors = gmm.em_step(power, states, priors, scaled=scaled)
    return {"states": states, "priors": priors}
