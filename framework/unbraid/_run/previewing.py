"""Previews: quick stems of one stretch of a long recording, to play until all of it is solved.

The stretch is solved together with a few seconds around the newest marks, starting from what the
separators learned in the last full solve. The result is close to the full solve's, but not equal.
"""

import dataclasses
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from unbraid._audio.recording import from_samples
from unbraid._base.types import Floats
from unbraid._marks.shapes import Mark, erases
from unbraid._run.refiner import Refiner
from unbraid._run.separation import Separation
from unbraid.plugin import LEARNED

_MARKED_SECONDS = 4  # The limit on audio added around marks. Each source gets some regardless.
_SECONDS_FOR_A_MARK = 2
_MARGIN_SECONDS = 0.25  # The stems are poor this near to a cut.


class PreviewingRefiner(Refiner):
    """A `Refiner` that can also solve a stretch on its own."""

    def keep_signals_in(self, folder: Path) -> None:
        """Choose the folder for the signals that marks cannot change. Call it before any solve."""
        self._unmarked = dataclasses.replace(self._unmarked, folder=folder)

    @property
    def has_signals_to_keep(self) -> bool:
        """Whether it has yet to compute some signals that later solves will only play back."""
        graph, kept = self._graph, self._unmarked.kept
        # A guide inside another separator's stage gives no signals.
        inner = {graph.graph_of(node).inner_guide_of(node) for node in graph.separators}
        wanted = {graph} if graph.is_corrected else {*self._unmarked.nodes} - inner
        return not wanted <= kept.keys()

    def preview(
        self,
        stretch: range,
        read: Callable[[int, int], Floats],
        cancel: threading.Event | None = None,
    ) -> dict[str, Floats] | None:
        """Return the stems of a stretch, given the current marks. The refiner is not changed.

        The result is None for a preset that needs the whole timeline: a repair, a chain, or one
        that learns from the start of its input. Once marks only have its stems to correct, any
        preset has previews.

        Args:
            stretch: The range of samples to separate.
            read: Takes a start and a count, and returns those samples of the recording.
            cancel: As for `solve`.
        """
        solve, job = self._start(True, None, cancel)
        learns_first = any(keys.fallback == "first" for keys in job.plan.graph.fallbacks.values())
        has_stems = self._graph in self._unmarked.kept
        if (job.plan.edited_output or job.plan.steps or learns_first) and not has_stems:
            return None
        whole, rate = self._recording, self._recording.format.sample_rate
        margin = round(_MARGIN_SECONDS * rate)
        own = range(max(0, stretch.start - margin), min(whole.length, stretch.stop + margin))
        pieces = [own, *marked_pieces(job.marks, own, rate, whole.length)]
        audio = np.concatenate([read(piece.start, len(piece)) for piece in pieces], axis=1)
        excerpt = from_samples(np.ascontiguousarray(audio), whole.format, whole.name)
        memories = solve.context.memories or {}
        context = dataclasses.replace(
            solve.context,
            blocks=excerpt.blocks,
            memories={key: {LEARNED: m[LEARNED]} for key, m in memories.items() if LEARNED in m},
            pieces=[(piece.start / rate, len(piece) / rate) for piece in pieces],
            unmarked=self._unmarked.excerpt(pieces),
        )
        learned = job.sources.learn_from_recording(whole, solve.on_progress)
        blocks = list(Separation(job, excerpt, learned, solve.on_progress, context).blocks())
        wanted = slice(stretch.start - own.start, stretch.stop - own.start)
        return {name: np.hstack([b[name] for b in blocks])[:, wanted] for name in blocks[0]}


def marked_pieces(marks: Sequence[Mark], own: range, rate: int, length: int) -> list[range]:
    """Choose stretches outside `own` that hold the newest marks, and a mark of each source."""
    pieces, unseen = [own], {mark.source for mark in marks if mark.present and not erases(mark)}
    for mark in reversed(marks):
        is_needed = mark.source in unseen and mark.present and not erases(mark)
        if not is_needed and sum(map(len, pieces[1:])) >= _MARKED_SECONDS * rate:
            continue
        start, end, _, _ = mark.bounds
        first, stop = int(max(0, start) * rate), int(min(end * rate, length))
        if is_needed:
            unseen.remove(mark.source)
        if any(piece.start < stop and first < piece.stop for piece in pieces):
            continue
        middle = (first + stop) // 2
        half = min((stop - first) // 2, _SECONDS_FOR_A_MARK * rate // 2) + int(
            _MARGIN_SECONDS * rate
        )
        pieces.append(range(max(0, middle - half), min(length, middle + half)))
    return pieces[1:]
