"""Buffers that align signals, which stages return in bursts of different lengths."""

from collections.abc import Sequence

from unbraid._audio.blocks import Queue, silence
from unbraid._base.types import Floats


class Aligner:
    """Queues several signals, and releases only the samples that have arrived for all of them."""

    def __init__(self, signals: int, channels: int) -> None:
        self._queues = [Queue(silence(channels)) for _ in range(signals)]

    def push(self, inputs: Sequence[Floats]) -> list[Floats]:
        """Take a block of each signal, and return blocks of one length."""
        if not any(self._queues) and len({block.shape[1] for block in inputs}) == 1:
            return list(inputs)
        for queue, block in zip(self._queues, inputs, strict=True):
            queue.put(block)
        ready = min(map(len, self._queues))
        return [queue.take(ready) for queue in self._queues]


class FixedLatency:
    """Makes a varying delay constant: the output stays `latency` samples behind the input."""

    def __init__(self, latency: int, signals: int, channels: int) -> None:
        self._queues = [Queue(silence(channels)) for _ in range(signals)]
        self._due = -latency

    def put(self, signals: Sequence[Floats]) -> None:
        """Take the next block of each signal."""
        for queue, block in zip(self._queues, signals, strict=True):
            queue.put(block)

    def has_enough(self, fed: int) -> bool:
        """Return whether the queues hold every sample due after `fed` more input samples."""
        return 0 < self._due + fed <= len(self._queues[0])

    def take(self, fed: int, *, last: bool) -> list[Floats]:
        """Return the samples that are due after `fed` more input samples."""
        self._due += fed
        ready = len(self._queues[0])
        count = ready if last else max(0, min(self._due, ready))
        self._due -= count
        return [queue.take(count) for queue in self._queues]
