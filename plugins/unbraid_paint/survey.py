"""Sampling a bounded number of frames from a long recording, including each source's marks."""

import heapq
from collections.abc import Iterable

import numpy as np

from unbraid.plugin import Floats, Frames, Task


def marked_sample(signal: Iterable[Frames], task: Task, frames: int) -> tuple[Floats, Floats]:
    """Draw up to `frames` frames that are not silent.

    The frames are grouped by the stem that their marks favour, with one more group for unmarked
    frames, and each group has the same quota.

    Returns:
        Their magnitudes, (frames, bins), and their penalties, (stems, frames, bins).
    """
    assert task.painting is not None
    stems = len(task.stems)
    quota = max(1, frames // (stems + 1))
    # Each frame draws a random key, and each group keeps the frames with the lowest keys, in a heap
    # with the highest on top. A frame is stored as one array, (1 + stems, bins): its magnitudes,
    # and then its penalties.
    kept: list[list[tuple[float, int, Floats]]] = [[] for _ in range(stems + 1)]
    for block in signal:
        task.report(0)  # Nothing is solved yet, but the user may cancel.
        penalties = task.painting.penalties(block.start, len(block.magnitude))
        stacked = np.concatenate([block.magnitude[None], penalties])
        groups = np.where(penalties.any(axis=(0, 2)), penalties.sum(axis=2).argmin(axis=0), stems)
        keys = task.rng.random(len(groups))
        bars = np.array([-heap[0][0] if len(heap) == quota else 1 for heap in kept])
        for index in np.flatnonzero((keys < bars[groups]) & block.magnitude.any(axis=1)):
            heap = kept[groups[index]]
            push = heapq.heappush if len(heap) < quota else heapq.heappushpop
            push(heap, (-keys[index], block.start + index, stacked[:, index].copy()))
    sample = [frame for heap in kept for *_, frame in sorted(heap, reverse=True)] or [stacked[:, 0]]
    stacked = np.stack(sample, axis=1)
    magnitude, penalties = stacked[0], stacked[1:]
    return magnitude, penalties
