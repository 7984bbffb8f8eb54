"""The whole separation, Algorithm 5, with spans for long signals and warm starts for a Refiner."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded, smoothed
from unbraid.plugin import REST, Floats, Masker, Separator, Span, SpanMasker, Task, UnbraidError
from unbraid_paint.em import Factors, step
from unbraid_paint.guidance import GuidedParams, known_stems, masks_of, weights_of
from unbraid_paint.survey import marked_sample

Fits = list[list[Factors]]
"""The factors of each stem, from each random start."""

_DATA_FLOOR = np.float32(1e-9)  # Of the mean. It makes digital silence harmless.
_REVIVAL = np.float32(0.01)  # Of a frame's mean activation. A new mark can then raise any of them.
_SURVEY = "survey"


class PrPlcaParams(GuidedParams):
    """Settings for separating."""

    iterations: int = Field(60, ge=1, le=10_000, description="The number of EM steps.")
    warm_iterations: int = Field(8, ge=1, le=10_000, description="The same, when refining.")
    starts: int = Field(1, ge=1, le=20, description="Random starts, whose masks are averaged.")
    penalty: float = Field(3, ge=0, le=15, description="That of a mark of strength 1.")
    unmarked_penalty: float = Field(
        0, ge=0, le=15, description="On a painted source outside its marks, if the rest has none."
    )
    span_seconds: float = Field(20, ge=1, le=600, description="How much is solved at once.")


class PrPlca(Separator[PrPlcaParams]):
    """Learns the sources from the mixture, steered by marks, by a guide, or by their examples."""

    name = "pr-plca"
    needs = frozenset({"spectra"})
    learns_rest = takes_marks = takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if not sources:
            raise UnbraidError("It needs marks or examples; pass --labels FILE.")
        return [*sources, REST] if len(sources) == 1 else sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Solver(self.params, task, span).masks, span)


class _Solver:
    def __init__(self, params: PrPlcaParams, task: Task, span: int) -> None:
        self._params = params
        self._task = task
        self._span = span
        self._stems = known_stems(params, task)
        self._confined = _confined(task)
        self._survey: Fits | None = None
        self._iterations = params.iterations
        memory, marks = task.memory, task.painting.marks if task.painting else ()
        if memory is not None:
            if memory.get("stems") == (layout := (list(task.stems), len(task.grid.frequencies))):
                self._iterations = 0 if memory["marks"] == marks else params.warm_iterations
            else:
                memory.clear()
            memory.update(stems=layout, marks=marks)

    def masks(self, span: Span) -> Floats:
        task, frames = self._task, len(span.magnitude)
        if task.painting:
            marked = task.painting.penalties(span.start, frames)
            if self._survey is None and not span.is_all and span.guide is None:
                self._survey = self._surveyed()
        else:
            marked = np.zeros((len(task.stems), *span.magnitude.shape), np.float32)
        weights = self._weights(marked, span.guide)
        fits = self._fit(
            span.start, span.magnitude, weights, lambda done: span.start + done * frames
        )
        masks = np.zeros_like(marked)
        with single_threaded():
            for fit in fits:
                parts = np.stack([source.activations @ source.dictionary for source in fit])
                masks += masks_of(self._params, parts, weights, span.guide)
        return masks / np.float32(len(fits))

    def _surveyed(self) -> Fits:
        """Learn the dictionaries once, from all over the signal, since a span may have no marks."""
        task = self._task
        assert task.replay is not None
        assert task.painting is not None
        magnitude, marked = marked_sample(task.replay(), task.painting, self._span, task.rng)
        return self._fit(_SURVEY, magnitude, self._weights(marked, None), lambda _: 0)

    def _weights(self, marked: Floats, guide: Floats | None) -> Floats:
        penalties = np.float32(self._params.penalty) * marked
        if self._confined and guide is None:
            outside = marked[self._confined] >= 0
            penalties[self._confined] += np.float32(self._params.unmarked_penalty) * outside
        return weights_of(self._params, self._stems, penalties, guide)

    def _fit(
        self, key: int | str, magnitude: Floats, weights: Floats, position: Callable[[float], float]
    ) -> Fits:
        """Solve from each start, and keep the result under `key`."""
        task, steps = self._task, self._iterations
        scale = np.float32(magnitude.mean(dtype=np.float64) or 1)
        data = np.maximum(magnitude / scale, _DATA_FLOOR)
        fits = self._starting_points(key, data)
        with single_threaded():
            for start, fit in enumerate(fits):
                for index in range(steps):
                    task.report(position((start + index / steps) / len(fits)))
                    fit[:] = step(data, weights, fit)
                    if key != _SURVEY:
                        self._steady(fit)
        if task.memory is not None:
            task.memory[key] = fits
        return fits

    def _starting_points(self, key: int | str, data: Floats) -> Fits:
        remembered: Fits | None = (self._task.memory or {}).get(key)
        if remembered and not self._iterations:
            return remembered
        fits: Fits = [[] for _ in range(self._params.starts)]
        for (start, fit), (s, stem) in itertools.product(enumerate(fits), enumerate(self._stems)):
            old = remembered[start][s] if remembered else None
            if self._survey:
                dictionary = self._survey[start][s].dictionary
                known = len(dictionary)
            elif old:
                dictionary, known = old.dictionary, old.known
            else:
                dictionary, known = stem.first_guess(self._task.rng), len(stem.spectra)
            if old and key != _SURVEY:
                activations = old.activations + _REVIVAL * _even(data, len(dictionary))
            else:
                lots = self._task.rng.random((len(data), len(dictionary)), np.float32)
                activations = (lots + np.float32(0.1)) * _even(data, len(dictionary))
            fit.append(Factors(dictionary, activations, known))
        return fits

    def _steady(self, fit: Sequence[Factors]) -> None:
        for stem, source in zip(self._stems, fit, strict=True):
            if stem.hold.any():
                levels = source.activations[:, : len(stem.hold)]
                levels += stem.hold * (smoothed(levels.T, self._task.grid.frame_rate).T - levels)


def _confined(task: Task) -> list[int]:
    """List the stems that are painted against an unmarked rest, and so are likely marked in full.

    A span of time over all frequencies is more often just a sample of its source.
    """
    marks = [mark for mark in task.painting.marks if mark.present] if task.painting else []
    if REST not in task.stems or task.painting is None:
        return []
    names = task.painting.stems
    if any(mark.source == names[task.stems.index(REST)] for mark in marks):
        return []
    return sorted({names.index(m.source) for m in marks if m.bounds[2:] != (0, math.inf)})


def _even(data: Floats, components: int) -> Floats:
    return np.asarray(data.sum(axis=1, keepdims=True) / components, np.float32)
