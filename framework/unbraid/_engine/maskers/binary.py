"""Turning a separator's masks into binary ones, as a node's `binary_mask` asks."""

from dataclasses import dataclass

import numpy as np

from unbraid._engine.maskers.results import Result
from unbraid.plugin import Frames, Masker


@dataclass(frozen=True, eq=False)
class BinaryMasker(Masker):
    """Gives each bin wholly to the stem with the largest mask. The first stem wins a tie."""

    masker: Masker

    def process(self, frames: Frames) -> Result | None:
        return _binary(self.masker.process(frames))

    def flush(self) -> Result | None:
        return _binary(self.masker.flush())


def _binary(masks: Result | None) -> Result | None:
    if masks is None:
        return None
    return np.asarray(np.equal.outer(np.arange(len(masks)), masks.argmax(axis=0)), np.float32)
