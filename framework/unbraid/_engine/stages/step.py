"""The stage of a chain's step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from unbraid._base.types import Floats


@dataclass
class StepStage:
    """Runs another preset, through a function that is called as `Pipeline.push` is."""

    process: Callable[..., Mapping[str, Floats]]
    latency: int

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        return list(self.process(*inputs, last=last).values())
