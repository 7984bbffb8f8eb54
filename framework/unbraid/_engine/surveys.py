"""Frames for a separator's first pass over its input: all of them, or a sample."""

import functools
import heapq
from collections.abc import Callable, Container, Iterable, Iterator, Sequence

import numpy as np

from unbraid._audio.blocks import inner_products, regroup
from unbraid._base.types import Floats
from unbraid._engine.frames import BLOCKS_AHEAD, Framer, cut, with_own_magnitude
from unbraid._engine.maskers.pooled import BandGrid
from unbraid._engine.maskers.results import magnitude_shares
from unbraid.numerics import JobQueue, Workers
from unbraid.plugin import Frames, Grid, Task

_STRETCH_SECONDS = 3
_STRETCHES_AHEAD = 2
_LOUDEST_STRETCHES = 3
_WORTH_SAMPLING = 4 / 3  # A signal that is no longer than this times the sample is read whole.


def replayed(blocks: Iterable[Floats], task: Task, workers: Workers) -> Iterator[Frames]:
    """Yield all the frames of a signal, on the task's grid."""
    framer = Framer(task.transform())
    analyses = (functools.partial(framer.push, block) for block in blocks)
    return _run(analyses, task.grid, workers.queue(BLOCKS_AHEAD, serial=True))


def replayed_stems(stems: Sequence[Iterable[Floats]], task: Task) -> Iterator[Frames]:
    """Yield all the frames of the sum of some stems, with those stems as their guide."""
    framer = Framer(task.transform())

    def analyze(blocks: Sequence[Floats]) -> Frames | None:
        if (frames := framer.push(np.concatenate(blocks))) is None:
            return None
        estimates = frames.spectra.reshape(len(blocks), -1, *frames.spectra.shape[1:])
        audio = frames.audio.reshape(*estimates.shape[:2], -1).sum(axis=0)
        guide = magnitude_shares(estimates)
        return Frames(estimates.sum(axis=0), frames.start, audio, guide, estimates)

    analyses = (functools.partial(analyze, blocks) for blocks in zip(*stems, strict=True))
    return _run(analyses, task.grid, task.workers.queue(BLOCKS_AHEAD, serial=True))


def sampled(
    blocks: Iterable[Floats], task: Task, workers: Workers, seconds: float, duration: float
) -> Iterator[Frames]:
    """Yield about `seconds` of a signal that lasts `duration`, as `Task.sample` describes."""
    grid, count = task.grid, max(2, round(seconds / _STRETCH_SECONDS))
    lead = -(-grid.span // grid.hop) - 1  # These frames reach back before a stretch's start.
    length = lead + grid.frames_in(_STRETCH_SECONDS)
    if (frames := int(duration * grid.frame_rate)) <= _WORTH_SAMPLING * count * length:
        return replayed(blocks, task, workers)

    def analyze(index: int, audio: Floats) -> Frames | None:
        frames = Framer(task.transform(), index * length).push(audio)
        return cut(frames, lead) if frames and frames.spectra.shape[1] > lead else None

    spread = set(np.linspace(0, frames // length - 1, count).astype(int).tolist())
    chosen = _chosen(regroup(blocks, length * grid.hop), spread)
    analyses = (functools.partial(analyze, index, audio) for index, audio in chosen)
    return _run(analyses, grid, workers.queue(_STRETCHES_AHEAD))


def _chosen(stretches: Iterable[Floats], wanted: Container[int]) -> Iterator[tuple[int, Floats]]:
    """Yield the wanted stretches with their indices, and then the loudest of the others.

    Without the loudest, a sample of a recording with few sounds in it could hold only their
    background.
    """
    loudest: list[tuple[float, int, Floats]] = []
    for index, audio in enumerate(stretches):
        if index in wanted:
            yield index, audio
        else:
            entry = float(inner_products(audio, audio)), index, audio
            loudest = heapq.nlargest(_LOUDEST_STRETCHES, [*loudest, entry])
    yield from ((index, audio) for _, index, audio in loudest)


def _run(
    analyses: Iterable[Callable[[], Frames | None]], grid: Grid, jobs: JobQueue[Frames | None]
) -> Iterator[Frames]:
    """Run the analyses a little ahead of the consumer, and yield their frames on `grid`."""

    def on_grid(analyze: Callable[[], Frames | None]) -> Frames | None:
        if (frames := analyze()) is None:
            return None
        frames = grid.pooled(frames) if isinstance(grid, BandGrid) else frames
        return with_own_magnitude(cut(frames, bins=len(grid.frequencies)))

    return filter(None, jobs.results(functools.partial(on_grid, each) for each in analyses))
