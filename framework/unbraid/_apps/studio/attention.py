"""Which stretches of a recording to solve first: those about to be heard, and those in view."""

import math
from collections.abc import Collection
from dataclasses import dataclass

CELL_SECONDS = 2
"""Previews are aligned to cells of this length, so that none is very short."""

_NEXT_SECONDS = 2  # The audio after the playhead that is needed to start playback.
_LATER_SECONDS = 20  # The audio to preview so that playback continues during a full solve.
_WIDEST_VIEW_SECONDS = 60
# The largest fractions of the recording to preview. A longer preview would save too little time.
_NEXT_SHARE, _OTHER_SHARE = 1 / 4, 1 / 8


@dataclass(frozen=True)
class Attention:
    """Where the page's playhead is, and the times that it shows, in seconds."""

    playhead: float = 0
    start: float = 0
    end: float = math.inf

    def next_cells(self, seconds: float, solved: Collection[int]) -> range:
        """Return the cells to preview next in a recording that lasts `seconds`. It may be empty."""
        wanted = [(self.playhead, self.playhead + _NEXT_SECONDS, _NEXT_SHARE)]
        if self.end - self.start <= _WIDEST_VIEW_SECONDS:
            wanted.append((self.start, self.end, _OTHER_SHARE))
        # Refill the audio ahead of the playhead in one piece, once half of it has been played.
        later = self.playhead + _LATER_SECONDS
        if _cell(min(seconds - CELL_SECONDS, later - _LATER_SECONDS / 2)) not in solved:
            wanted.append((self.playhead, later, _OTHER_SHARE))
        for start, end, share in wanted:
            cells = range(_cell(start), min(_cell(end) + 1, math.ceil(seconds / CELL_SECONDS)))
            missing = [cell for cell in cells if cell not in solved]
            if missing and end - start + CELL_SECONDS <= share * seconds:
                return range(missing[0], missing[-1] + 1)
        return range(0)


def _cell(time: float) -> int:
    return int(time // CELL_SECONDS)
