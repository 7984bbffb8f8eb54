"""Fitting the clips' dictionaries to a mixture: sections III-B and IV of the paper."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from unbraid_keywords.equalization import equalized
from unbraid_keywords.params import UscmParams
from unbraid_keywords.preselection import preselected
from unbraid_keywords.sparsity import Penalty, envelopes, fit

# Equalization starts after this many steps. Any earlier, it can turn one source into another.
_PLAIN_STEPS = 5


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


class _Components(NamedTuple):
    """The components learned from clips, or some of them. Each array has a row per component."""

    spectra: Floats
    holds: Floats
    """How firmly its activation is held steady."""
    sources: NDArray[np.intp]
    clips: NDArray[np.intp]
    """Its clip, numbered across all the sources."""
    doubts: Floats
    """The outlier rating of its clip, from `consensus.doubts`."""


class _Solver:
    """Computes the masks of each span. The known components come first, and then the rest's."""

    def __init__(self, params: UscmParams, task: Task) -> None:
        self._params, self._task = params, task
        models = list(task.models.values())
        spectra, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        # The rest is held steady only as far as no source is steady itself.
        rest_hold = params.rest_smoothing * (1 - max(rows.mean() for rows in steadiness))
        self._rest_holds = np.full(self._free, rest_hold, np.float32)
        sizes = np.array([len(rows) for rows in spectra])
        self._clip_counts = np.array([len(model.clips) or 1 for model in models])
        clip_sizes = np.repeat(sizes // self._clip_counts, self._clip_counts)
        clips = np.repeat(np.arange(len(clip_sizes)), clip_sizes)
        self._all = _Components(
            spectra=normalized(np.concatenate(spectra) ** np.float32(params.exponent)),
            holds=np.float32(params.smoothing) * np.concatenate(steadiness),
            sources=np.repeat(np.arange(len(models)), sizes),
            clips=clips,
            doubts=np.concatenate(doubts([_traits(model) for model in models]))[clips],
        )

    def begin(self, span: Span) -> Callable[[], Floats]:
        """Draw the rest's initial factors for a span, and return a function for its masks."""
        (frames, bins), rng = span.magnitude.shape, self._task.rng
        rest_spectra = random_spectra(self._free, bins, rng)
        rest_gains = rng.random((frames, self._free), np.float32) + 0.5
        return lambda: self._masks(span, rest_spectra, rest_gains)

    @single_threaded()
    def _masks(self, span: Span, rest_spectra: Floats, rest_gains: Floats) -> Floats:
        params, task = self._params, self._task
        data = leveled(span.magnitude, exponent=params.exponent, floor_db=params.floor_db)
        known = self._preselected(data)
        count, holds = len(known.spectra), np.concatenate([known.holds, self._rest_holds])
        start = envelopes(data, count + self._free)
        start[:, count:] *= rest_gains

        def adjust(step: int, activations: Floats, spectra: Floats) -> None:
            task.report(span.start)
            if holds.any():
                hold_steady(activations.T, holds, smoothed(activations.T, task.grid.frame_rate))
            if params.equalization and step >= _PLAIN_STEPS:
                spectra[:count] = equalized(
                    data, activations, spectra, known.spectra, known.sources, params.equalization
                )

        with task.objective("NMF cost") as costs:
            activations, spectra = fit(
                data,
                start,
                np.vstack([known.spectra, rest_spectra]),
                self._penalty(known, data.size),
                params.divergence,
                iterations=params.iterations,
                adjust=adjust,
                costs=costs,
            )
        owners = np.pad(known.sources, (0, self._free), constant_values=len(task.models))
        stems = (owners == stem for stem in range(len(task.stems)))
        estimates = np.stack([activations[:, own] @ spectra[own] for own in stems])
        self._count_use(known, activations.sum(axis=0)[:count] * span.magnitude.mean())
        task.report(span.start + len(data))
        return soft_masks(estimates)  # Eq. 7.

    def _preselected(self, data: Floats) -> _Components:
        every, share = self._all, self._params.preselect
        if share == 1:
            return every
        rows = preselected(data, every.spectra, every.sources, every.clips, share)
        return _Components._make(array[rows] for array in every)

    def _penalty(self, known: _Components, values: int) -> Penalty:
        """Build the sparsity penalty for a spectrogram with `values` = frames × bins entries."""
        params, by_block = self._params, self._params.groups == "block"
        _, firsts, clips = np.unique(known.clips, return_index=True, return_inverse=True)
        clip_counts = np.bincount(known.sources[firsts])
        counts = clip_counts if by_block else np.bincount(known.sources)
        relative_weights = np.ones_like(counts) if params.gamma == "1/G" else params.gamma * counts
        return Penalty(
            sources=known.sources,
            groups=clips if by_block else np.arange(len(clips)),
            costs=np.float32(params.consensus) * known.doubts,
            lambdas=(params.sparsity * values * clip_counts).astype(np.float32),
            relative_weights=relative_weights.astype(np.float32),
        )

    def _count_use(self, known: _Components, amounts: Floats) -> None:
        """Report to the framework how much sound each clip explained, summed over components."""
        by_clip = np.bincount(known.clips, amounts, self._clip_counts.sum()).astype(np.float32)
        by_source = np.split(by_clip, np.cumsum(self._clip_counts)[:-1])
        for source, used in zip(self._task.models, by_source, strict=True):
            self._task.count_use(source, used)


def _traits(model: SourceModel) -> Floats:
    """Return a model's traits, (clips, TRAITS). If it has none, zeros make all its clips alike."""
    none = np.zeros((len(model.clips) or 1, TRAITS), np.float32)
    found = model.arrays.get("traits", none)
    return found.astype(np.float32) if found.shape == none.shape else none
