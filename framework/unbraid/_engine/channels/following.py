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
_FIRST_DECISIONS, _DECISION_INTERVAL = 4, 8  # It decides after each snapshot, and then less often.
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
        self._snapshots: deque[Snapshots] = deque(maxlen=_MEMORY)
        self._listeners: list[deque[Change]] = []
        self._position = self._count = 0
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
        while len(self._unmeasured) >= self._meter.size:
            snapshot = self._meter.measure(self._unmeasured.take(self._meter.size)[None])
            if len(snapshot.power):
                self._snapshots.append(snapshot)
                self._count += 1
                if self._count <= _FIRST_DECISIONS or self._count % _DECISION_INTERVAL == 0:
                    before = self.latest.groups if self._count > _UNSURE_SNAPSHOTS else None
                    groups = group_channels(joined(self._snapshots), self._format, before)
                    self._change(self._position - len(self._unmeasured), groups)

    def _change(self, sample: int, groups: Groups) -> None:
        if groups != self.latest.groups:
            self.latest = Change(sample, groups)
            for changes in self._listeners:
                changes.append(self.latest)
