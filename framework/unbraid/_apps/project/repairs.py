"""Making a project's repairs, as patches over a signal. The signal is never copied."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np

from unbraid._apps.project.patches import Patch, Patched
from unbraid._apps.project.repair_groups import (
    LONGEST_SECONDS,
    Group,
    Stretch,
    group_marks,
    times_of,
)
from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_samples
from unbraid._audio.signals import Signal, Track
from unbraid._base.errors import CancelledError, UnbraidError, collecting_warnings
from unbraid._base.types import Floats
from unbraid._graph.build import load_graph
from unbraid._graph.graph import Graph
from unbraid._marks.shapes import Box, Mark, check_inside, earlier
from unbraid._run.api import repairing_job
from unbraid._run.excerpts import CONTEXT_SECONDS, REACH_SECONDS
from unbraid._run.job import MAX_SOURCES
from unbraid._run.run import run_job
from unbraid._run.stems import MemoryOutput
from unbraid.plugin import REST

REPAIR = "repair"
"""The preset that makes a project's repairs."""

_Identity: TypeAlias = tuple[tuple[Mark, ...], tuple[Mark, ...]]


@dataclass(frozen=True)
class RepairNote:
    """A message about the mark numbered `mark` in the layer `layer`, both counted from 0."""

    layer: int
    mark: int
    text: str
    failed: bool
    """Whether the mark was left unrepaired."""


@dataclass(frozen=True)
class _Outcome:
    """The result of repairing a group of marks. `patch` is None if no sample changed."""

    patch: Patch | None
    warnings: Sequence[str] = ()
    error: str = ""


