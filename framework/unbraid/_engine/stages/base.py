"""The interface of a stage, and two that adapt a function to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from unbraid._base.types import Floats


class Stage(Protocol):
    """One node of a graph, with its state during one pass over a signal.

    A stage never shifts a signal in time. It may hold samples back, but the n-th sample that comes
    out corresponds to the n-th that went in. So branches can be aligned by counting samples.
    """

    latency: int
    """The most samples that the stage holds back, if it can stream."""

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        """Take a block, possibly empty, of each input, and return a block of each output.

        With `last`, the signal has ended, and the stage returns all that it was holding back.
        """


@dataclass
class FunctionStage:
    """A function of one signal, which holds back `latency` samples to the very end."""

    process: Callable[[Floats], Floats]
    latency: int

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        return [self.process(*inputs)]


@dataclass
class StepStage:
    """A chain's step, as a function that is called as `Pipeline.push` is."""

    process: Callable[..., Mapping[str, Floats]]
    latency: int

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        return list(self.process(*inputs, last=last).values())
