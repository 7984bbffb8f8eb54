"""A dictionary for each clip: eqs. 8 and 9."""

import numpy as np
from pydantic import Field

from unbraid.numerics import (
    Divergence,
    leveled,
    normalized,
    random_spectra,
    seeded_spectra,
    steadiness,
)
from unbraid.plugin import Example, Floats, Model, Params
from unbraid_keywords.consensus import traits
from unbraid_keywords.sparsity import learn

_SILENT = 1e-4  # Of the loudest frame. A lossy codec turns a clip's padding into faint noise.
_ROUGH = 0.5


class CostParams(Params):
    """What learning and separating both minimise."""

    divergence: Divergence = Field("kl", description="The measure of fit.")
    exponent: float = Field(1, ge=0.25, le=2, description="1 fits magnitudes, and 2 powers.")
    floor_db: float = Field(30, ge=0, le=90, description="How far below the mean bins still count.")


class UscmModelParams(CostParams):
    """Settings for learning a source."""

    components: int = Field(2, ge=1, le=200, description="The number of spectra for each clip.")
    iterations: int = Field(15, ge=1, le=10_000, description="The number of updates.")
    start_from_frames: bool = Field(
        True, description="Start each spectrum at a frame of the clip, not at random."
    )
    per_clip: bool = Field(True, description="False learns one dictionary from the joined clips.")


class UscmModel(Model[UscmModelParams]):
    """A universal sound class model: a small NMF dictionary for each clip."""

    name = "uscm"
    provides = frozenset({"spectra", "steadiness", "traits"})

    @property
    def per_clip(self) -> bool:
        return self.params.per_clip

    def learn(self, example: Example) -> dict[str, Floats]:
        params, grid = self.params, example.grid
        levels = example.magnitude.sum(axis=1)
        magnitude = example.magnitude[levels >= _SILENT * levels.max()]
        data = leveled(magnitude, exponent=params.exponent, floor_db=params.floor_db)
        spectra = random_spectra(params.components, data.shape[1], example.rng)
        if params.start_from_frames:
            spectra = seeded_spectra(data, spectra, example.rng)
        activations, spectra = learn(data, spectra, params.divergence, params.iterations)
        own = np.eye(params.components, dtype=np.float32)  # Rate the activations, not the bands.
        return {
            # As magnitudes, which is what other separators expect of `spectra`.
            "spectra": normalized(spectra ** np.float32(1 / params.exponent)),
            "steadiness": steadiness([activations], own, grid.frame_rate, rough=_ROUGH),
            "traits": traits(magnitude, grid)[None],
        }
