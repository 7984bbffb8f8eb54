"""The outline of a whole recording's waveform, which the page draws under the lanes."""

import numpy as np

from unbraid._base.types import Floats

_COLUMNS = 2048


class Overview:
    """The peak of any channel in each of up to 2,048 equal stretches of `length` samples."""

    def __init__(self, length: int) -> None:
        self.peaks = np.zeros(min(_COLUMNS, length), np.float32)
        self._length, self._done = length, 0

    def add(self, block: Floats) -> None:
        """Take the recording's next block, (channels, samples)."""
        columns = (self._done + np.arange(block.shape[1])) * len(self.peaks) // self._length
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        peaks = np.maximum.reduceat(np.abs(block), starts, axis=1).max(axis=0)
        np.maximum.at(self.peaks, columns[starts], peaks)
        self._done += block.shape[1]
