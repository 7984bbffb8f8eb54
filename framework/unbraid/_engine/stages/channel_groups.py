"""The stage that runs other stages side by side, each on some of the channels."""

from collections.abc import Mapping, Sequence

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._base.types import Floats
from unbraid._engine.stages.base import Stage
from unbraid._graph.linking import Group


class ChannelGroupsStage:
    """Gives each group of channels to its own stage, and puts their outputs together again."""

    def __init__(self, stages: Mapping[Group, Stage]) -> None:
        self._stages = stages
        self._order = np.argsort(np.concatenate(list(stages)))
        # By output and then group. Offline stages need not keep pace with each other.
        self._queues: list[list[Queue[np.float32]]] = []
        self.latency = max(stage.latency for stage in stages.values())

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        by_group = [
            stage.push([block[list(group)] for block in inputs], last=last)
            for group, stage in self._stages.items()
        ]
        if not self._queues:
            self._queues = [[Queue(silence(len(g))) for g in self._stages] for _ in by_group[0]]
        return [*map(self._joined, self._queues, zip(*by_group, strict=True))]

    def _joined(self, queues: Sequence[Queue[np.float32]], blocks: Sequence[Floats]) -> Floats:
        for queue, block in zip(queues, blocks, strict=True):
            queue.put(block)
        ready = min(map(len, queues))
        return np.concatenate([queue.take(ready) for queue in queues])[self._order]


def side_by_side(stages: Mapping[Group, Stage]) -> Stage:
    """Return one stage for all the channels. A stage that has them all already needs no wrapper."""
    return ChannelGroupsStage(stages) if len(stages) > 1 else next(iter(stages.values()))
