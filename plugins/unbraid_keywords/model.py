"""Learning a small dictionary for each clip: eqs. 8 and 9 of El Badawy, Duong and Ozerov."""

import numpy as np

from unbraid.numerics import (
    leveled,
    normalized,
    random_spectra,
    seeded_spectra,
    steadiness,
)
from unbraid.plugin import Example, Floats, Model
from unbraid_keywords.consensus import traits
from unbraid_keywords.params import UscmModelParams
from unbraid_keywords.sparsity import learn

# Frames under this share of the loudest are dropped: lossy codecs turn padding into faint noise.
_SILENT = 1e-4
_ROUGH = 0.5  # The value for the argument `rough` of `steadiness`.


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
        with example.objective("NMF cost") as costs:
            activations, spectra = learn(data, spectra, params.divergence, params.iterations, costs)
        # With identity spectra, `steadiness` rates the activations themselves, not their bands.
        identity = np.eye(params.components, dtype=np.float32)
        return {
            # As magnitudes, which is what other separators expect of `spectra`.
            "spectra": normalized(spectra ** np.float32(1 / params.exponent)),
            "steadiness": steadiness([activations], identity, grid.frame_rate, rough=_ROUGH),
            "traits": traits(magnitude, grid)[None],
        }
