"""ISA as a component: the subspaces are found once, and each frame is projected onto them."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded, soft_masks
from unbraid.plugin import Floats, Frames, Masker, Params, Separator, Task
from unbraid_isa.subspaces import (
    Doubles,
    clustered,
    independent_spectra,
    mean_spectra,
    principal_spectra,
)

# The weight of a subspace's negative values in the masks, for bins where none is positive.
_NEGATIVE_WEIGHT = 0.01


class IsaParams(Params):
    """Settings for splitting a mixture into independent subspaces."""

    subspaces: int = Field(
        8,
        ge=2,
        le=32,
        description="Number of groups of components to split the mixture into. Each becomes a "
        "stem.",
    )
    components: int = Field(
        12,
        ge=2,
        le=32,
        description="Largest number of independent components, unless `subspaces` is higher. More "
        "capture more detail, but are harder to group.",
    )
    energy_share: float = Field(
        0.99,
        gt=0,
        le=1,
        description="Share of the spectrogram's energy that the components should hold. It sets "
        "their number, between `subspaces` and `components`.",
    )
    iterations: int = Field(
        100,
        ge=1,
        le=10_000,
        description="Number of steps of independent component analysis (ICA). More make the "
        "components more independent, and take longer.",
    )
    sample_seconds: float = Field(
        20,
        ge=3,
        le=60,
        description="Length of audio that the subspaces are found in, in seconds. It is drawn from "
        "all over a longer recording.",
    )


class IsaSeparator(Separator[IsaParams]):
    """Splits a mixture into independent subspaces, from dark to bright. It needs no example."""

    name = "isa"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [f"subspace-{number + 1}" for number in range(self.params.subspaces)]

    @single_threaded()
    def open(self, task: Task) -> Masker:
        assert task.sample is not None  # It does not stream.
        params, hertz = self.params, task.grid.frequencies
        sample = [frames.magnitude for frames in task.sample(params.sample_seconds)]
        # The silent frame changes nothing, but audio shorter than a hop gives no other.
        magnitude = np.concatenate([np.zeros((1, len(hertz))), *sample])
        magnitude /= magnitude.max() or 1
        basis = principal_spectra(
            magnitude, params.subspaces, params.components, params.energy_share
        )
        with task.objective("ICA cost") as costs:
            spectra = independent_spectra(basis, params.iterations, costs)
        projection = basis.T @ np.linalg.inv(spectra @ basis.T)
        means = mean_spectra(magnitude @ projection, spectra)
        groups = clustered(means, params.subspaces)
        groups.sort(key=lambda group: np.average(hertz, weights=means[group].sum(axis=0)))
        return _Masker(projection, spectra, groups, params.subspaces)


class _Masker(Masker):
    """Shares each bin among the subspaces. The first gets any bin that none explains."""

    def __init__(
        self, projection: Doubles, spectra: Doubles, groups: list[list[int]], stems: int
    ) -> None:
        self._projection, self._spectra, self._stems = projection, spectra, stems
        self._groups = groups

    @single_threaded()
    def process(self, frames: Frames) -> Floats:
        activations = frames.magnitude @ self._projection
        estimates = np.zeros((self._stems, *frames.magnitude.shape), np.float32)
        for estimate, group in zip(estimates, self._groups, strict=False):
            part = activations[:, group] @ self._spectra[group]
            np.maximum(part, -_NEGATIVE_WEIGHT * part, out=estimate)
        estimates[0][~estimates.any(axis=0)] = 1
        return soft_masks(estimates)
