"""Unsupervised NMF: each component of the mixture becomes a stem, for the user to sort."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from unbraid.plugin import Floats, Frames, Masker, Separator, Span, SpanMasker, Task
from unbraid_nmf.model import NmfModelParams, learn_patterns
from unbraid_nmf.separators import NmfSpanParams, span_job

_RUN_FRAMES = 128  # Continuity and convolution need consecutive frames, so runs are sampled.


class ComponentParams(NmfModelParams, NmfSpanParams):
    """Settings for splitting a mixture into NMF components."""

    components: int = Field(
        8,
        ge=2,
        le=64,
        description="Number of NMF components to split the mixture into. Each becomes a stem.",
    )


class ComponentSeparator(Separator[ComponentParams]):
    """Splits a mixture into NMF components, ordered from dark to bright. It needs no example."""

    name = "nmf-components"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [f"component-{number + 1}" for number in range(self.params.components)]

    def open(self, task: Task) -> Masker:
        params, grid = self.params, task.grid
        frames = grid.frames_in(params.span_seconds)
        bases: list[Floats] = []

        def solve(span: Span) -> Callable[[], Floats]:
            if not bases:  # Learn the patterns once, so that a stem is one sound throughout.
                training = span.magnitude
                if task.replay and not span.is_all:
                    training = _sample(task.replay(), 2 * frames, task.rng)
                with task.objective("NMF cost, learning the components") as costs:
                    patterns = learn_patterns(training, params, grid, task.rng, costs)
                centroids = patterns.sum(axis=1) @ grid.frequencies / patterns.sum(axis=(1, 2))
                bases.extend(patterns[np.argsort(centroids), None])
            return span_job(params, task, span, bases)

        return SpanMasker(solve, frames, workers=task.workers)


class _Run(NamedTuple):
    """Consecutive frames. The runs with the lowest random ranks are kept."""

    rank: float
    magnitude: Floats


def _sample(signal: Iterable[Frames], frames: int, rng: np.random.Generator) -> Floats:
    """Draw about `frames` frames from the whole signal, in random runs. Silent runs come last."""
    runs: list[_Run] = []
    for block in signal:
        for start in range(0, len(block.magnitude), _RUN_FRAMES):
            run = block.magnitude[start : start + _RUN_FRAMES].copy()
            runs.append(_Run(rank=rng.random() + (not run.any()), magnitude=run))
        runs.sort(key=lambda entry: entry.rank)
        while sum(len(run) for _, run in runs[:-1]) >= frames:
            runs.pop()
    return np.concatenate([run for _, run in runs])
