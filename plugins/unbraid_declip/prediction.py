"""Declipping by autoregressive interpolation, from a first estimate."""

import numpy as np

from unbraid.numerics import interpolate, linear_predictor
from unbraid.plugin import Floats
from unbraid_declip.ceilings import Clipping

_HOPS = 3  # In a window.
_ROUNDS = 2
_MOST_ORDER = 1536


def interpolated(
    estimate: Floats, clipping: Clipping, rate: int, span: float, window: float
) -> Floats:
    """Return the clipped samples' values, given a predictor's span and its window in seconds."""
    order, size = min(max(12, round(span * rate)), _MOST_ORDER), max(64, round(window * rate))
    signal, places = np.pad(estimate.astype(np.float64), size), clipping.places + size
    starts, hop = places[clipping.runs], size // _HOPS
    peaks = np.transpose([starts, starts + clipping.lengths])
    groups = np.split(peaks, np.flatnonzero(np.diff(starts // hop)) + 1)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    # What blurred the ceiling also emptied some bands, and the model must not trust that.
    floor = 1e-9 + 0.1 * clipping.blur**2
    for _ in range(_ROUNDS):
        for group in groups:
            first = group[0, 0] // hop * hop + (hop - size) // 2
            predictor = linear_predictor(signal[first : first + size] * taper, order, floor)
            interpolate(signal, predictor, np.tile(group, (2, 1)))
        signal[places] = clipping.consistent(signal[places])
    return signal[places].astype(np.float32)
