"""How steady each component is, and holding it to that. This is not in the paper.

A hum or a hiss does not rise and fall with the syllables of a voice, and a component that may do
so takes some of the voice. Clicks and drums do change that fast. So each component's activation
is smoothed only as far as its band was steady in the example.
"""

from collections.abc import Sequence

import numpy as np

from unbraid.plugin import Floats, Grid

_WINDOW_SECONDS = 0.35
_ROUGH = 0.3  # The relative deviation from the local mean at which steadiness falls to 1/e.


def steadiness(passages: Sequence[Floats], spectra: Floats, grid: Grid) -> Floats:
    """Rate each spectrum's band from 0, for impulses, to 1, for a constant level: (components,)."""
    levels = [spectra @ passage.T for passage in passages]
    deviation = np.sum([np.abs(level - smoothed(level, grid)).sum(axis=1) for level in levels], 0)
    total = np.sum([level.sum(axis=1) for level in levels], 0)
    roughness = np.divide(deviation, total, out=np.ones_like(total), where=total > 0)
    return np.asarray(np.exp(-((roughness / _ROUGH) ** 2)), np.float32)


def smoothed(activations: Floats, grid: Grid) -> Floats:
    """Average (components, frames) over time with a Hann window."""
    from scipy.ndimage import convolve1d

    kernel = np.hanning((grid.frames_in(_WINDOW_SECONDS) | 1) + 2)[1:-1]
    return np.asarray(convolve1d(activations, kernel / kernel.sum(), mode="nearest"), np.float32)
