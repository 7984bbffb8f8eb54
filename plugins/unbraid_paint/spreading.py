"""Spreading marks to unmarked bins of a similar texture, as penalties. This is not in the paper."""

import copy
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import JobQueue, single_threaded
from unbraid.plugin import Floats, Frames, Painting, Span, SpanMasker, Task
from unbraid_paint.classifier import Classifier
from unbraid_paint.texture import Texture, texture_of

# A few marks say less about a source than its example does. Spreading starts once each source with
# an example is marked for the first of these durations, and reaches full strength at the second.
_TRUSTED_SECONDS = (1, 2)
# If a stem has no marks, the other stems' marks count as samples while they cover under the first
# share of the time. From the second share they count as complete, with nothing to spread.
_COVERED_SHARES = (0.25, 0.5)


class Experience(NamedTuple):
    """The training state of a `Spreader`: its classifier, and the seconds seen and marked."""

    has_marks: list[bool]
    classifier: Classifier
    seconds: float
    marked_seconds: NDArray[np.float64]


class Spreader:
    """Learns what each stem's marked bins look like, and gives penalties for all bins."""

    def __init__(self, task: Task, painting: Painting) -> None:
        self._painting = painting
        self._grid, self._workers = task.grid, task.workers
        present = {mark.source for mark in painting.marks if mark.present}
        self._has_marks = [stem in present for stem in painting.stems]
        self._has_model = np.array([stem in task.models for stem in task.stems])
        self._classifier = Classifier(self._has_marks, len(task.grid.frequencies))
        self._seconds = 0.0  # Of the spans that were learned from.
        self._marked_seconds = np.zeros(len(task.stems))

    @classmethod
    def for_task(cls, task: Task) -> Self | None:
        """Return a spreader, unless there are no marks, or a stem has a model and no marks."""
        if not task.painting:
            return None
        spreader = cls(task, task.painting)
        return spreader if all(compress(spreader._has_marks, spreader._has_model)) else None

    @property
    def experience(self) -> Experience:
        """The training state so far, for `build_on`."""
        return Experience(self._has_marks, self._classifier, self._seconds, self._marked_seconds)

    def build_on(self, experience: Experience) -> None:
        """Continue from another spreader's training state, if the same stems had marks."""
        if experience.has_marks == self._has_marks:
            _, self._classifier, self._seconds, self._marked_seconds = copy.deepcopy(experience)

    def learning_from(self, signal: Iterable[Frames], span: int) -> Iterator[Frames]:
        """Yield a signal's frames unchanged, and learn from each span of them that has marks."""
        textures: JobQueue[tuple[Texture, Floats]] = self._workers.queue()

        def visit(part: Span) -> Floats:
            marked = self._painting.penalties(part.start, len(part.magnitude))
            if marked.any():
                for done in textures.put(lambda: (texture_of(part.magnitude, self._grid), marked)):
                    self._learn(*done)
            return marked[..., :0]  # Only the division into spans is wanted, not masks.

        spans = SpanMasker(visit, span)
        for frames in signal:
            spans.process(frames)
            yield frames
        spans.flush()
        for done in textures.drain():
            self._learn(*done)

    def penalties(self, span: Span, marked: Floats) -> Floats | None:
        """Spread the marks over a span.

        Args:
            span: The whole signal, or part of one that has passed through `learning_from`.
            marked: The penalties of the span's marks, (stems, frames, bins).

        Returns:
            Penalties of that shape, from −1 where a bin is just like a stem's marks to 0 where it
            is like another's. None if there is nothing to spread.
        """
        texture = texture_of(span.magnitude, self._grid)
        if span.is_all:
            self._learn(texture, marked)
        with single_threaded():
            scores = self._classifier.scores(texture) if (trust := self._trust()) else None
        if scores is None:
            return None
        spread = np.repeat(np.float32(-trust) * scores, texture.stride, axis=1)
        return _yielding(spread[:, : len(span.magnitude)], marked)

    def _learn(self, texture: Texture, marked: Floats) -> None:
        """Take each bin as an example of the stems that its marks favour."""
        by_row = marked[:, :: texture.stride].copy()
        for offset in range(1, texture.stride):
            later = marked[:, offset :: texture.stride]
            by_row[:, : later.shape[1]] += later
        favour = np.maximum(by_row.mean(axis=0) - by_row, 0)
        row_seconds = texture.stride / self._grid.frame_rate
        self._seconds += row_seconds * favour.shape[1]
        self._marked_seconds += row_seconds * favour.any(axis=2).sum(axis=1)
        with single_threaded():
            self._classifier.learn(texture, favour)

    def _trust(self) -> float:
        """Return how strongly to spread, from 0 to 1."""
        if not self._seconds:
            return 0
        seconds = self._marked_seconds * self._has_marks
        trust = np.interp(seconds[self._has_model].min(initial=np.inf), _TRUSTED_SECONDS, (0, 1))
        trust **= 2  # Small penalties add up over the steps, so start gently.
        if not all(self._has_marks):
            least = seconds[self._has_marks].min(initial=self._seconds)
            trust *= np.interp(least / self._seconds, _COVERED_SHARES, (1, 0))
        return float(trust)


def _yielding(spread: Floats, marked: Floats) -> Floats:
    """Change `spread` in place so that it never contradicts a mark of strength 1 or more.

    Otherwise a mark could not correct the classifier. Weaker marks count in proportion.
    """
    rows, bins = np.divmod(np.flatnonzero(marked.any(axis=0)), marked.shape[2])
    penalties, against = (np.stack([stem[rows, bins] for stem in x]) for x in (spread, marked))
    against -= against.min(axis=0)
    favoured = (penalties * (against == 0)).min(axis=0)
    spread[:, rows, bins] = penalties + np.maximum(favoured - penalties, 0) * np.minimum(against, 1)
    return spread