class Repairer:
    """Applies layers of repairs to one signal, and caches the patches.

    A layer is a group of repairs that share one input: the output of the layers before it. A patch
    holds their changed samples. It depends only on nearby marks and on the earlier layers' patches
    there, so an edit solves only the marks that it can affect, and an undo solves nothing.

    Args:
        base: The signal to repair.
        graph: The repairing preset.
        folder: The folder for the patches' temporary file.
    """

    def __init__(self, base: Signal, graph: Graph, folder: Path) -> None:
        self._base, self._graph, self._store = base, graph, Track(base.format, folder)
        self._rate = base.format.sample_rate
        self._seconds = base.length / self._rate
        self._outcomes: dict[_Identity, dict[tuple[Patch, ...], _Outcome]] = {}
        self._latest, self._latest_marks = Patched(base), Counter[Mark]()

    def apply(
        self, layers: Sequence[Sequence[Mark]], progress: Callable[[float], None]
    ) -> tuple[Signal, list[RepairNote]]:
        """Return the repaired signal, and notes. A mark that cannot be repaired gets a note.

        `progress` is called with the share of the marks that is done, and may raise
        `CancelledError` to stop.
        """
        signal, notes = Patched(self._base), list[RepairNote]()
        done, total = 0, sum(map(len, layers))
        for layer, marks in enumerate(layers):
            groups, errors = self._grouped(marks)
            notes += [RepairNote(layer, index, text, True) for index, text in errors.items()]
            outcomes = []
            for group in groups:
                outcome = self._outcome(signal, marks, group, partial(progress, done / total))
                outcomes.append(outcome)
                notes += self._notes(outcome, layer, marks, group)
                done += len(group.own.indices)
            for patch in filter(None, (outcome.patch for outcome in outcomes)):
                signal.add(patch)
        self._latest, self._latest_marks = signal, Counter(chain(*layers))
        return signal, notes

    def preview(self, layers: Sequence[Sequence[Mark]]) -> Signal | None:
        """Quickly repair one new mark alone, for when `apply` would have to redo its neighbours.

        Returns the latest signal with that repair added, or None if no preview is needed.
        """
        marks = Counter(chain(*layers))
        added = marks - self._latest_marks
        if added.total() != 1 or self._latest_marks - marks:
            return None
        (mark,) = added
        layer = next(layer for layer in reversed(layers) if mark in layer)
        groups = (g for g in self._grouped(layer)[0] if mark in (layer[i] for i in g.own.indices))
        if (group := next(groups, None)) is None or len(group.around) == 1:
            return None
        if self._outcomes.get(_identity(layer, group)):
            return None  # After a redo, `apply` has the result in its cache.
        alone = Group(Stretch([0], *times_of(mark, self._seconds)), [0])
        signal = self._latest.copy()
        if patch := self._outcome(signal, [mark], alone, lambda: None).patch:
            signal.add(patch)
        self._latest, self._latest_marks = signal, marks
        return signal

    def _grouped(self, marks: Sequence[Mark]) -> tuple[list[Group], dict[int, str]]:
        """Return a layer's groups, and the error of each mark that cannot be repaired, by index."""
        times, errors = {}, {}
        for index, mark in enumerate(marks):
            try:
                check_inside([mark], "the recording", self._seconds, self._rate)
                times[index] = times_of(mark, self._seconds)
            except UnbraidError:
                errors[index] = f"The mark at {self._origin(mark)} lies outside the recording."
        groups, too_long = group_marks(times)
        for index in too_long:
            errors[index] = (
                f"The mark at {self._origin(marks[index])} lasts over {LONGEST_SECONDS} s; mark "
                "only the sound, or clean it up as noise."
            )
        return groups, errors

    def _outcome(
        self, signal: Patched, marks: Sequence[Mark], group: Group, tick: Callable[[], None]
    ) -> _Outcome:
        """Repair a group in `signal`, or return the cached result if its input has not changed."""
        excerpt = self._samples(group.own, CONTEXT_SECONDS)
        known = self._outcomes.setdefault(_identity(marks, group), {})
        if (under := tuple(signal.patches(excerpt.start, excerpt.stop))) not in known:
            with collecting_warnings() as warnings:
                try:
                    known[under] = _Outcome(self._solve(signal, marks, group, tick), warnings)
                except CancelledError:
                    raise
                except UnbraidError as error:
                    known[under] = _Outcome(None, error=str(error))
        return known[under]

    def _solve(
        self, signal: Signal, marks: Sequence[Mark], group: Group, tick: Callable[[], None]
    ) -> Patch | None:
        """Repair the excerpt around a group, and store the samples that its own marks change."""
        excerpt, own = (self._samples(group.own, s) for s in (CONTEXT_SECONDS, REACH_SECONDS))
        before = signal.read(excerpt.start, len(excerpt))
        labels = self._labels([marks[index] for index in group.around], excerpt)
        kept = slice(own.start - excerpt.start, own.stop - excerpt.start)
        after = _repaired(before, self._rate, labels, self._graph, tick)[:, kept]
        if np.array_equal(after, before[:, kept]):
            return None
        offset = self._store.length
        self._store.append(after)
        return Patch(own.start, own.stop, self._store, offset)

    def _labels(self, marks: Sequence[Mark], excerpt: range) -> list[Mark]:
        """Shift marks to an excerpt's time, and number their labels to make valid stem names."""
        shift, names, labels = excerpt.start / self._rate, dict[str, int](), list[Mark]()
        for mark in marks:
            source = str(names.setdefault(mark.source, len(names) % (MAX_SOURCES - 1)))
            named = dataclasses.replace(mark, source=source, on=None, origin=self._origin(mark))
            labels.append(earlier(named, shift))
        return labels

    def _notes(
        self, outcome: _Outcome, layer: int, marks: Sequence[Mark], group: Group
    ) -> Iterator[RepairNote]:
        """Attach an error to all of a group's marks, and each warning to the mark that it names."""
        own = group.own.indices
        if outcome.error:
            yield from (RepairNote(layer, index, outcome.error, True) for index in own)
        for text in outcome.warnings:
            named = (index for index in group.around if f" {self._origin(marks[index])}" in text)
            if (index := next(named, own[0])) in own:
                yield RepairNote(layer, index, text, False)

    def _samples(self, stretch: Stretch, margin: float) -> range:
        """Return the samples within `margin` seconds of a stretch."""
        start = max(0, math.floor((stretch.start - margin) * self._rate))
        return range(start, min(math.ceil((stretch.end + margin) * self._rate), self._base.length))

    def _origin(self, mark: Mark) -> str:
        return f"{times_of(mark, self._seconds)[0]:.2f} s"


def strength_settings(strength: float) -> dict[str, float]:
    """Return the settings that apply a project's `repair_strength` to the preset `REPAIR`.

    It goes to each separator that declares `edits_marks_only` and has a parameter `strength`.
    """
    return {
        f"{node.key}.strength": strength
        for node in load_graph(REPAIR).separators
        if node.separator.edits_marks_only
        and "strength" in node.separator.params_class.model_fields
    }


def _repaired(
    audio: Floats, rate: int, marks: Sequence[Mark], graph: Graph, tick: Callable[[], None]
) -> Floats:
    """Do what `unbraid.repair` does, but call `tick` for each block, so that it can be stopped."""
    job = repairing_job(graph, marks, None)
    recording = from_samples(audio, Format(rate, len(audio)), "The recording")
    return run_job(job, recording, MemoryOutput(job, recording), lambda *_: tick())[REST]


@cache
def warm_up() -> None:
    """Make a tiny repair, so that the user's first one does not wait for modules to load."""
    noise = np.random.default_rng(0).normal(0, 0.1, (1, 8000)).astype(np.float32)
    marks = [Box(source="sound", start=0.4, end=0.5)]
    with collecting_warnings():
        _repaired(noise, 8000, marks, load_graph(REPAIR), lambda: None)


def _identity(marks: Sequence[Mark], group: Group) -> _Identity:
    """Return a group's cache key: its own and its surrounding marks, in place of their indices."""
    return tuple(marks[i] for i in group.own.indices), tuple(marks[i] for i in group.around)
