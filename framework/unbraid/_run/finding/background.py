"""Explaining a frame by the most similar frames of the sound that runs through the recording."""

import numpy as np

from unbraid._base.types import Floats
from unbraid._run.finding.section import Flags, Frames, Section

_MAX_FRAMES = 2400
_GROUPS = 4
_ASYMMETRY = 0.5
_OWN_FRAMES = 25  # A frame's neighbours in time hold the same sound, so they may not explain it.
_MARGIN = 0.3  # 1.3 dB, by which even a good match differs.
_BATCH = 512


class Background:
    """Frames of a section that are taken to be free of the event.

    Args:
        section: The section.
        usable: Which of its frames to draw on. If there are too few, all are used.
    """

    def __init__(self, section: Section, usable: Flags) -> None:
        frames = np.flatnonzero(usable) if usable.sum() >= _GROUPS else np.arange(len(section))
        count = max(min(len(frames), _MAX_FRAMES) // _GROUPS, 1) * _GROUPS
        self.frames: Frames = frames[np.linspace(0, len(frames) - 1, count).astype(int)]
        self._levels = section.levels
        self._known = section.levels[self.frames]

    def rise(self, frames: Frames) -> Floats:
        """Return each frame's levels less those of its best matches, (frames, bands).

        There is one match from each quarter of the background, so that an occurrence of the event
        that was left in it cannot explain another by itself.
        """
        batches = np.split(frames, range(_BATCH, len(frames), _BATCH))
        matched = np.vstack([self._known[self._matches(batch)].mean(axis=1) for batch in batches])
        return np.asarray(self._levels[frames] - matched)

    def excess(self, frames: Frames) -> Floats:
        """Return the part of `rise` that stands for added sound: zero, or more."""
        return np.maximum(self.rise(frames) - np.float32(_MARGIN), 0)

    def _matches(self, frames: Frames) -> Frames:
        """Return the index of each frame's best match in each group, (frames, groups).

        With d as the match's level less the frame's, the cost in a band is exp(ad) - ad. An added
        sound only raises levels, so a match pays more for being too loud than for being too soft.
        """
        known = np.float32(_ASYMMETRY) * self._known
        costs = np.exp(-_ASYMMETRY * self._levels[frames]) @ np.exp(known).T - known.sum(axis=1)
        own = np.searchsorted(self.frames, frames[:, None] + [-_OWN_FRAMES, _OWN_FRAMES])
        for row, (first, stop) in zip(costs, own, strict=True):
            row[first:stop] += 1e6
        size = len(known) // _GROUPS
        best = costs.reshape(len(frames), _GROUPS, size).argmin(axis=2)
        return np.asarray(best + size * np.arange(_GROUPS))
