"""The stage that runs other stages side by side, each on some of the channels."""

from collections.abc import Mapping, Sequence

import numpy as np

from unbraid._audio.blocks import silence
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.stages.base import Stage
from unbraid._graph.linking import Group


class ChannelGroupsStage:
    """Gives each group of channels to its own stage, and puts their outputs together again."""

    def __init__(self, stages: Mapping[Group, Stage]) -> None:
        self._stages = stages
        self._order = np.argsort(np.concatenate(list(stages)))
        self._aligners: list[Aligner] = []  # Offline stages need not keep pace with each other.
        self.latency = max(stage.latency for stage in stages.values())

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        by_group = [
            stage.push([block[list(group)] for block in inputs], last=last)
            for group, stage in self._stages.items()
        ]
        if not self._aligners:
            self._aligners = [Aligner(len(self._stages), 0) for _ in by_group[0]]
        pairs = zip(self._aligners, zip(*by_group, strict=True), strict=True)
        joined = (np.concatenate(aligner.push(blocks)) for aligner, blocks in pairs)
        return [block[self._order] if block.size else silence(len(self._order)) for block in joined]


def side_by_side(stages: Mapping[Group, Stage]) -> Stage:
    """Return one stage for all the channels. A stage that has them all already needs no wrapper."""
    return ChannelGroupsStage(stages) if len(stages) > 1 else next(iter(stages.values()))
