"""Fitting the models to a mixture, and filtering it: sections III-B and IV."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from unbraid.numerics import (
    leveled,
    normalized,
    random_spectra,
    single_threaded,
    smoothed,
    soft_masks,
)
from unbraid.plugin import (
    REST,
    Floats,
    Masker,
    Separator,
    SourceModel,
    Span,
    SpanMasker,
    Task,
    at_least,
)
from unbraid_keywords.consensus import TRAITS, doubts
from unbraid_keywords.model import CostParams
from unbraid_keywords.sparsity import Penalty, envelopes, fit


class UscmParams(CostParams):
    """Settings for separating."""

    iterations: int = Field(30, ge=1, le=10_000, description="The number of updates.")
    groups: Literal["block", "component"] = Field(
        "block", description="What sparsity turns off: whole clips, or single spectra."
    )
    sparsity: float = Field(
        1e-4, ge=0, le=1, description="λ0. A source's λ is λ0 × bins × frames × clips."
    )
    gamma: Literal[0, 1, "1/G"] = Field(
        1, description="0 is plain sparsity. The others are relative, and let no source vanish."
    )
    always_rest: bool = Field(False, description="Learn a rest even beside two or more sources.")
    rest_components: int = Field(2, ge=1, le=1000, description="Spectra to learn for the rest.")
    consensus: float = Field(
        0, ge=0, le=10, description="The penalty on clips that are unlike their source's others."
    )
    smoothing: float = Field(
        0, ge=0, le=1, description="How firmly components that were steady are kept steady."
    )
    rest_smoothing: float = Field(
        0, ge=0, le=1, description="How firmly the rest is kept steady, as far as no source is."
    )
    span_seconds: float = Field(20, ge=1, le=600, description="How much is solved at once.")


class UscmSeparator(Separator[UscmParams]):
    """Explains the mixture by the few clips of each source that fit it, and can learn the rest."""

    name = "uscm"
    needs = frozenset({"spectra"})
    learns_rest = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        alone = len(at_least(1, sources)) == 1
        return [*sources, REST] if self.params.always_rest or alone else sources

    def open(self, task: Task) -> Masker:
        solver = _Solver(self.params, task)
        return SpanMasker(solver.masks, task.grid.frames_in(self.params.span_seconds))


class _Solver:
    def __init__(self, params: UscmParams, task: Task) -> None:
        self._params, self._task = params, task
        models = list(task.models.values())
        spectra, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._known = normalized(np.concatenate(spectra) ** np.float32(params.exponent))
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        unlike = params.rest_smoothing * (1 - max(rows.mean() for rows in steadiness))
        holds = [params.smoothing * np.concatenate(steadiness), np.full(self._free, unlike)]
        self._hold = np.concatenate(holds, dtype=np.float32)
        sizes = np.array([len(rows) for rows in spectra])
        self._clip_counts = np.array([len(model.clips) or 1 for model in models])
        clip_sizes = np.repeat(sizes // self._clip_counts, self._clip_counts)
        self._sources = np.repeat(np.arange(len(models)), sizes)
        self._clips = np.repeat(np.arange(len(clip_sizes)), clip_sizes)
        self._doubts = np.concatenate(doubts([_traits(model) for model in models]))[self._clips]

    def masks(self, span: Span) -> Floats:
        params, task = self._params, self._task
        data = leveled(span.magnitude, exponent=params.exponent, floor_db=params.floor_db)
        spectra = np.vstack([self._known, random_spectra(self._free, data.shape[1], task.rng)])
        start = envelopes(data, len(spectra))
        start[:, len(self._known) :] *= task.rng.random((len(data), self._free), np.float32) + 0.5
        with single_threaded():
            activations, spectra = fit(
                data,
                start,
                spectra,
                self._penalty(data.size),
                params.divergence,
                iterations=params.iterations,
                adjust=self._steady if self._hold.any() else None,
            )
            owners = np.pad(self._sources, (0, self._free), constant_values=len(task.models))
            stems = (owners == stem for stem in range(len(task.stems)))
            estimates = np.stack([activations[:, own] @ spectra[own] for own in stems])
        self._count_use(activations, float(span.magnitude.mean()))
        task.report(span.start + len(data))
        return soft_masks(estimates)  # Eq. 7.

    def _penalty(self, values: int) -> Penalty:
        params, by_block = self._params, self._params.groups == "block"
        counts = self._clip_counts if by_block else np.bincount(self._sources)
        pulls = np.ones_like(counts) if params.gamma == "1/G" else params.gamma * counts
        return Penalty(
            sources=self._sources,
            groups=self._clips if by_block else np.arange(len(self._known)),
            costs=np.float32(params.consensus) * self._doubts,
            lambdas=(params.sparsity * values * self._clip_counts).astype(np.float32),
            pulls=pulls.astype(np.float32),
        )

    def _steady(self, activations: Floats) -> None:
        smooth = smoothed(activations.T, self._task.grid.frame_rate).T
        activations += self._hold * (smooth - activations)

    def _count_use(self, activations: Floats, level: float) -> None:
        amounts = np.bincount(self._clips, activations.sum(axis=0)[: len(self._known)]) * level
        by_source = np.split(amounts.astype(np.float32), np.cumsum(self._clip_counts)[:-1])
        for source, used in zip(self._task.models, by_source, strict=True):
            self._task.count_use(source, used)


def _traits(model: SourceModel) -> Floats:
    """Another kind of model has none, so its clips are all alike."""
    none = np.zeros((len(model.clips) or 1, TRAITS), np.float32)
    found = model.arrays.get("traits", none)
    return found.astype(np.float32) if found.shape == none.shape else none
