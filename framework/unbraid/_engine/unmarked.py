"""Keeping the signals that marks cannot change, so that a new mark does not run a network again."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from unbraid._audio.pcm import Format
from unbraid._audio.signals import Tracks
from unbraid._base.types import Floats
from unbraid._engine.stages.base import Stage
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import SeparatorNode


@dataclass(eq=False)
class Kept(Tracks):
    """The signals that a stage or a preset gave, on disk."""

    latency: int = 0
    """That of the stage which gave them."""

    def excerpt(self, pieces: Sequence[range]) -> Self:
        """Return a copy that holds only these ranges of samples, joined end to end."""
        part = dataclasses.replace(self, tracks={})
        for piece in pieces:
            part.append({name: t.read(piece.start, len(piece)) for name, t in self.tracks.items()})
        return part


@dataclass(frozen=True, eq=False)
class Unmarked:
    """What one solve of a recording leaves for the next, which differs only in its marks."""

    graph: Graph
    folder: Path | None = None
    kept: dict[SeparatorNode | Graph, Kept] = field(default_factory=dict)
    """The signals of each of `nodes`, or the graph's stems if marks only correct those."""

    @functools.cached_property
    def nodes(self) -> list[SeparatorNode]:
        """The separators that run before the first one that reads marks."""
        nodes = self.graph.used_separators
        takers = (n for n, node in enumerate(nodes) if node.separator.takes_marks)
        return [] if self.graph.is_corrected else nodes[: next(takers, 0)]

    def excerpt(self, pieces: Sequence[range]) -> "Unmarked":
        """Return a copy for some ranges of the recording's samples, joined end to end."""
        kept = {key: signals.excerpt(pieces) for key, signals in self.kept.items()}
        return dataclasses.replace(self, kept=kept)

    def stage(self, node: SeparatorNode, format: Format, open_stage: Callable[[], Stage]) -> Stage:
        """Open a node's stage so that its signals are kept, or play them back if they have been."""
        if node in self.kept:
            return _Playing(self.kept[node])
        if node not in self.nodes:
            return open_stage()
        stage = open_stage()
        signals = Kept(format, self.folder, stage.latency)
        return _Keeping(stage, signals, lambda: self.kept.update({node: signals}))


class _Keeping:
    """Runs a stage, stores its signals, and calls `on_complete` if it reaches their end."""

    def __init__(self, stage: Stage, signals: Kept, on_complete: Callable[[], None]) -> None:
        self._stage, self._signals, self._on_complete = stage, signals, on_complete
        self.latency = stage.latency

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        outputs = self._stage.push(inputs, last=last)
        self._signals.append({str(index): block for index, block in enumerate(outputs)})
        if last:
            self._on_complete()
        return outputs


class _Playing:
    """Stands in for a stage. It claims the same latency, so that later stages get the same tail."""

    def __init__(self, signals: Kept) -> None:
        self._tracks, self.latency, self._position = signals.tracks, signals.latency, 0

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        start, self._position = self._position, self._position + inputs[0].shape[1]
        return [track.read(start, self._position - start) for track in self._tracks.values()]
