"""Learning a small dictionary for each clip: eqs. 8 and 9 of El Badawy, Duong and Ozerov."""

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

# Frames under this share of the loudest are dropped: lossy codecs turn padding into faint noise.
_SILENT = 1e-4
_ROUGH = 0.5  # The `rough` of `steadiness`.


class CostParams(Params):
    """Settings of the NMF cost, which the model and the separator share."""

    divergence: Divergence = Field(
        "kl",
        description="The cost that NMF minimises: `frobenius` (squared error, in which loud bins "
        "count most), `kl` (Kullback-Leibler) or `is` (Itakura-Saito, in which quiet bins count "
        "as much as loud ones).",
    )
    exponent: float = Field(
        1,
        ge=0.25,
        le=2,
        description="Power to which magnitudes are raised before fitting: 1 fits magnitudes, and "
        "2 fits powers.",
    )
    floor_db: float = Field(
        30,
        ge=0,
        le=90,
        description="Floor of the spectrogram, in dB below its mean level. Quieter bins are "
        "raised to it, so higher values let fainter detail count.",
    )


class UscmModelParams(CostParams):
    """Settings for learning a source."""

    components: int = Field(
        2,
        ge=1,
        le=200,
        description="Number of spectra to learn from each clip. More capture more detail, but are "
        "slower and can also fit other sources.",
    )
    iterations: int = Field(
        15,
        ge=1,
        le=10_000,
        description="Number of NMF updates. More fit more closely, and take longer.",
    )
    start_from_frames: bool = Field(
        True,
        description="Initialize each spectrum from a frame of the clip instead of from random "
        "values.",
    )
    per_clip: bool = Field(
        True,
        description="Learn a separate dictionary from each clip. If off, one dictionary is "
        "learned from all the source's clips joined together.",
    )
    resample: bool = Field(
        False,
        description="Resample the clips down to the mixture's sample rate before learning, so that "
        "no spectrum is spent on frequencies that the mixture lacks. If off, one cached dictionary "
        "serves every rate.",
    )


class UscmModel(Model[UscmModelParams]):
    """A universal sound class model: a small NMF dictionary for each clip."""

    name = "uscm"
    provides = frozenset({"spectra", "steadiness", "traits"})

    @property
    def per_clip(self) -> bool:
        return self.params.per_clip

    @property
    def at_mixture_rate(self) -> bool:
        return self.params.resample

    def learn(self, example: Example) -> dict[str, Floats]:
        params, grid = self.params, example.grid
        levels = example.magnitude.sum(axis=1)
        magnitude = example.magnitude[levels >= _SILENT * levels.max()]
        data = leveled(magnitude, exponent=params.exponent, floor_db=params.floor_db)
        spectra = random_spectra(params.components, data.shape[1], example.rng)
        if params.start_from_frames:
            spectra = seeded_spectra(data, spectra, example.rng)
        activations, spectra = learn(data, spectra, params.divergence, params.iterations)
        # With identity spectra, `steadiness` rates the activations themselves, not their bands.
        identity = np.eye(params.components, dtype=np.float32)
        return {
            # As magnitudes, which is what other separators expect of `spectra`.
            "spectra": normalized(spectra ** np.float32(1 / params.exponent)),
            "steadiness": steadiness([activations], identity, grid.frame_rate, rough=_ROUGH),
            "traits": traits(magnitude, grid)[None],
        }
