"""Cutting a signal into overlapping spans, and crossfading the results."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import JobQueue, Workers

_Array = NDArray[Any]

Solution = _Array | Callable[[], _Array]
"""A span's result, or a function that computes it and may be called on another thread."""


class OverlappingSpans:
    """Queues arrays along their axis of time, and calls `solve` whenever a span is complete.

    Args:
        solve: Takes a span of each array, the span's start, and whether it is the whole signal.
            The result must have the same length on `axis`, and is changed in place.
        span: The length to solve at once. Spans overlap by a tenth of it.
        axis: The axis of time, counted from the end, in every array and in the results.
        jobs: Where the solutions that are functions are computed. By default, at once.
    """

    def __init__(
        self,
        solve: Callable[[list[_Array], int, bool], Solution],
        span: int,
        *,
        axis: int,
        jobs: JobQueue[_Array] | None = None,
    ) -> None:
        self._solve, self._span, self._axis = solve, span, axis
        self._jobs = jobs or Workers().queue()
        self._overlap = span // 10
        self._advance = span - self._overlap
        self._start = self._length = 0
        self._waiting: list[Sequence[_Array]] = []
        self._tail: _Array | None = None  # The last result, where the next span overlaps it.

    def push(self, arrays: Sequence[_Array]) -> _Array | None:
        """Take the next stretch of each array, and return any results that are final."""
        self._waiting.append([array.copy() for array in arrays])  # Their owner may reuse them.
        self._length += arrays[0].shape[self._axis]
        results = []
        # Half a span always stays behind, so that the last span is never short.
        while self._length > self._span * 3 // 2:
            joined = self._take_waiting()
            self._waiting = [[self._cut(array, self._advance, None).copy() for array in joined]]
            results += self._begin([self._cut(a, 0, self._span) for a in joined])
            self._start, self._length = self._start + self._advance, self._length - self._advance
        return self._joined([self._without_tail(self._faded(result)) for result in results])

    def flush(self) -> _Array | None:
        """Solve all that is left."""
        if not self._waiting:
            return None
        solution = self._solve(self._take_waiting(), self._start, self._start == 0)
        last = solution() if callable(solution) else solution  # This thread has nothing else to do.
        ready = [self._without_tail(self._faded(result)) for result in self._jobs.drain()]
        return self._joined([*ready, self._faded(last)])

    def _take_waiting(self) -> list[_Array]:
        waiting, self._waiting = self._waiting, []
        return [np.concatenate(parts, axis=self._axis) for parts in zip(*waiting, strict=True)]

    def _begin(self, arrays: list[_Array]) -> list[_Array]:
        """Begin to solve a span, and return the results that are due, oldest first."""
        solution = self._solve(arrays, self._start, False)
        return self._jobs.put(solution) if callable(solution) else [*self._jobs.drain(), solution]

    def _faded(self, result: _Array) -> _Array:
        """Crossfade from the last result to the start of this one, in place."""
        if self._tail is not None:
            fade = np.linspace(1, 0, self._overlap + 2, dtype=np.float32)[1:-1]
            head = self._cut(result, 0, self._overlap)
            head += fade.reshape(-1, *[1] * (-self._axis - 1)) * (self._tail - head)
        return result

    def _without_tail(self, result: _Array) -> _Array:
        """Keep the end of a result for the next one to fade from, and return the rest."""
        self._tail = self._cut(result, self._advance, None).copy()
        return self._cut(result, 0, self._advance)

    def _joined(self, parts: list[_Array]) -> _Array | None:
        if len(parts) > 1:
            return np.concatenate(parts, axis=self._axis)
        return parts[0] if parts else None

    def _cut(self, array: _Array, start: int, stop: int | None) -> _Array:
        return array[(..., slice(start, stop), *[slice(None)] * (-self._axis - 1))]
