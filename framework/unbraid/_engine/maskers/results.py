"""The two kinds of result that the engine's maskers return, and conversion between them.

Shared masks are real, (stems, frames, bins), and add up to one. The stems' spectra are complex,
(stems, channels, frames, bins), and add up to the mixture's. In both, time is the axis -2.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats, Spectra
from unbraid.numerics import soft_masks

Result: TypeAlias = NDArray[Any]
"""Shared masks, or the stems' spectra."""


def is_spectra(result: Result) -> bool:
    """Tell the stems' spectra from shared masks."""
    return result.ndim == 4


def magnitude_shares(spectra: Spectra) -> Floats:
    """Turn the stems' spectra into shared masks: each stem's share of the magnitude in each bin."""
    return soft_masks(np.abs(spectra).sum(axis=1))


def join_masks(parts: Iterable[Result | None]) -> Result | None:
    """Concatenate the results of several calls in time. Return None if all of them are None."""
    ready = [result for result in parts if result is not None]
    if len(ready) > 1:
        return np.concatenate(ready, axis=-2)
    return ready[0] if ready else None
