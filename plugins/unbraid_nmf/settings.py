"""The settings that learning and separating share, and the cost that they describe."""

import numpy as np
from pydantic import Field

from unbraid.numerics import Divergence, leveled
from unbraid.plugin import Floats, Grid, Params
from unbraid_nmf.updates import Cost

_LOUDNESS_EXPONENT = 0.23  # A critical band's loudness grows as this power of its energy.


class FrameParams(Params):
    """The terms that treat each frame on its own."""

    divergence: Divergence = Field("kl", description="The measure of fit.")
    exponent: float = Field(1, ge=0.25, le=2, description="1 fits magnitudes, and 2 powers.")
    floor_db: float = Field(80, ge=0, le=90, description="How far below the mean bins still count.")
    iterations: int = Field(50, ge=1, le=10_000, description="The number of updates.")
    sparsity: float = Field(0, ge=0, le=1e4, description="λ, the penalty on the activations' sum.")
    loudness_weights: bool = Field(
        False, description="Weigh each critical band by its loudness, not by its energy."
    )

    def cost(self, magnitude: Floats, grid: Grid, *, by_frame: bool = False) -> Cost:
        """Scale magnitudes, (frames, bins), to a mean of one, and state the problem."""
        data = leveled(magnitude, exponent=self.exponent, floor_db=self.floor_db, by_frame=by_frame)
        weights = _loudness(data, self.exponent, grid) if self.loudness_weights else None
        return Cost(data, self.divergence, self.sparsity, self._continuity(), weights)

    def _continuity(self) -> float:
        return 0


class SpanParams(FrameParams):
    """Those, and the term that links frames."""

    continuity: float = Field(0, ge=0, le=1e6, description="α, the penalty on changes of level.")

    def _continuity(self) -> float:
        return self.continuity


def _loudness(data: Floats, exponent: float, grid: Grid) -> Floats:
    """Weights that turn each Bark band's energy into its loudness."""
    barks = np.floor(26.81 * grid.frequencies / (1960 + grid.frequencies))
    _, starts, band = np.unique(barks, return_index=True, return_inverse=True)
    energy = np.add.reduceat(data ** (2 / exponent), starts, axis=1)
    energy = np.maximum(energy / len(barks), 1e-9)
    return np.asarray(energy ** ((_LOUDNESS_EXPONENT - 1) * exponent / 2), data.dtype)[:, band]
