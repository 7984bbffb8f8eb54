"""`Section`: a stretch of a recording that is searched at once, and its statistics."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats

Flags: TypeAlias = NDArray[np.bool_]
Frames: TypeAlias = NDArray[np.intp]

_FLOOR = 0.02  # Of a band's usual power.
_RANGE = 1e-6  # Power that is this far under the rest is silence.
_RIDGE = 0.05


class Section:
    """About a minute of frames.

    Args:
        power: (frames, bands).
        mark: The frames of the user's mark, counted from this section's first. They may lie
            outside it.
        marked_power: The mean power in the mark, above zero. It sets a lower limit for the floor.
    """

    def __init__(self, power: Floats, mark: range, marked_power: float) -> None:
        self.power = power
        self.mark = mark
        usual = np.quantile(power[::5], 0.75, axis=0) + 0.1 * power.mean(axis=0)
        faint = _RANGE * max(float(power.mean()), 0.01 * marked_power)
        self._floor = (_FLOOR * usual + faint).astype(np.float32)
        self.levels = self.to_levels(power)

    def __len__(self) -> int:
        return len(self.power)

    def to_levels(self, power: Floats) -> Floats:
        """Return the logarithm of powers, (..., bands), over a floor. Silence gives zero."""
        return np.asarray(np.log(power / self._floor + 1))

    def away_from(self, frames: Iterable[int], radius: int) -> Flags:
        """Flag the frames that are outside the mark, and over `radius` from each of `frames`."""
        flags = np.ones(len(self), bool)
        flags[max(self.mark.start - 3, 0) : max(self.mark.stop + 3, 0)] = False
        for frame in frames:
            flags[max(frame - radius, 0) : frame + radius + 1] = False
        return flags


def whitened(levels: Floats, usual: Floats) -> Floats:
    """Centre and whiten levels, (frames, bands), by the mean and covariance of `usual`."""
    mean = usual.mean(axis=0)
    variances, axes = np.linalg.eigh((usual - mean).T @ (usual - mean) / len(usual))
    return np.asarray((levels - mean) @ (axes / np.sqrt(variances + _RIDGE)), np.float32)
