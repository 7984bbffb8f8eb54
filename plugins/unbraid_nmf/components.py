"""Undirected NMF: each component of the mixture is a stem, for a person to sort."""

from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from unbraid.plugin import Floats, Frames, Masker, Separator, Span, SpanMasker, Task
from unbraid_nmf.model import NmfModelParams, learn_patterns
from unbraid_nmf.separators import NmfSpanParams, masks

_RUN_FRAMES = 128  # A sample is of runs, not single frames, for the terms that link frames.


class ComponentParams(NmfModelParams, NmfSpanParams):
    """Settings for taking a mixture apart."""

    components: int = Field(8, ge=2, le=64, description="The number of stems.")


class ComponentSeparator(Separator[ComponentParams]):
    """Needs no example: gives each NMF component as a stem, from the darkest to the brightest."""

    name = "nmf-components"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [f"component-{number + 1}" for number in range(self.params.components)]

    def open(self, task: Task) -> Masker:
        params, grid = self.params, task.grid
        frames = grid.frames_in(params.span_seconds)
        bases: list[Floats] = []

        def solve(span: Span) -> Floats:
            if not bases:  # They are learned once, so that a stem is one sound throughout.
                heard = span.magnitude
                if task.replay and not span.is_all:
                    heard = _sample(task.replay(), 2 * frames, task.rng)
                patterns = learn_patterns(heard, params, grid, task.rng)
                centroids = patterns.sum(axis=1) @ grid.frequencies / patterns.sum(axis=(1, 2))
                bases.extend(patterns[np.argsort(centroids), None])
            return masks(params.cost(span.magnitude, grid), bases, params.iterations)

        return SpanMasker(solve, frames)


def _sample(signal: Iterable[Frames], frames: int, rng: np.random.Generator) -> Floats:
    """Draw about `frames` frames evenly from the whole signal, silence last."""
    runs: list[tuple[float, Floats]] = []
    for block in signal:
        for start in range(0, len(block.magnitude), _RUN_FRAMES):
            run = block.magnitude[start : start + _RUN_FRAMES].copy()
            runs.append((rng.random() + (not run.any()), run))
        runs.sort(key=lambda entry: entry[0])
        while sum(len(run) for _, run in runs[:-1]) >= frames:
            runs.pop()
    return np.concatenate([run for _, run in runs])
