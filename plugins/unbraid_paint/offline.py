"""Posterior-regularized PLCA (PR-PLCA) for recordings: Bryan and Mysore's Algorithm 5.

A long recording is solved in spans. If it has marks, the dictionaries are first fitted to a sample
of frames from all over it, which is called the survey. Under a `Refiner`, each solve starts from
the last one's result.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from unbraid.numerics import hold_steady, single_threaded, smoothed
from unbraid.plugin import (
    LEARNED,
    REST,
    BandPercent,
    Floats,
    Masker,
    Separator,
    Span,
    SpanMasker,
    Task,
    UnbraidError,
)
from unbraid_paint.em import Factors, cost, step
from unbraid_paint.guidance import GuidedParams, known_stems, masks_of, weights_of
from unbraid_paint.spreading import Experience, Spreader
from unbraid_paint.survey import marked_sample

Fits = list[list[Factors]]
"""For each random start, the factors of each stem."""

_DATA_FLOOR = np.float32(1e-9)  # Relative to the mean. It makes digital silence harmless.
# A warm start adds this share of a frame's mean activation to each of the frame's activations, so
# that a new mark can raise one that had fallen to zero.
_WARM_START_BOOST = np.float32(0.01)
# The penalties from `spreading` apply for this many steps, which sort the components among the
# stems. Further steps would compound the classifier's mistakes.
_SPREAD_STEPS = 16
_LATE_SPREAD = 2  # The factor on `spread` in a warm solve, which has fewer steps, and in the masks.
_SURVEY = "survey"  # The survey's key in `Task.memory`. A span's key is its first frame.


class PrPlcaParams(GuidedParams):
    """Settings for separating."""

    iterations: int = Field(
        60,
        ge=1,
        le=10_000,
        description="Number of EM steps. More fit more closely, and take longer.",
    )
    warm_iterations: int = Field(
        8,
        ge=1,
        le=10_000,
        description="Number of EM steps when an earlier result is refined after the marks change, "
        "as in the studio. Fewer respond faster.",
        json_schema_extra={"unused_if": {"marks": False}},
    )
    starts: int = Field(
        1,
        ge=1,
        le=20,
        description="Number of fits from different random starts, whose masks are averaged. More "
        "give a more reliable result, and take longer.",
    )
    penalty: float = Field(
        3,
        ge=0,
        le=15,
        description="Penalty that a mark of strength 1 applies at each EM step. With higher "
        "values the stems follow the marks more strictly.",
        json_schema_extra={"unused_if": {"marks": False}},
    )
    unmarked_penalty: float = Field(
        0,
        ge=0,
        le=15,
        description="Penalty on a marked source outside its marks, which pushes unmarked sound to "
        "the rest. It applies only if there is no guide and the rest has no marks, and not to a "
        "source marked only by time ranges.",
        json_schema_extra={"unused_if": [{"guide": True}, {"marks": False}, {"rest": False}]},
    )
    spread: float = Field(
        0,
        ge=0,
        le=15,
        description="Penalty with which marks spread to unmarked sound of a like texture, such as "
        "steady, gliding or percussive. Higher values trust that likeness more; 0 turns this off. "
        "It applies to two of every three starts, and only if there is no guide and every source "
        "with an example also has marks.",
        json_schema_extra={
            "unused_if": [{"guide": True}, {"marks": False}, {"unmarked_example": True}]
        },
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )
    band_percent: BandPercent = 0


class PrPlca(Separator[PrPlcaParams]):
    """Learns the sources from the mixture, steered by marks, by a guide, or by their examples."""

    name = "pr-plca"
    needs = frozenset({"spectra"})
    learns_rest = takes_marks = takes_guide = True

    def __init__(self, params: PrPlcaParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if not sources:
            raise UnbraidError(
                f"The separator {self.name!r} needs marks or examples; give labels that mark a "
                "source on the spectrogram, or an example of one."
            )
        return [*sources, REST] if len(sources) == 1 else sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Solver(self.params, task, span).begin, span, workers=task.workers)


class _Learned(NamedTuple):
    """The dictionaries learned from a whole recording, with which a preview solves part of it."""

    layout: object
    fits: Fits
    """The fitted factors, with their activations emptied."""
    spreading: Experience | None


class _Solver:
    """Computes the masks of each span, starting from the last pass's fits if there are any."""

    def __init__(self, params: PrPlcaParams, task: Task, span: int) -> None:
        self._params = params
        self._task = task
        self._span = span
        self._stems = known_stems(params, task)
        self._confined = _confined(task)
        self._layout = (list(task.stems), len(task.grid.frequencies))
        self._survey: Fits | None = None
        self._learned: Fits | None = None
        self._spreader = Spreader.for_task(task) if params.spread else None
        self._spread_factor = 1
        self._iterations = params.iterations
        if task.memory is not None:
            self._recall(task.memory)

    def begin(self, span: Span) -> Callable[[], Floats]:
        """Draw a span's initial factors, and return the function that computes its masks."""
        if self._task.painting and not span.is_all and span.guide is None and not self._survey:
            self._survey = self._fit_survey()
        data = _scaled(span.magnitude)
        starts = self._starting_points(span.start, data)
        return lambda: self._masks(span, data, starts)

    def _recall(self, memory: dict[Any, Any]) -> None:
        """Choose a cold or a warm start, from what earlier passes stored in `memory`."""
        marks = self._task.painting.marks if self._task.painting else ()
        is_warm = memory.get("stems") == self._layout
        if not is_warm:  # A first pass, a preview, or fits of another shape.
            learned: _Learned | None = memory.get(LEARNED)
            memory.clear()
            if learned and learned.layout == self._layout:
                self._learned = learned.fits
                if self._spreader and learned.spreading:
                    self._spreader.build_on(learned.spreading)
        if is_warm and memory["marks"] == marks:  # The last fits still hold.
            self._iterations = 0
        elif is_warm or self._learned:
            self._iterations, self._spread_factor = self._params.warm_iterations, _LATE_SPREAD
        memory.update(stems=self._layout, marks=marks)

    def _masks(self, span: Span, data: Floats, starts: Fits) -> Floats:
        task, frames = self._task, len(data)
        if task.painting:
            marked = task.painting.penalties(span.start, frames)
        else:
            marked = np.zeros((len(task.stems), *data.shape), np.float32)
        spreader = self._spreader if span.guide is None else None
        spread = spreader.penalties(span, marked) if spreader else None
        strengths = _strengths(0 if spread is None else self._params.spread, self._params.starts)

        @functools.cache
        def weights(strength: float) -> Floats:
            extra = np.float32(strength) * spread if strength and spread is not None else None
            return self._weights(marked, span.guide, extra)

        fits = self._fit(
            span.start, data, starts, weights, strengths, lambda done: span.start + done * frames
        )
        if span.is_all:
            self._remember_learned(fits)
        masks = np.zeros_like(marked)
        with single_threaded():
            for fit, strength in zip(fits, strengths, strict=True):
                parts = np.stack([source.activations @ source.dictionary for source in fit])
                masks += masks_of(self._params, parts, weights(_LATE_SPREAD * strength), span.guide)
        return masks / np.float32(len(fits))

    def _fit_survey(self) -> Fits:
        """Learn the dictionaries once, from all over the signal, since a span may have no marks."""
        task = self._task
        assert task.replay is not None
        assert task.painting is not None
        signal = task.replay()
        if self._spreader:
            signal = self._spreader.learning_from(signal, self._span)
        magnitude, marked = marked_sample(signal, task, self._span)
        weights, strengths = self._weights(marked, None), _strengths(0, self._params.starts)
        data = _scaled(magnitude)
        starts = self._starting_points(_SURVEY, data)
        fits = self._fit(_SURVEY, data, starts, lambda _: weights, strengths, lambda _: 0)
        self._remember_learned(fits)
        return fits

    def _remember_learned(self, fits: Fits) -> None:
        if self._task.memory is not None:
            bare = [[s._replace(activations=s.activations[:0].copy()) for s in fit] for fit in fits]
            spreading = self._spreader.experience if self._spreader else None
            self._task.memory[LEARNED] = _Learned(self._layout, bare, spreading)

    def _weights(self, marked: Floats, guide: Floats | None, extra: Floats | None = None) -> Floats:
        """Return the weights for `em.step`, from the marks, any guide, and any extra penalties."""
        penalties = np.float32(self._params.penalty) * marked
        if extra is not None:
            penalties += extra
        if self._confined and guide is None:
            outside = marked[self._confined] >= 0
            penalties[self._confined] += np.float32(self._params.unmarked_penalty) * outside
        return weights_of(self._params, self._stems, penalties, guide)

    def _fit(
        self,
        key: int | str,
        data: Floats,
        starts: Fits,
        weights: Callable[[float], Floats],
        strengths: Sequence[float],
        position: Callable[[float], float],
    ) -> Fits:
        """Run EM from each starting point, and store the result in `Task.memory` under `key`.

        Args:
            key: Where these fits will be stored.
            data: The frames to fit, (frames, bins).
            starts: The starting points.
            weights: Returns the weights for `em.step`, given the strength of the spreading.
            strengths: The strength of the spreading for each start.
            position: Converts the fraction of the work that is done to the frame count to report.
        """
        task, steps, done = self._task, self._iterations, itertools.count()
        name = "PR-PLCA cost, learning the spectra" if key == _SURVEY else "PR-PLCA cost"

        def fit_from(start: int) -> list[Factors]:
            fit, strength = starts[start], strengths[start]
            spread_steps = _SPREAD_STEPS if strength else 0
            with task.objective(name) as costs:
                for index in range(steps):
                    task.report(position(next(done) / (steps * len(starts))))
                    # The survey's spectra adapt while spreading applies, and are fixed after that.
                    if self._survey and index == spread_steps:
                        fit = [source._replace(known=len(source.dictionary)) for source in fit]
                    factor = self._spread_factor if index < spread_steps else 0
                    fit = step(data, weights(factor * strength), fit)
                    if key != _SURVEY:
                        self._hold_steady(fit)
                    if costs is not None:  # Without spreading, or the curve would jump.
                        costs.append(cost(data, weights(0), fit))
            return fit

        with single_threaded():
            fits = task.workers.map(fit_from, range(len(starts)))
        if task.memory is not None:
            task.memory[key] = fits
        return fits

    def _starting_points(self, key: int | str, data: Floats) -> Fits:
        """Return the initial factors: the survey's, the last pass's, or else random ones."""
        remembered: Fits | None = (self._task.memory or {}).get(key)
        if remembered and not self._iterations:
            return remembered
        fits: Fits = [[] for _ in range(self._params.starts)]
        for (start, fit), (s, stem) in itertools.product(enumerate(fits), enumerate(self._stems)):
            old = remembered[start][s] if remembered else None
            if self._survey:
                dictionary, _, known = self._survey[start][s]
            elif self._learned:
                dictionary, _, known = self._learned[start][s]
            elif old:
                dictionary, known = old.dictionary, old.known
            else:
                dictionary, known = stem.first_guess(self._task.rng), len(stem.spectra)
            if old and key != _SURVEY:
                activations = old.activations + _WARM_START_BOOST * _equal_share(
                    data, len(dictionary)
                )
            else:
                draws = self._task.rng.random((len(data), len(dictionary)), np.float32)
                activations = (draws + np.float32(0.1)) * _equal_share(data, len(dictionary))
            fit.append(Factors(dictionary, activations, known))
        return fits

    def _hold_steady(self, fit: Sequence[Factors]) -> None:
        for stem, source in zip(self._stems, fit, strict=True):
            if stem.hold.any():
                known = source.activations[:, : len(stem.hold)].T
                hold_steady(known, stem.hold, smoothed(known, self._task.grid.frame_rate))


