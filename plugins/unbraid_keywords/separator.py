"""Fitting the clips' dictionaries to a mixture: sections III-B and IV of the paper."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from unbraid.numerics import (
    hold_steady,
    leveled,
    normalized,
    random_spectra,
    single_threaded,
    smoothed,
    soft_masks,
)
from unbraid.plugin import (
    REST,
    BandPercent,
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

    iterations: int = Field(
        30,
        ge=1,
        le=10_000,
        description="Number of NMF updates. More fit more closely, and take longer.",
    )
    groups: Literal["block", "component"] = Field(
        "block",
        description="What the sparsity penalty switches off: whole clips (`block`) or single "
        "spectra (`component`).",
    )
    sparsity: float = Field(
        1e-4,
        ge=0,
        le=1,
        description="Weight of the group sparsity penalty (the paper's λ0, which is multiplied by "
        "bins × frames × clips). With higher values fewer clips or spectra are used.",
    )
    gamma: Literal[0, 1, "1/G"] = Field(
        1,
        description="Kind of group sparsity (the paper's γ). 0 is plain, and can switch off a "
        "whole source. 1 and 1/G, for a source of G groups, are relative, and keep each source "
        "active.",
    )
    always_rest: bool = Field(
        False,
        description="Add a stem for the rest (the sound that no source describes) even with two "
        "or more sources. A single source always gets one.",
    )
    rest_components: int = Field(
        2,
        ge=1,
        le=1000,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )
    consensus: float = Field(
        0,
        ge=0,
        le=10,
        description="Penalty on clips that sound unlike the other clips of their source. Higher "
        "values suppress wrong search results more; 0 turns this off.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    rest_smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold the rest's level steady, which keeps short events out "
        "of it. The effect shrinks if a source is itself steady; 0 turns it off.",
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )
    band_percent: BandPercent = 0


class UscmSeparator(Separator[UscmParams]):
    """Separates by NMF with the few clips of each source that fit best, and can learn the rest."""

    name = "uscm"
    needs = frozenset({"spectra"})
    learns_rest = True

    def __init__(self, params: UscmParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        alone = len(at_least(1, sources)) == 1
        return [*sources, REST] if self.params.always_rest or alone else sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Solver(self.params, task).begin, span, workers=task.workers)


class _Solver:
    """Computes the masks of each span. The known components come first, and then the rest's."""

    def __init__(self, params: UscmParams, task: Task) -> None:
        self._params, self._task = params, task
        models = list(task.models.values())
        spectra, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._known = normalized(np.concatenate(spectra) ** np.float32(params.exponent))
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        known_hold = np.float32(params.smoothing) * np.concatenate(steadiness)
        # The rest is held steady only as far as no source is steady itself.
        rest_hold = params.rest_smoothing * (1 - max(rows.mean() for rows in steadiness))
        self._hold = np.concatenate([known_hold, np.full(self._free, rest_hold)], dtype=np.float32)
        sizes = np.array([len(rows) for rows in spectra])
        self._clip_counts = np.array([len(model.clips) or 1 for model in models])
        clip_sizes = np.repeat(sizes // self._clip_counts, self._clip_counts)
        # For each known component: the index of its source, that of its clip, and its clip's doubt.
        self._sources = np.repeat(np.arange(len(models)), sizes)
        self._clips = np.repeat(np.arange(len(clip_sizes)), clip_sizes)
        self._doubts = np.concatenate(doubts([_traits(model) for model in models]))[self._clips]

    def begin(self, span: Span) -> Callable[[], Floats]:
        """Draw the start for a span's rest, and return the function that computes its masks."""
        (frames, bins), rng = span.magnitude.shape, self._task.rng
        rest_spectra = random_spectra(self._free, bins, rng)
        rest_gains = rng.random((frames, self._free), np.float32) + 0.5
        return lambda: self._masks(span, rest_spectra, rest_gains)

    def _masks(self, span: Span, rest_spectra: Floats, rest_gains: Floats) -> Floats:
        params, task = self._params, self._task
        data = leveled(span.magnitude, exponent=params.exponent, floor_db=params.floor_db)
        spectra = np.vstack([self._known, rest_spectra])
        start = envelopes(data, len(spectra))
        start[:, len(self._known) :] *= rest_gains

        def adjust(activations: Floats) -> None:
            task.report(span.start)
            if self._hold.any():
                self._hold_steady(activations)

        with single_threaded():
            activations, spectra = fit(
                data,
                start,
                spectra,
                self._penalty(data.size),
                params.divergence,
                iterations=params.iterations,
                adjust=adjust,
            )
            owners = np.pad(self._sources, (0, self._free), constant_values=len(task.models))
            stems = (owners == stem for stem in range(len(task.stems)))
            estimates = np.stack([activations[:, own] @ spectra[own] for own in stems])
        self._count_use(activations, float(span.magnitude.mean()))
        task.report(span.start + len(data))
        return soft_masks(estimates)  # Eq. 7.

    def _penalty(self, values: int) -> Penalty:
        """Build the sparsity penalty for a spectrogram with `values` = frames × bins entries."""
        params, by_block = self._params, self._params.groups == "block"
        counts = self._clip_counts if by_block else np.bincount(self._sources)
        relative_weights = np.ones_like(counts) if params.gamma == "1/G" else params.gamma * counts
        return Penalty(
            sources=self._sources,
            groups=self._clips if by_block else np.arange(len(self._known)),
            costs=np.float32(params.consensus) * self._doubts,
            lambdas=(params.sparsity * values * self._clip_counts).astype(np.float32),
            relative_weights=relative_weights.astype(np.float32),
        )

    def _hold_steady(self, activations: Floats) -> None:
        by_component = activations.T
        hold_steady(by_component, self._hold, smoothed(by_component, self._task.grid.frame_rate))

    def _count_use(self, activations: Floats, level: float) -> None:
        """Tell the framework how much of this span's sound each clip has explained."""
        amounts = np.bincount(self._clips, activations.sum(axis=0)[: len(self._known)]) * level
        by_source = np.split(amounts.astype(np.float32), np.cumsum(self._clip_counts)[:-1])
        for source, used in zip(self._task.models, by_source, strict=True):
            self._task.count_use(source, used)


def _traits(model: SourceModel) -> Floats:
    """Return a model's traits, (clips, TRAITS). If it has none, zeros make all its clips alike."""
    none = np.zeros((len(model.clips) or 1, TRAITS), np.float32)
    found = model.arrays.get("traits", none)
    return found.astype(np.float32) if found.shape == none.shape else none
