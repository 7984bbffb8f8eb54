"""Separators that work on samples, and never see a spectrogram."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid.numerics import JobQueue, Workers
from unbraid.plugin._component import P
from unbraid.plugin._masker import Splitter
from unbraid.plugin._matching import StemMatcher
from unbraid.plugin._overlap import OverlappingSpans, Solution
from unbraid.plugin._separator import Separator
from unbraid.plugin._task import Task


class WaveformSeparator(Separator[P], ABC):
    """A separator that turns the mixture's samples into the stems' samples, as many networks do.

    Its preset needs no analyzer, unless it uses models or marks. It can guide another separator,
    but takes no guide itself. `task.grid.sample_rate` is the rate of the audio that it gets. With
    no analyzer, each sample counts as a frame, as in `Task.report`. `lookahead` is not used. To
    survey a recording, read `task.replay_audio()`.

    Examples:
        >>> class Echo(Splitter):  # Stands for a network that is one block late.
        ...     previous = 0
        ...
        ...     def process(self, audio):
        ...         late, self.previous = self.previous + 0 * audio, audio
        ...         return np.array([late, 0 * late])
        >>> class Network(WaveformSeparator[Params]):
        ...     name, streams, required_rate = "network", True, 48_000
        ...
        ...     def stems(self, sources):
        ...         return ["speech", "noise"]
        ...
        ...     def block_size(self, sample_rate):
        ...         return 480
        ...
        ...     def delay(self, sample_rate):
        ...         return 480
        ...
        ...     def open(self, task):
        ...         return Echo()
        >>> Network(Params()).remainder_stem(["speech", "noise"])
        'noise'
    """

    output_kind = "waveforms"

    def block_size(self, sample_rate: int) -> int | None:
        """Return the number of samples that each call of `process` must get, or None for any.

        The framework fills the last block with zeros.
        """
        return None

    def delay(self, sample_rate: int) -> int:
        """Return the number of samples by which the splitter's output is shifted from its input.

        The framework removes the shift, and ends the signal with that many zeros.
        """
        return 0

    @abstractmethod
    def open(self, task: Task) -> Splitter:
        """Return a new splitter for one signal."""


class SpanSplitter(Splitter):
    """A splitter that solves a signal in overlapping spans, and crossfades their stems.

    It gives constant memory to a model that needs much context, and so cannot stream. The spans
    are those of `SpanMasker`: they overlap by a tenth, and the last is up to half as long again.

    Args:
        solve: Takes a span, (channels, samples), and returns (stems, channels, samples).
        span: The number of samples to solve at once.
        match_stems: Whether `solve` returns its stems in no fixed order, as a network for several
            talkers does. Each span's stems are then put in the order of the first span's, by where
            the spans overlap. If too few sources sound there, `solve` gets one more call, on
            excerpts of the earlier audio and of this span, joined together.
        workers: `Task.workers`, to solve spans side by side. `solve` must then be safe to call from
            several threads at once. With `match_stems`, spans are solved one after another.

    Examples:
        >>> splitter = SpanSplitter(lambda audio: np.array([audio, 0 * audio]), span=1000)
        >>> splitter.process(np.ones((1, 2000), np.float32)).shape, splitter.flush().shape
        ((2, 1, 900), (2, 1, 1100))
    """

    def __init__(
        self,
        solve: Callable[[Floats], Floats],
        span: int,
        *,
        match_stems: bool = False,
        workers: Workers | None = None,
    ) -> None:
        def checked(audio: Floats) -> Floats:
            stems = np.array(solve(audio), np.float32)
            if stems.shape[1:] != audio.shape:
                raise UnbraidError(
                    f"A separator's solver turned audio shaped {audio.shape} into {stems.shape}, "
                    "not (stems, channels, samples) of the same length; tell its author."
                )
            return stems

        matcher = StemMatcher(checked, span) if match_stems else None

        def solve_span(parts: list[Floats], start: int, _is_all: bool) -> Solution:
            (audio,) = parts
            return matcher.solve(audio, start) if matcher else lambda: checked(audio)

        workers = workers or Workers()
        jobs: JobQueue[Floats] = workers.queue(workers.count - 1)  # The caller has work too.
        self._spans = OverlappingSpans(solve_span, span, axis=-1, jobs=jobs)

    def process(self, audio: Floats) -> Floats | None:
        return self._spans.push([audio])

    def flush(self) -> Floats | None:
        return self._spans.flush()