def _scaled(magnitude: Floats) -> Floats:
    """Scale magnitudes to a mean of one, and floor them."""
    scale = np.float32(magnitude.mean(dtype=np.float64) or 1)
    return np.asarray(np.maximum(magnitude / scale, _DATA_FLOOR))


def _strengths(spread: float, starts: int) -> list[float]:
    """Return how strongly each start spreads the marks.

    Every third start does not spread them, which limits the harm where texture cannot tell the
    sources apart.
    """
    return [0 if start % 3 == 2 else spread for start in range(starts)]


def _confined(task: Task) -> list[int]:
    """Return the indices of the stems that get `unmarked_penalty` outside their marks.

    A source that is painted while the rest has no marks is probably marked wherever it sounds. That
    does not hold for time ranges over all frequencies, which are more often just samples of it.
    """
    if REST not in task.stems or task.painting is None:
        return []
    marks = [mark for mark in task.painting.marks if mark.present]
    names = task.painting.stems
    if any(mark.source == names[task.stems.index(REST)] for mark in marks):
        return []
    confined = set()
    for mark in marks:
        _, _, low_hz, high_hz = mark.bounds
        if (low_hz, high_hz) != (0, math.inf):
            confined.add(names.index(mark.source))
    return sorted(confined)


def _equal_share(data: Floats, components: int) -> Floats:
    """Return the activation that shares each frame's sum equally among components: (frames, 1)."""
    return np.asarray(data.sum(axis=1, keepdims=True) / components, np.float32)
