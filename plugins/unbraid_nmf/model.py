"""Learning a source's NMF basis from an example."""

import numpy as np
from pydantic import Field

from unbraid.numerics import normalized, random_spectra
from unbraid.plugin import Example, Floats, Grid, Model
from unbraid_nmf.settings import SpanParams
from unbraid_nmf.updates import fit, unit

_MAX_LAGS = 64


class NmfModelParams(SpanParams):
    """Settings for learning a basis."""

    components: int = Field(
        16,
        ge=1,
        le=500,
        description="Number of patterns (spectra, or short spectrograms) to learn. More capture "
        "more varied sounds, but are slower and can also fit other sources.",
    )
    pattern_ms: float = Field(
        0,
        ge=0,
        le=2000,
        description="Length of each pattern in ms, up to 64 frames. 0 learns single spectra; more "
        "than one frame gives convolutive NMF, which suits sounds such as drum hits.",
    )


class NmfModel(Model[NmfModelParams]):
    """A basis of spectra, or of short spectrograms, learned by NMF."""

    name = "nmf"
    provides = frozenset({"spectra", "patterns"})

    def learn(self, example: Example) -> dict[str, Floats]:
        with example.objective("NMF cost") as costs:
            patterns = learn_patterns(
                example.magnitude, self.params, example.grid, example.rng, costs
            )
        # As magnitudes, which is what other separators expect.
        magnitudes = patterns ** np.float32(1 / self.params.exponent)
        return {"spectra": normalized(magnitudes.sum(axis=1)), "patterns": magnitudes}


def learn_patterns(
    magnitude: Floats,
    params: NmfModelParams,
    grid: Grid,
    rng: np.random.Generator,
    costs: list[float] | None,
) -> Floats:
    """Learn patterns, (components, lags, bins), from magnitudes, (frames, bins)."""
    count, lags = params.components, min(grid.frames_in(params.pattern_ms / 1000), _MAX_LAGS)
    cost = params.cost(magnitude, grid)
    patterns = unit(random_spectra(count * lags, magnitude.shape[1], rng).reshape(count, lags, -1))
    start = rng.random((len(magnitude), count), np.float32) + np.float32(0.1)
    start *= cost.data.sum(axis=1, keepdims=True) / patterns.sum()
    _, patterns = fit(
        cost, patterns, iterations=params.iterations, learn=True, start=start, costs=costs
    )
    return patterns
