"""The weight λ_f of each bin in a pair's cost: section 3.2.2 of Rapaport's thesis."""

import numpy as np

from unbraid.plugin import Floats
from unbraid_codebook.params import CodebookParams

_RAMP_WEIGHTS = (0.1, 2)  # λ_min and λ_max of section 4.4.
_RAMP_SHARES = (0.1, 0.6)  # P_min and P_max, as shares of the dB from the floor to the peak.


def weigh(frame: Floats, typical: Floats, params: CodebookParams) -> Floats:
    """Return the weights for one frame, (bins,), by the rule that `params.weights` names.

    Args:
        frame: The mixture's PSD, floored `params.floor_db` below one, (bins,).
        typical: The sum of the sources' mean PSDs, (bins,).
        params: The rule, and its slope.
    """
    slope = np.float32(params.weight_slope)
    if params.weights in ("sources", "power"):
        weights = (typical if params.weights == "sources" else frame) ** slope
        return np.asarray(weights / weights.mean())
    if params.weights == "mean":
        return np.asarray(np.maximum(1 + slope * (frame / frame.mean() - 1), 0))
    if params.weights == "ramp":  # Eq. 3.10, in decibels.
        heights = np.maximum(10 * np.log10(frame) + params.floor_db, 0) + 1e-3
        weights = np.interp(heights / heights.max(), _RAMP_SHARES, _RAMP_WEIGHTS, left=0)
        return np.asarray(weights, np.float32)
    return np.ones_like(frame)
