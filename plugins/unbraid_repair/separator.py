"""The separator, which passes audio through and holds back only what a place needs."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import FLOOR, single_threaded
from unbraid.plugin import (
    REST,
    Floats,
    Params,
    Splitter,
    Task,
    UnbraidError,
    WaveformSeparator,
    warn,
)
from unbraid_repair import clicks, mending
from unbraid_repair.places import REACH_SECONDS, Place, find_places

_SURROUNDING_SECONDS = 7.5
_LONGEST_SECONDS = 30
_CLICK_MARK_SECONDS = 0.12  # A mark this short, with a click in it, is for that click alone.
_LEAST_SHARE = 0.01  # Of a place's energy. With less than this removed, the user is told.
_POOLED_PLACES = 4  # How many earlier places of its source a place learns from.
_MOST_WARNINGS = 10


class RepairParams(Params):
    """How much is taken out of a mark, and what is put back."""

    strength: float = Field(
        0,
        ge=-10,
        le=10,
        description="How readily sound in a mark is taken for foreign. With positive values more "
        "of it goes, and more of the wanted sound with it. At 10, nearly all of it goes.",
    )
    fill: bool = Field(
        True,
        description="Whether to fill what was wholly masked, or has dropped out, with the sound "
        "beside the mark.",
    )
    clicks: bool = Field(
        True,
        description="Whether to interpolate the waveform across clicks and short dropouts.",
    )


class Repair(WaveformSeparator[RepairParams]):
    """Removes what is foreign inside each mark, by comparing it with the sound around it."""

    name = "repair"
    takes_marks = learns_rest = edits_marks_only = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if not (named := [source for source in sources if source != REST]):
            raise UnbraidError("It needs a mark on the sound to remove; give some labels.")
        return [*named, REST]

    def open(self, task: Task) -> Splitter:
        return _Repairer(self.params, task)


class _Repairer(Splitter):
    """Repairs each place once its surroundings have arrived, in what the earlier ones have left."""

    def __init__(self, params: RepairParams, task: Task) -> None:
        self._params, self._task = params, task
        self._rate = rate = task.grid.sample_rate
        self._places = find_places(task.painting, rate) if task.painting else []
        self._starts, self._stops = (
            np.array([(p.samples.start, p.samples.stop) for p in self._places], np.int64)
            .reshape(-1, 2)
            .T
        )
        self._waiting = deque(self._places)
        self._seed = int(task.rng.integers(2**32))
        self._surrounding = round(_SURROUNDING_SECONDS * rate)
        self._reach = round(REACH_SECONDS * rate) + 1
        self._blocks = [np.zeros((task.channels, 0), np.float32)]
        self._first = self._received = self._returned = 0  # Positions in the signal.
        self._removed: list[tuple[int, int, Floats]] = []  # A stem, a position, and its sound.
        self._taken = [deque[Floats](maxlen=_POOLED_PLACES) for _ in task.stems]
        self._warnings = 0

    def process(self, audio: Floats) -> Floats:
        self._blocks.append(audio)
        self._received += audio.shape[1]
        while self._waiting and self._is_ready(self._waiting[0]):
            self._repair(self._waiting.popleft())
        unrepaired = self._waiting[0].samples.start if self._waiting else np.inf
        self._forget_before(unrepaired - self._surrounding - self._task.grid.hop)
        return self._stems_up_to(int(min(self._received, unrepaired - self._reach)))

    def flush(self) -> Floats:
        while self._waiting:
            self._repair(self._waiting.popleft())
        return self._stems_up_to(self._received)

    def _is_ready(self, place: Place) -> bool:
        if (
            min(place.samples.stop, self._received) - place.samples.start
            > _LONGEST_SECONDS * self._rate
        ):
            raise UnbraidError(
                f"The mark at {place.origin} lasts over {_LONGEST_SECONDS} s, with any that "
                "overlap it; mark each sound on its own, or use 'paint' for a long one."
            )
        return self._received >= place.samples.stop + self._surrounding

    def _repair(self, place: Place) -> None:
        self._is_ready(place)
        if place.samples.start >= self._received:
            return
        excerpt, offset = self._excerpt(place)
        with single_threaded():
            removed = self._foreign_sound(place, excerpt)
        near = slice(max(0, excerpt.place.start - self._reach), excerpt.place.stop + self._reach)
        self._removed.append((place.stem, offset + near.start, removed[:, near].copy()))
        excerpt.audio[:, near] -= removed[:, near]
        self._task.report(min(place.samples.stop, self._received) / self._task.grid.hop)

    def _excerpt(self, place: Place) -> tuple[mending.Excerpt, int]:
        """Return a view of the audio around a place, and its position, where a frame starts."""
        hop, painting = self._task.grid.hop, self._task.painting
        assert painting is not None
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=1)]
        start = max(0, place.samples.start - self._surrounding) // hop * hop
        stop = min(place.samples.stop + self._surrounding, self._received)

        def shifted(samples: range) -> range:
            return range(samples.start - start, min(samples.stop, stop) - start)

        def cover(frame: int, count: int) -> Floats:
            penalties = painting.penalties(start // hop + frame, count)
            return np.asarray(np.clip(penalties[-1] - penalties[place.stem], 0, 1))

        near = itertools.compress(self._places, (self._starts < stop) & (self._stops > start))
        audio = self._blocks[0][:, start - self._first : stop - self._first]
        marked = [shifted(other.samples) for other in near]
        return mending.Excerpt(audio, shifted(place.samples), marked, cover), start

    def _foreign_sound(self, place: Place, excerpt: mending.Excerpt) -> Floats:
        params, audio, mended = self._params, excerpt.audio, None
        if params.clicks and place.is_full_band:
            mended = clicks.without_clicks(audio, excerpt.place, excerpt.marked, self._rate)
        if mended is not None and len(excerpt.place) <= _CLICK_MARK_SECONDS * self._rate:
            return audio - mended
        if mended is not None:
            excerpt = dataclasses.replace(excerpt, audio=mended)
        removed, transform = audio - excerpt.audio, self._task.transform()
        if (analysis := mending.analyze(excerpt, transform)) is None:
            self._warn(
                f"The mark at {place.origin} has no unmarked sound around it to learn from, so it "
                "is left as it is; leave 0.2 s or more unmarked beside it."
            )
            return removed
        scene, rng = analysis.scene, np.random.default_rng(self._seed)
        earlier = self._taken[place.stem]
        keep = mending.mask(
            scene, np.concatenate([scene.place[:0], *earlier]), params.strength, rng
        )
        removed += mending.foreign_sound(excerpt, analysis, keep, transform, fills=params.fill)
        taken, marked = (
            scene.place.astype(np.float64) * share for share in (1 - keep, scene.cover)
        )
        if np.square(taken).sum() > _LEAST_SHARE * np.square(marked).sum():
            earlier.append((taken / taken.sum() + FLOOR).astype(np.float32))
        elif mended is None and marked.any():
            self._warn(
                f"Next to nothing in the mark at {place.origin} differs from the sound around it, "
                "so it is hardly changed; if you hear something, mark it more tightly, mark its "
                "repeats too, or raise the setting 'strength'."
            )
        return removed

    def _warn(self, message: str) -> None:
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            warn(message)
        elif self._warnings == _MOST_WARNINGS + 1:
            warn("More marks are hardly changed, for such reasons.")

    def _forget_before(self, position: float) -> None:
        while len(self._blocks) > 1 and self._first + self._blocks[0].shape[1] <= position:
            self._first += self._blocks.pop(0).shape[1]
        if (count := int(min(position, self._first + self._blocks[0].shape[1])) - self._first) > 0:
            self._blocks[0], self._first = self._blocks[0][:, count:], self._first + count

    def _stems_up_to(self, stop: int) -> Floats:
        """Return the removed sounds that are final. The framework makes the rest from them."""
        start, stop = self._returned, max(stop, self._returned)
        stems = np.zeros((len(self._task.stems), self._task.channels, stop - start), np.float32)
        for stem, position, sound in self._removed:
            part = sound[:, max(0, start - position) : max(0, stop - position)]
            stems[stem, :, max(0, position - start) :][:, : part.shape[1]] += part
        self._removed = [r for r in self._removed if r[1] + r[2].shape[1] > stop]
        self._returned = stop
        return stems
