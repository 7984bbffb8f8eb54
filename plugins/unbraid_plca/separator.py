"""Supervised and semi-supervised separation: sections 2.1 and 2.2."""

import itertools
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import normalized, single_threaded, smoothed, soft_masks
from unbraid.plugin import (
    REST,
    Floats,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Task,
    at_least,
)
from unbraid_plca.em import Factors, fit, random_factors


class PlcaParams(Params):
    """Settings for separating."""

    iterations: int = Field(35, ge=1, le=10_000, description="The number of EM steps.")
    always_rest: bool = Field(False, description="Learn a rest even beside two or more sources.")
    rest_components: int = Field(20, ge=1, le=1000, description="Spectra to learn for the rest.")
    rest_penalty: float = Field(
        0, ge=0, le=0.9, description="The share of the rest's activation given up at each step."
    )
    time_sparsity: float = Field(
        0, ge=-100, le=100, description="Entropic prior on P(t|z) while a rest is learned."
    )
    smoothing: float = Field(
        0, ge=0, le=1, description="How firmly components that were steady are kept steady."
    )
    span_seconds: float = Field(20, ge=1, le=600, description="How much is solved at once.")


class PlcaSeparator(Separator[PlcaParams]):
    """Explains the mixture by the sources' spectra; given one source, it learns the rest."""

    name = "plca"
    needs = frozenset({"spectra"})
    learns_rest = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        alone = len(at_least(1, sources)) == 1
        return [*sources, REST] if self.params.always_rest or alone else sources

    def open(self, task: Task) -> Masker:
        solver = _Solver(self.params, task)
        return SpanMasker(solver.masks, task.grid.frames_in(self.params.span_seconds))


class _Solver:
    def __init__(self, params: PlcaParams, task: Task) -> None:
        self._params = params
        self._task = task
        models = task.models.values()
        spectra, steady = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._known = np.concatenate(spectra)
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        self._hold = (params.smoothing * np.concatenate(steady)[:, None]).astype(np.float32)
        sizes = [*map(len, spectra), self._free][: len(task.stems)]
        self._stems = list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(sizes)])))

    def masks(self, span: Span) -> Floats:
        params, known, magnitude = self._params, len(self._known), span.magnitude
        rest = random_factors(magnitude.shape, self._free, self._task.rng) if self._free else None
        # Each known component starts with the mixture's envelope, so their order plays no part.
        times = np.tile(normalized(magnitude.sum(axis=1)), (known + self._free, 1))
        spectra = self._known
        if rest:
            times[known:] = normalized(times[known:] * rest.marginals[0])
            spectra = np.concatenate([spectra, rest.marginals[1]])
        factors = fit(
            magnitude,
            Factors(normalized(np.ones(len(times), np.float32)), [times, spectra]),
            iterations=params.iterations,
            known=known,
            beta={0: params.time_sparsity / len(times)} if rest else None,
            adjust=self._adjust,
        )
        with single_threaded():
            return soft_masks(np.stack([factors.reconstruct(stem) for stem in self._stems]))

    def _adjust(self, counts: Floats) -> None:
        known = counts[: len(self._known)]
        if self._params.smoothing:
            known += self._hold * (smoothed(known, self._task.grid.frame_rate) - known)
        # Free spectra can imitate known ones. The penalty settles such ties for the known.
        counts[len(known) :] *= np.float32(1 - self._params.rest_penalty)
