"""The interface of a stage, and two adapters that make a stage from a function."""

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
    """Wraps a function of one signal. Its `latency` samples are not flushed at the end."""

    process: Callable[[Floats], Floats]
    latency: int

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        return [self.process(*inputs)]


@dataclass
class StepStage:
    """Wraps a chain's step, given as a function with the signature of `Pipeline.push`."""

    process: Callable[..., Mapping[str, Floats]]
    latency: int

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        return list(self.process(*inputs, last=last).values())
