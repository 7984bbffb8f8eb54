"""Whether a removed sound resembles the sound around it, as an overloaded word does."""

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats

_PAUSE = 0.01  # A frame with less than this share of a loud frame's power is a pause.
_FAMILIAR = 0.65
_FAMILIAR_IF_CLIPPED = 0.45  # Clipping adds partials that the surroundings lack.
_CLIPPED_SHARE = 0.02  # Of the samples, at the peak. A pure tone has half as many there.


def is_familiar(audio: Floats, removed: NDArray[np.floating], surroundings: Floats) -> bool:
    """Judge a place by its samples, and by the `likeness` of what was removed from it."""
    magnitudes = np.abs(audio)
    is_clipped = np.mean(magnitudes > 0.9999 * magnitudes.max()) > _CLIPPED_SHARE
    return likeness(removed, surroundings) > (_FAMILIAR_IF_CLIPPED if is_clipped else _FAMILIAR)


def likeness(removed: NDArray[np.floating], surroundings: Floats) -> float:
    """Compare two magnitudes, (frames, bands), whatever their levels. Nothing is like silence.

    Returns:
        From 0 to 1, the cosine between each removed frame's power spectrum and the nearest one of
        the surroundings that is no pause. It is a mean, in which each frame counts by its power.
    """
    if not (removed.any() and surroundings.any()):
        return 0.0
    (ours, weights), (theirs, powers) = _shapes(removed), _shapes(surroundings)
    sounding = theirs[powers >= _PAUSE * np.quantile(powers, 0.95)]
    return float(np.average((ours @ sounding.T).max(axis=1), weights=weights))


def _shapes(magnitudes: NDArray[np.floating]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each frame's power spectrum at unit length, and its power."""
    power = np.square(magnitudes / magnitudes.max(), dtype=np.float64)
    return power / (np.linalg.norm(power, axis=1, keepdims=True) + 1e-100), power.sum(axis=1)
