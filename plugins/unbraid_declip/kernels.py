"""The compiled loop of social shrinkage."""

import numpy as np

from unbraid.numerics import compiled
from unbraid.plugin import Floats

NEIGHBOUR = 0.2
"""The weight of the frame before, and of that after, in a cell's neighbourhood."""


@compiled
def shrink(parts: Floats, threshold: float, power: Floats) -> None:
    """Apply the persistent empirical Wiener gain, 1 − threshold² / the neighbourhood's power.

    `parts` is a complex spectrogram viewed as (frames, 2 × bins) floats, and changes in place.
    `power`, (frames, bins), is scratch space.
    """
    frames, bins = power.shape
    side, limit = np.float32(NEIGHBOUR), np.float32(threshold**2)
    own = np.float32(1 - 2 * NEIGHBOUR)
    for frame in range(frames):
        cells, now = parts[frame], power[frame]
        for i in range(bins):
            now[i] = cells[2 * i] * cells[2 * i] + cells[2 * i + 1] * cells[2 * i + 1]
    for frame in range(frames):
        cells, now = parts[frame], power[frame]
        before, after = power[max(frame - 1, 0)], power[min(frame + 1, frames - 1)]
        for i in range(bins):
            gain = np.float32(1) - limit / max(own * now[i] + side * (before[i] + after[i]), limit)
            cells[2 * i] *= gain
            cells[2 * i + 1] *= gain
