"""Finding the first and last frame of one occurrence of the event."""

import numpy as np

from unbraid.plugin import Floats
from unbraid_find.candidates import Candidates
from unbraid_find.event import Event
from unbraid_find.section import Section

_EDGE = 0.15  # Of the occurrence's greatest excess.
_MAX_DIP = 10  # Frames with nothing added.
_MIN_SEARCH = 100  # Frames on each side.


def fit_extent(section: Section, event: Event, candidates: Candidates, peak: int) -> range:
    """Return the frames around `peak` in which sound is added to the background.

    The span grows over a short dip if more of the event lies beyond it. It gets a margin for the
    attack and the tail that are too soft to see.
    """
    search = max(2 * len(event.weights), _MIN_SEARCH)
    frames = np.arange(max(peak - search, 0), min(peak + search + 1, len(section)))
    excess = candidates.background.excess(frames) @ event.profile
    centre = peak - int(frames[0])
    near = max(centre - event.reach - 2, 0)
    centre = near + int(excess[near : centre + event.reach + 3].argmax())
    edge = max(_EDGE * float(excess[centre]), 1.3 * candidates.usual_excess)
    gains = np.minimum(excess / (edge + 1e-9) - 1, 1)
    before, after = _best_length(gains[:centre][::-1]), _best_length(gains[centre + 1 :])
    length = before + 1 + after
    middle = int(frames[centre])
    return range(
        middle - before - 1 - min(length // 6, 5), middle + after + 2 + min(length // 3, 12)
    )


def _best_length(gains: Floats) -> int:
    """Return how many of `gains`, from the first on, give the greatest sum before a long dip."""
    sums = np.append(0, gains.cumsum())
    ended = np.logical_or.accumulate(np.maximum.accumulate(sums) - sums > _MAX_DIP)
    return int(sums[~ended].argmax())
