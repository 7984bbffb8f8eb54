"""The ways to learn a codebook: sections 2.4 and 4.2.1 of Rapaport's thesis.

Each model gives `states`, which are power spectra, (states, bins), and their probabilities
`priors`, (states,). The prior-weighted mean of the states has a mean power of one.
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

    states: int = Field(
        16,
        ge=1,
        le=MAX_STATES,
        description="Number of spectra (states) in the codebook. More capture more varied sounds, "
        "but separation slows with the number of pairs of states.",
    )
    iterations: int = Field(
        30,
        ge=1,
        le=1000,
        description="Number of training steps. More fit more closely, and take longer.",
    )
    floor_db: float = Field(
        60,
        ge=0,
        le=90,
        description="Floor of the spectrogram, in dB below its mean level. Quieter bins are "
        "raised to it, so higher values let fainter detail count.",
    )


class ArParams(CodebookModelParams):
    """Settings for learning an autoregressive codebook."""

    poles_per_khz: float = Field(
        ar.POLES_PER_KHZ,
        gt=0,
        le=8,
        description="Order of the all-pole filters for each kHz of bandwidth, up to 64 in all. "
        "Higher values capture finer spectral detail.",
    )


class GmmModel(Model[CodebookModelParams]):
    """A Gaussian mixture model: a codebook of power spectra, each with a fixed level."""

    name = "gmm"
    provides = frozenset({"states", "priors"})

    def learn(self, example: Example) -> dict[str, Floats]:
        return _mixture(self.params, example, scaled=False)


class GsmmModel(Model[CodebookModelParams]):
    """A Gaussian scaled mixture model: a codebook of spectral shapes that can take any level."""

    name = "gsmm"
    provides = frozenset({"states", "priors"})

    def learn(self, example: Example) -> dict[str, Floats]:
        return _mixture(self.params, example, scaled=True)


class HmmModel(Model[CodebookModelParams]):
    """A hidden Markov model: a Gaussian mixture model, and how often each state follows each."""

    name = "hmm"
    provides = frozenset({"states", "priors", "transitions"})

    def learn(self, example: Example) -> dict[str, Floats]:
        arrays = _mixture(self.params, example, scaled=False)
        power = leveled(example.magnitude, exponent=2, floor_db=self.params.floor_db)
        lengths = [len(passage) for passage in example.passages]
        with single_threaded():
            transitions = gmm.transitions(power, arrays["states"], arrays["priors"], lengths)
        return arrays | {"transitions": transitions}


class ArModel(Model[ArParams]):
    """A codebook of autoregressive (all-pole) spectra, by the generalised Lloyd algorithm."""

    name = "ar"
    provides = frozenset({"states", "priors", "lpc", "lsf"})

    def learn(self, example: Example) -> dict[str, NDArray[Any]]:
        params, grid = self.params, example.grid
        power = leveled(example.magnitude, exponent=2, floor_db=params.floor_db, by_frame=True)
        angles = 2 * np.pi * grid.frequencies / grid.sample_rate
        with single_threaded(), example.objective("Itakura-Saito distortion") as costs:
            start = gmm.first_states(power, params.states, example.rng)
            lpc = ar.predictors(
                start, angles, ar.even_order(grid.frequencies, params.poles_per_khz)
            )
            for _ in range(params.iterations):
                lpc = ar.lloyd_step(power, lpc, angles)
                if costs is not None:
                    costs.append(ar.distortion(power, lpc, angles))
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
    with single_threaded(), example.objective("Negative log-likelihood") as costs:
        for _ in range(params.iterations):
            states, priors = gmm.em_step(power, states, priors, scaled=scaled)
            if costs is not None:
                costs.append(gmm.negative_log_likelihood(power, states, priors, scaled=scaled))
    return {"states": states, "priors": priors}
