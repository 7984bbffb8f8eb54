"""Supervised NMF: the sources' bases are fixed, and each one's share of the fit is its mask."""

import functools
from collections.abc import Callable, Sequence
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
    Span,
    SpanMasker,
    Task,
    UnbraidError,
    at_least,
)
from unbraid_nmf.settings import FrameParams, SpanParams
from unbraid_nmf.updates import Cost, fit_stems, reconstruct, unit


class NmfSpanParams(SpanParams):
    """Settings for separating many frames at once."""

    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )


class FrameSeparator(Separator[FrameParams]):
    """Fits the spectra of two or more sources to each frame by NMF, under any divergence."""

    name = "nmf"
    needs = frozenset({"spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        return _FrameMasker(self.params, task)


class SpanSeparator(Separator[NmfSpanParams]):
    """Fits two or more sources to many frames at once by NMF, with continuity or convolution."""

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
            lambda span: span_job(params, task, span, bases),
            grid.frames_in(params.span_seconds),
            workers=task.workers,
        )


def span_job(
    params: SpanParams, task: Task, span: Span, bases: Sequence[Floats]
) -> Callable[[], Floats]:
    """Return a function that computes a span's masks, and can run on any thread."""
    report = functools.partial(task.report, span.start)
    return lambda: masks(
        params.cost(span.magnitude, task.grid), bases, params.iterations, task, report
    )


def masks(
    cost: Cost,
    bases: Sequence[Floats],
    iterations: int,
    task: Task,
    on_step: Callable[[], None] = lambda: None,
) -> Floats:
    """Fit each stem's fixed patterns to the data, and return the masks, (stems, frames, bins).

    These are eqs. 2.33, 2.34 and 2.36 of Rapaport's thesis, but divided by the sum of the stems.
    """
    with task.objective("NMF cost") as costs:
        by_stem = fit_stems(cost, bases, iterations, on_step, costs)
    with single_threaded():
        return soft_masks(np.array(list(map(reconstruct, by_stem, bases)), np.float32))


class _FrameMasker(Masker):
    def __init__(self, params: FrameParams, task: Task) -> None:
        self._params, self._task = params, task
        models = task.models.values()
        spectra, _ = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        # A matrix product rounds differently for different numbers of frames. Double precision
        # keeps that from making the masks depend on the block size.
        bases = (unit(rows[:, None] ** np.float32(params.exponent)) for rows in spectra)
        self._bases: list[Any] = [basis.astype(np.float64) for basis in bases]

    def process(self, frames: Frames) -> Floats:
        params, task = self._params, self._task
        cost = params.cost(frames.magnitude.astype(np.float64), task.grid, by_frame=True)
        return masks(cost, self._bases, params.iterations, task)


def _patterns(model: SourceModel, grid: Grid) -> Floats:
    if (patterns := model.on_grid("patterns", grid)).ndim != 3:
        raise UnbraidError("A model's arrays do not fit each other; learn it again.")
    return np.maximum(patterns, 0)
