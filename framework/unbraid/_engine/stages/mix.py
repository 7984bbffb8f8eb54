"""The stage of a mix node."""

from collections.abc import Sequence

import numpy as np

from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner


class MixStage:
    """Adds signals, each with a gain in dB, after aligning them."""

    latency = 0

    def __init__(self, gains_db: Sequence[float], channels: int) -> None:
        self._gains = [np.float32(10 ** (gain / 20)) for gain in gains_db]
        self._aligner = Aligner(len(gains_db), channels)

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        pairs = zip(self._gains, self._aligner.push(inputs), strict=True)
        first, *others = (block if gain == 1 else gain * block for gain, block in pairs)
        return [sum(others, first)]
