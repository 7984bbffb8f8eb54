"""Queueing, regrouping and resampling blocks along their second axis, which is time."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats

BLOCK = 2**16
"""Samples in a block of a file."""

# Threads contend less over long blocks, but several blocks are in memory at once.
_LONG_SECONDS, _LONG_VALUES = 3, 2**18
_SINGLE_PRECISION = (1e-20, 1e30)  # Sums outside this range may have under- or overflowed.

T = TypeVar("T", bound=np.generic)


class Queue(Generic[T]):
    """A first-in, first-out buffer of samples or frames, along the second axis.

    It keeps the arrays that it is given, not copies.

    Args:
        empty: An array of length 0, which `take` returns when it has nothing to return.
    """

    def __init__(self, empty: NDArray[T]) -> None:
        self._empty = empty
        self._blocks: deque[NDArray[T]] = deque()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    @property
    def first_length(self) -> int:
        """The most samples that `take` can now return without copying any."""
        return self._blocks[0].shape[1] if self._blocks else 0

    def put(self, block: NDArray[T]) -> None:
        """Add a block at the back."""
        if block.shape[1]:
            self._blocks.append(block)
            self._length += block.shape[1]

    def take(self, count: int, *, copy: bool = False) -> NDArray[T]:
        """Remove `count` samples from the front, or as many as there are.

        Without `copy`, the result may be a view of a block that was put in.
        """
        count = min(count, self._length)
        self._length -= count
        parts = []
        while count > 0:
            block = self._blocks.popleft()
            if block.shape[1] > count:
                self._blocks.appendleft(block[:, count:])
                block = block[:, :count]
            parts.append(block)
            count -= block.shape[1]
        if len(parts) > 1 or (parts and copy):
            return np.concatenate(parts, axis=1)
        return parts[0] if parts else self._empty


def silence(channels: int, samples: int = 0) -> Floats:
    """Return a block of zeros."""
    return np.zeros((channels, samples), np.float32)


def regroup(blocks: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Yield the same samples in blocks of `size`; the last may be shorter."""
    queue = Queue(silence(0))
    for block in blocks:
        queue.put(block)
        while len(queue) >= size:
            yield queue.take(size)
    if queue:
        yield queue.take(size)


def long_blocks(blocks: Iterable[Floats], sample_rate: int, channels: int) -> Iterator[Floats]:
    """Regroup a recording's blocks into longer ones, which suit a multi-threaded pass."""
    return regroup(blocks, min(_LONG_SECONDS * sample_rate, _LONG_VALUES // channels))


def skipped(blocks: Iterable[Floats], count: int) -> Iterator[Floats]:
    """Yield what follows the first `count` samples."""
    for block in blocks:
        if block.shape[1] > count:
            yield block[:, count:]
        count = max(0, count - block.shape[1])


def resample(blocks: Iterable[Floats], channels: int, old: int, new: int) -> Iterator[Floats]:
    """Convert blocks from the sample rate `old` to the sample rate `new`."""
    if old == new:
        yield from blocks
        return
    from pedalboard.io import StreamResampler

    # One for each channel, or pedalboard could mistake a very short block's samples for channels.
    resamplers = [StreamResampler(old, new, 1) for _ in range(channels)]
    for block in blocks:
        rows = zip(resamplers, np.ascontiguousarray(block, np.float32), strict=True)
        yield np.vstack([resampler.process(row) for resampler, row in rows])
    yield np.vstack([resampler.process(None) for resampler in resamplers])


def inner_products(first: Floats, second: Floats) -> NDArray[np.float64]:
    """Sum the products of two blocks along their last axis, and then over their channels."""
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.vecdot(first, second).sum(axis=0, dtype=np.float64)
    if not _SINGLE_PRECISION[0] < np.abs(sums).max(initial=0) < _SINGLE_PRECISION[1]:
        sums = np.vecdot(first, second, dtype=np.float64).sum(axis=0)
    return np.asarray(sums)
