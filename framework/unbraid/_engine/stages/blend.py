"""The stage of a blend node, which averages the stems of several separators."""

from collections.abc import Sequence

import numpy as np

from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner


class BlendStage:
    """Takes the weighted mean of several separators' stems, stem by stem.

    Its inputs are all the stems of the first separator, then those of the second in the same order,
    and so on. Since each separator's stems add up to the mixture, so do their means.
    """

    latency = 0

    def __init__(self, weights: Sequence[float], stems: int, channels: int) -> None:
        self._weights = [np.float32(weight / sum(weights)) for weight in weights]
        self._stems = stems
        self._aligner = Aligner(len(weights) * stems, channels)

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        blocks = self._aligner.push(inputs)
        means = [np.zeros_like(block) for block in blocks[: self._stems]]
        for index, block in enumerate(blocks):
            separator, stem = divmod(index, self._stems)
            means[stem] += self._weights[separator] * block
        return means
