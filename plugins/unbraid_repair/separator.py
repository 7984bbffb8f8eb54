"""The separator, which passes audio through and holds back only what a place needs."""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import (
    REST,
    Floats,
    Splitter,
    Task,
    UnbraidError,
    WaveformSeparator,
)
from unbraid_repair import mending
from unbraid_repair.places import REACH_SECONDS, Place, find_places
from unbraid_repair.repairer import Repairer, RepairParams

_SURROUNDING_SECONDS = 7.5
_LONGEST_SECONDS = 30


class Repair(WaveformSeparator[RepairParams]):
    """Removes what is foreign inside each mark, by comparing it with the sound around it."""

    name = "repair"
    takes_marks = learns_rest = edits_marks_only = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if not (named := [source for source in sources if source != REST]):
            raise UnbraidError("It needs a mark on the sound to remove; give some labels.")
        return [*named, REST]

    def open(self, task: Task) -> Splitter:
        return _PlaceByPlace(self.params, task)


class _PlaceByPlace(Splitter):
    """Repairs each place once its surroundings have arrived, on the output of earlier repairs."""

    def __init__(self, params: RepairParams, task: Task) -> None:
        self._task, self._repairer = task, Repairer(params, task)
        self._rate = rate = task.grid.sample_rate
        self._places = find_places(task.painting, rate) if task.painting else []
        self._starts = np.array([place.samples.start for place in self._places], np.int64)
        self._stops = np.array([place.samples.stop for place in self._places], np.int64)
        self._waiting = deque(self._places)
        self._surrounding = round(_SURROUNDING_SECONDS * rate)
        self._reach = round(REACH_SECONDS * rate) + 1
        self._blocks = [np.zeros((task.channels, 0), np.float32)]
        self._first = self._received = self._returned = 0  # Positions in the signal.
        self._removed: list[tuple[int, int, Floats]] = []  # A stem, a position, and its sound.

    def process(self, audio: Floats) -> Floats:
        self._blocks.append(audio)
        self._received += audio.shape[1]
        while self._waiting and self._waiting[0].samples.stop + self._surrounding <= self._received:
            self._repair(self._waiting.popleft())
        if self._waiting:
            self._check_length(self._waiting[0])
        unrepaired = self._waiting[0].samples.start if self._waiting else np.inf
        self._forget_before(unrepaired - self._surrounding - self._task.grid.hop)
        return self._stems_up_to(int(min(self._received, unrepaired - self._reach)))

    def flush(self) -> Floats:
        while self._waiting:
            self._repair(self._waiting.popleft())
        return self._stems_up_to(self._received)

    def _check_length(self, place: Place) -> None:
        """Refuse a place once too much of it has arrived. Any part past the end does not count."""
        length = min(place.samples.stop, self._received) - place.samples.start
        if length > _LONGEST_SECONDS * self._rate:
            raise UnbraidError(
                f"The mark at {place.origin} lasts over {_LONGEST_SECONDS} s, with any that "
                "overlap it; mark each sound on its own, or use 'paint' for a long one."
            )

    def _repair(self, place: Place) -> None:
        self._check_length(place)
        if place.samples.start >= self._received:
            return
        excerpt, offset = self._excerpt(place)
        with single_threaded():
            removed = self._repairer.foreign_sound(place, excerpt)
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
