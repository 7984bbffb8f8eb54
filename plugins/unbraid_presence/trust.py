"""How far the network's correction is followed.

It does most good where a stem is faint or silent. Between sources of like level it can take a true
source for leakage, above all when the guide had only a few marks to go by.
"""

import numpy as np

from unbraid.plugin import Floats, Painting
from unbraid_presence.bands import running_mean
from unbraid_presence.timbre import LONG_SECONDS

_LEVEL_DB, _FAINT_DB = -8, -14  # A stem's share of the power: like the others', and faint.
_MARK_WEIGHT = 2  # A mark of half strength, as the studio draws by default, is obeyed in full.
_MOST_DOUBT = 3  # A shortfall in the marks counts twice, up to this factor.
_TINY = np.float32(1e-6)


def favour(painting: Painting, start: int, frames: int) -> Floats:
    """Rate from 0 to 1 how far the marks favour each stem: (stems, frames, bins)."""
    penalties = painting.penalties(start, frames)
    return np.asarray(np.minimum(_MARK_WEIGHT * (penalties.max(axis=0) - penalties), 1))


def faintness(masks: Floats, power: Floats, marked: Floats | None, frame_rate: float) -> Floats:
    """Rate from 0 to 1 how faint the faintest stem is around each frame: (frames, 1).

    The network never sees the marks, so they test it: a stem that it turns down where the marks
    show its source is taken to be that much louder everywhere.

    Args:
        masks: The corrected masks, (stems, frames, bins).
        power: The mixture's, relative to its mean frame: (frames, bins).
        marked: The result of `favour`, if there are marks.
        frame_rate: Frames per second.
    """
    own = np.square(masks) * power
    amounts = np.vstack([own.sum(axis=2), power.sum(axis=1) + _TINY]).T
    amounts = running_mean(amounts, LONG_SECONDS * frame_rate)
    shares = amounts[:, :-1] / amounts[:, -1:]
    if marked is not None:
        shown, found = ((marked * part).sum(axis=(1, 2)) + _TINY for part in (power, own))
        shares *= shown / found * np.minimum(shown / found, _MOST_DOUBT)
    decibels = 10 * np.log10(np.maximum(shares.min(axis=1, keepdims=True), _TINY))
    return np.asarray(((decibels - _LEVEL_DB) / (_FAINT_DB - _LEVEL_DB)).clip(0, 1))
