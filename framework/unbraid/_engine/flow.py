"""Passing blocks of audio from stage to stage.

A preset's nodes, a chain's steps, a `Board` and an exported bundle all run this way.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from unbraid._base.types import Floats
from unbraid._engine.stages.base import Stage
from unbraid._graph.schema import INPUT


class Connection(NamedTuple):
    """A stage, with the names of the signals that it reads and gives."""

    stage: Stage
    inputs: Sequence[str]
    outputs: Sequence[str]


class Flow:
    """Stages in the order in which they run. The signal `INPUT` is the audio that is pushed.

    Args:
        connections: The stages.
        outputs: The names of the output signals. By default, those of the last stage.
        rings_out: Whether silence follows the input's end, as in a DAW, so that an effect's tail
            reaches the stages after it. The signals are then `latency` samples too long.
    """

    def __init__(
        self,
        connections: Sequence[Connection],
        outputs: Iterable[str] | None = None,
        *,
        rings_out: bool = True,
    ) -> None:
        self._connections, self._rings_out = connections, rings_out
        self._outputs = list(outputs or (connections[-1].outputs if connections else [INPUT]))

    @property
    def latency(self) -> int:
        """The most samples that streaming stages hold back: the sum along their longest path."""
        held = {INPUT: 0}
        for stage, inputs, outputs in self._connections:
            held |= dict.fromkeys(outputs, stage.latency + max(held[name] for name in inputs))
        return max(held[name] for name in self._outputs)

    def signals(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block, and return the new samples of every signal. Their counts may differ."""
        if last and self._rings_out:
            audio = np.pad(audio, ((0, 0), (0, self.latency)))
        signals = {INPUT: audio}
        for stage, inputs, outputs in self._connections:
            blocks = stage.push([signals[name] for name in inputs], last=last)
            signals.update(zip(outputs, blocks, strict=True))
        return signals

    def push(self, audio: Floats, *, last: bool = False) -> Floats:
        """Take a block, and return the new samples of the first output."""
        return self.signals(audio, last=last)[self._outputs[0]]


def in_series(stages: Iterable[Stage]) -> Flow:
    """Connect stages of one input and one output in a row."""
    return Flow(
        [Connection(s, [str(n) if n else INPUT], [str(n + 1)]) for n, s in enumerate(stages)]
    )
