"""Flat memory for methods that need to see many frames at once."""

from collections.abc import Callable

import numpy as np

from unbraid._types import Floats
from unbraid.plugin._analyzer import Frames
from unbraid.plugin._separator import Masker


class SpanMasker(Masker):
    """Solves a signal in overlapping spans, and crossfades their masks.

    Spans overlap by a tenth. The last one is between half and one and a half spans long, so that
    it never has too little to learn from, and a signal of up to that length is solved whole.

    Args:
        solve: Takes magnitudes, (frames, bins), and returns masks, (stems, frames, bins).
        span: The number of frames to solve at once.
    """

    def __init__(self, solve: Callable[[Floats], Floats], span: int) -> None:
        self._solve = solve
        self._span = span
        self._overlap = span // 10
        self._waiting: list[Floats] = []
        self._tail: Floats | None = None

    def process(self, frames: Frames) -> Floats | None:
        self._waiting.append(frames.magnitude)
        ready = []
        advance = self._span - self._overlap
        while sum(map(len, self._waiting)) > self._span * 3 // 2:
            magnitude = np.concatenate(self._waiting)
            self._waiting = [magnitude[advance:].copy()]
            masks = self._fade_in(self._solve(magnitude[: self._span]))
            ready.append(masks[:, :advance])
            self._tail = masks[:, advance:].copy()
        return np.concatenate(ready, axis=1) if ready else None

    def flush(self) -> Floats | None:
        return self._fade_in(self._solve(np.concatenate(self._waiting))) if self._waiting else None

    def _fade_in(self, masks: Floats) -> Floats:
        if self._tail is not None:
            fade = np.linspace(1, 0, self._overlap + 2, dtype=np.float32)[1:-1, None]
            head = masks[:, : self._overlap]
            head += fade * (self._tail - head)
        return masks
