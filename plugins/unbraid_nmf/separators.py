"""Directed NMF: the sources' bases are fixed, and their shares of the fit are the masks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded, soft_masks
from unbraid.plugin import (
    Floats,
    Frames,
    Grid,
    Masker,
    Separator,
    SourceModel,
    SpanMasker,
    Task,
    UnbraidError,
    at_least,
)
from unbraid_nmf.settings import FrameParams, SpanParams
from unbraid_nmf.updates import Cost, fit, reconstruct, unit


class NmfSpanParams(SpanParams):
    """Settings for separating many frames at once."""

    span_seconds: float = Field(20, ge=1, le=600, description="How much is solved at once.")


class FrameSeparator(Separator[FrameParams]):
    """Explains each frame by the spectra of two or more sources, under any divergence."""

    name = "nmf"
    needs = frozenset({"spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        return _FrameMasker(self.params, task)


class SpanSeparator(Separator[NmfSpanParams]):
    """The same over many frames, which allows continuity and convolutive bases."""

    name = "nmf-spans"
    needs = frozenset({"patterns"})

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        params, grid = self.params, task.grid
        bases = [_patterns(model, grid) for model in task.models.values()]
        lags = max(basis.shape[1] for basis in bases)
        padded = [np.pad(basis, ((0, 0), (0, lags - basis.shape[1]), (0, 0))) for basis in bases]
        bases = [unit(basis ** np.float32(params.exponent)) for basis in padded]
        return SpanMasker(
            lambda span: masks(params.cost(span.magnitude, grid), bases, params.iterations),
            grid.frames_in(params.span_seconds),
        )


def masks(cost: Cost, bases: Sequence[Floats], iterations: int) -> Floats:
    """Eqs. 2.33, 2.34 and 2.36, with each stem's patterns. The divisor is the sum of the stems."""
    activations, _ = fit(cost, np.concatenate(bases), iterations=iterations, learn=False)
    by_stem = np.split(activations, np.cumsum([len(basis) for basis in bases])[:-1], axis=1)
    with single_threaded():
        return soft_masks(np.array(list(map(reconstruct, by_stem, bases)), np.float32))


class _FrameMasker(Masker):
    def __init__(self, params: FrameParams, task: Task) -> None:
        self._params, self._grid = params, task.grid
        spectra = [model.dictionary(task.grid)[0] for model in task.models.values()]
        # In double precision: the rounding of a product depends on how many frames are in it.
        bases = (unit(rows[:, None] ** np.float32(params.exponent)) for rows in spectra)
        self._bases: list[Any] = [basis.astype(np.float64) for basis in bases]

    def process(self, frames: Frames) -> Floats:
        cost = self._params.cost(frames.magnitude.astype(np.float64), self._grid, by_frame=True)
        return masks(cost, self._bases, self._params.iterations)


def _patterns(model: SourceModel, grid: Grid) -> Floats:
    if (patterns := model.on_grid("patterns", grid)).ndim != 3:
        raise UnbraidError("A model's arrays do not fit each other; learn it again.")
    return np.maximum(patterns, 0)
