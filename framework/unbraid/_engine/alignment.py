"""Buffers that align signals, which stages return in bursts of different lengths."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._base.types import Floats


class Aligner:
    """Queues several signals, and releases only the samples that have arrived for all of them."""

    def __init__(self, signals: int, channels: int) -> None:
        self._queues = [Queue(silence(channels)) for _ in range(signals)]

    def push(self, inputs: Sequence[Floats]) -> list[Floats]:
        """Take a block of each signal, and return blocks of one length."""
        if len(inputs) == 1 or not (any(self._queues) or len({b.shape[1] for b in inputs}) > 1):
            return list(inputs)
        for queue, block in zip(self._queues, inputs, strict=True):
            queue.put(block)
        ready = min(map(len, self._queues))
        return [queue.take(ready) for queue in self._queues]


class FixedLatency:
    """Makes a varying delay constant: the output stays `latency` samples behind the input.

    Attributes:
        signals: By name, samples that have been put in. `advance` tells which of them are due.
    """

    def __init__(self, latency: int, names: Iterable[str], channels: int) -> None:
        self.signals = dict.fromkeys(names, silence(channels))
        self._start = self._length = 0  # The first sample that is still held, and the end.
        self._due = -latency

    def put(self, blocks: Mapping[str, Floats]) -> None:
        """Take the next block of each signal. They must have one length."""
        for name, held in self.signals.items():
            block = blocks[name]
            if self._start < held.shape[1]:
                block = np.concatenate((held[:, self._start :], block), axis=1)
            self.signals[name], self._length = block, block.shape[1]
        self._start = 0

    def has_enough(self, fed: int) -> bool:
        """Return whether every sample that is due after `fed` more input samples is held."""
        return 0 < self._due + fed <= self._length - self._start

    def advance(self, fed: int, *, last: bool) -> slice:
        """Return the part of `signals` that is due after `fed` more input samples."""
        start, due = self._start, self._due + fed
        count = self._length - start
        if due < count and not last:
            count = max(0, due)
        self._start, self._due = start + count, due - count
        return slice(start, self._start)
