"""Constant memory for separators that solve many frames at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from unbraid._base.types import Floats, Spectra
from unbraid.numerics import Workers
from unbraid.plugin._analyzer import Frames
from unbraid.plugin._masker import Masker
from unbraid.plugin._overlap import OverlappingSpans, Solution

# The most samples, over all channels, in the spans that are being solved at once: 95 s of stereo at
# 44.1 kHz. Their spectra wait in memory.
_MOST_SAMPLES = 2**23
_FEWEST_VALUES = 2**17  # On smaller spans, threads would mostly wait for Python's lock.


@dataclass(frozen=True, eq=False)
class Span:
    """A stretch of consecutive frames that `SpanMasker` gives a solver to solve together.

    Examples:
        >>> def solve(span):  # The bins that are louder than their mean, and the others.
        ...     louder = span.magnitude > span.magnitude.mean(axis=0)
        ...     return np.array([louder, ~louder], np.float32)
        >>> solve(Span(np.ones((100, 513), np.float32), start=0, guide=None, is_all=True)).shape
        (2, 100, 513)
    """

    magnitude: Floats
    """The mean of the channels' magnitudes: (frames, bins)."""
    start: int
    """The index of the span's first frame in the whole signal."""
    guide: Floats | None
    """If another separator guides this one, its masks for these frames: (stems, frames, bins)."""
    is_all: bool
    """Whether this span is the whole signal."""
    spectra: Spectra | None = None
    """With `with_spectra`, the mixture's complex spectra: (channels, frames, bins)."""
    estimates: Spectra | None = None
    """With `with_spectra`, any `Frames.estimates`: (stems, channels, frames, bins)."""


class SpanMasker(Masker):
    """A masker that solves a signal in overlapping spans, and crossfades their masks.

    Spans overlap by a tenth. The last one is between half and one and a half spans long, so that it
    never has too little to learn from, and a signal of up to that length is solved whole.

    Args:
        solve: Takes a span, and returns its masks, or whatever the separator's `output_kind` is.
            Or it returns a function that computes them, which may run on another thread. Whatever
            must happen in order, such as drawing random numbers, comes before that function.
        span: The number of frames to solve at once.
        with_spectra: Whether the spans hold complex spectra too, which takes more memory.
        workers: `Task.workers`, on which the functions from `solve` run side by side.

    Examples:
        >>> def solve(span):  # Each bin's median over time is taken for the background.
        ...     share = np.minimum(np.median(span.magnitude, axis=0) / span.magnitude, 1)
        ...     return np.array([share, 1 - share])
        >>> masker = SpanMasker(solve, span=100)
        >>> frames = Frames(np.ones((1, 200, 3), np.complex64), 0, np.zeros((1, 800), np.float32))
        >>> masker.process(frames).shape, masker.flush().shape
        ((2, 90, 3), (2, 110, 3))
    """

    def __init__(
        self,
        solve: Callable[[Span], NDArray[Any] | Callable[[], NDArray[Any]]],
        span: int,
        *,
        with_spectra: bool = False,
        workers: Workers | None = None,
    ) -> None:
        self._solve, self._span, self._workers = solve, span, workers or Workers()
        self._wanted = ["magnitude", "guide", *(["spectra", "estimates"] if with_spectra else [])]
        self._present: list[str] = []  # Those of the wanted fields that these frames have.
        self._spans: OverlappingSpans | None = None

    def process(self, frames: Frames) -> NDArray[Any] | None:
        if self._spans is None:
            samples = self._span * frames.audio.size // frames.spectra.shape[1]
            backlog = min(self._workers.count, _MOST_SAMPLES // max(1, samples))
            if frames.guide is not None:  # The guide's stems may wait in memory too.
                backlog = min(backlog, self._workers.count // 2)
            if self._span * frames.spectra.shape[2] < _FEWEST_VALUES:
                backlog = 0
            self._spans = OverlappingSpans(
                self._solve_span, self._span, axis=-2, jobs=self._workers.queue(backlog)
            )
        self._present = [name for name in self._wanted if getattr(frames, name) is not None]
        return self._spans.push([getattr(frames, name) for name in self._present])

    def flush(self) -> NDArray[Any] | None:
        return self._spans.flush() if self._spans else None

    def _solve_span(self, arrays: list[NDArray[Any]], start: int, is_all: bool) -> Solution:
        fields: dict[str, Any] = {"guide": None} | dict(zip(self._present, arrays, strict=True))
        return self._solve(Span(start=start, is_all=is_all, **fields))
