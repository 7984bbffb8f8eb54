"""Modelling a frame's background by its nearest neighbours among frames without the event.

The background explains a frame as far as those matches reach its levels. Any level above them is
the frame's excess.
"""

import numpy as np

from unbraid.plugin import Floats
from unbraid_find.section import Flags, Frames, Section

_MAX_FRAMES = 2400
_MAX_GROUPS = 4
_MIN_GROUP_FRAMES = 300
_ASYMMETRY = 0.5
_OWN_FRAMES = 25  # Frames this near in time hold the same sound, so they may not be matches.
_MARGIN = 0.3  # 1.3 dB, by which even a good match differs.
_BATCH = 512


class Background:
    """Frames of a section that are taken to be free of the event.

    Args:
        section: The section.
        usable: Which of its frames to draw on. If there are none, all are used.
    """

    def __init__(self, section: Section, usable: Flags) -> None:
        frames = np.flatnonzero(usable) if usable.any() else np.arange(len(section))
        self._groups = min(max(len(frames) // _MIN_GROUP_FRAMES, 1), _MAX_GROUPS)
        count = min(len(frames), _MAX_FRAMES) // self._groups * self._groups
        self._frames: Frames = _spread(frames, count)
        self._levels = section.levels
        self.known = section.levels[self._frames]
        """The levels of the background's frames."""

    def sample(self, count: int) -> Frames:
        """Return some of the background's frames, evenly spread."""
        return _spread(self._frames, count)

    def rise(self, frames: Frames) -> Floats:
        """Return each frame's levels less those of its best matches, (frames, bands).

        There is one match from each of up to four parts of the background, so that an occurrence
        that was left in it cannot explain another by itself.
        """
        batches = np.split(frames, range(_BATCH, len(frames), _BATCH))
        return np.vstack([self._rise(self._levels[batch], batch) for batch in batches])

    def excess(self, frames: Frames) -> Floats:
        """Return `rise` less a margin, and at least zero: the sound added to the background."""
        return _added(self.rise(frames))

    def excess_of(self, levels: Floats) -> Floats:
        """Return the `excess` of frames that are not the background's, given their levels."""
        return _added(self._rise(levels, None))

    def _rise(self, levels: Floats, frames: Frames | None) -> Floats:
        """Compute `rise` from levels. `frames` gives their indices, if they are in the section.

        With d as the match's level less the frame's, the cost in a band is exp(ad) - ad. An added
        sound only raises levels, so a match pays more for being too loud than for being too soft.
        """
        known = np.float32(_ASYMMETRY) * self.known
        costs = np.exp(-_ASYMMETRY * levels) @ np.exp(known).T - known.sum(axis=1)
        if frames is not None:
            own = np.searchsorted(self._frames, frames[:, None] + [-_OWN_FRAMES, _OWN_FRAMES])
            for row, (first, stop) in zip(costs, own, strict=True):
                row[first:stop] += 1e6
        size = len(known) // self._groups
        best = costs.reshape(len(levels), -1, size).argmin(axis=2) + np.arange(0, len(known), size)
        return np.asarray(levels - self.known[best].mean(axis=1))


def _spread(frames: Frames, count: int) -> Frames:
    return np.asarray(frames[np.linspace(0, len(frames) - 1, count).astype(int)])


def _added(rise: Floats) -> Floats:
    return np.asarray(np.maximum(rise - _MARGIN, 0))
