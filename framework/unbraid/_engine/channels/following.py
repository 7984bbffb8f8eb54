"""Grouping the channels of a stream, from the audio that has come so far."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.channels.grouping import group_channels
from unbraid._engine.channels.snapshots import SnapshotMeter, Snapshots, joined
from unbraid._graph.linking import Groups, all_linked, fixed_groups

_MEMORY = 500  # In snapshots: 32 s.
_FIRST_DECISIONS, _INTERVAL = 4, 8  # It decides after each snapshot, and then less often.
_UNSURE_SNAPSHOTS = 24  # A decision from this few snapshots gets no hysteresis.


class Change(NamedTuple):
    """A grouping of channels, and the sample from which it applies."""

    sample: int
    groups: Groups


def finest(changes: Iterable[Change]) -> Change:
    """Return the first change with the most groups. A chain reports this for all its steps."""
    return max(changes, key=lambda change: len(change.groups))


class Follower:
    """Measures a stream, and notifies the stages when the grouping of its channels changes.

    It decides at fixed samples, so the sizes of the blocks play no part.

    Attributes:
        latest: The last change.
    """

    def __init__(self, format: Format, link: str) -> None:
        self._format, self._meter = format, SnapshotMeter(format)
        self._unmeasured = Queue(silence(format.channels))
        self._snapshots: list[Snapshots] = []
        self._listeners: list[deque[Change]] = []
        self._position = self._count = 0
        self._next_decision = self._batch = 1  # In snapshots.
        self.latest = Change(0, all_linked(format.channels))
        self.set_link(link)

    def listen(self) -> deque[Change]:
        """Return a queue to which each later change is added."""
        self._listeners.append(deque())
        return self._listeners[-1]

    def set_link(self, link: str) -> None:
        """Take a new value of `link`, which holds from the next sample."""
        groups = fixed_groups(link, self._format.channels)
        self._is_automatic = groups is None
        self._change(self._position, groups or self.latest.groups)

    def push(self, audio: Floats) -> None:
        """Take the next block of the stream."""
        self._position += audio.shape[1]
        if not self._is_automatic:
            return
        self._unmeasured.put(audio)
        # Snapshots are measured together, and only when a decision could come of them.
        while len(self._unmeasured) >= self._batch * self._meter.size:
            samples = self._unmeasured.take(self._batch * self._meter.size)
            stretches = samples.reshape(len(samples), self._batch, -1).swapaxes(0, 1)
            measured = self._meter.measure(stretches)
            if count := len(measured.power):  # Digital silence does not count.
                self._snapshots.append(measured)
                self._count += count
            if self._count == self._next_decision:
                self._decide()
            self._batch = min(_INTERVAL, self._next_decision - self._count)

    def _decide(self) -> None:
        count = self._count
        recent = Snapshots._make(values[-_MEMORY:] for values in joined(self._snapshots))
        before = self.latest.groups if count > _UNSURE_SNAPSHOTS else None
        groups = group_channels(recent, self._format, before)
        self._change(self._position - len(self._unmeasured), groups)
        self._snapshots = [recent]
        self._next_decision += 1 if count < _FIRST_DECISIONS else _INTERVAL - count % _INTERVAL

    def _change(self, sample: int, groups: Groups) -> None:
        if groups != self.latest.groups:
            self.latest = Change(sample, groups)
            for changes in self._listeners:
                changes.append(self.latest)
