"""Dividing a layer of repairs into groups of marks, each of which is solved on a short excerpt.

A repair learns the wanted sound from the audio around its mark. It needs the other marks in that
audio, or it would learn their unwanted sound too. To keep an edit from solving the whole recording
again, groups are cut on a fixed time grid. Each is solved with its neighbours' marks, and only the
changes at its own marks are kept.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

from unbraid._marks.shapes import Mark
from unbraid._run.excerpts import CONTEXT_SECONDS, REACH_SECONDS

LONGEST_SECONDS = 30
"""The longest stretch that is repaired in one piece."""

_CELL_SECONDS = 30  # The spacing of the time grid on which groups are cut.


@dataclass
class Stretch:
    """Some marks, by their indices in their layer, and the time from the first to the last."""

    indices: list[int]
    start: float
    end: float


@dataclass(frozen=True)
class Group:
    """The marks to repair (`own`), and the indices of all the marks in their excerpt (`around`)."""

    own: Stretch
    around: Sequence[int]


def times_of(mark: Mark, seconds: float) -> tuple[float, float]:
    """Return a mark's start and end, clipped to a recording that lasts `seconds`."""
    start, end, _, _ = mark.bounds
    return max(start, 0), max(start, 0, min(end, seconds))


def group_marks(times: dict[int, tuple[float, float]]) -> tuple[list[Group], list[int]]:
    """Group marks, given the start and end of each by its index.

    Returns the groups in order of time, and the indices of the marks that are too long.
    """
    too_long = [index for index, (start, end) in times.items() if end - start > LONGEST_SECONDS]
    places: list[Stretch] = []  # Marks whose changes may overlap must stay in one group.
    for index in sorted(times.keys() - too_long, key=lambda index: (times[index], index)):
        start, end = times[index]
        is_joined = bool(places) and start <= places[-1].end + 2 * REACH_SECONDS
        _extend(places, Stretch([index], start, end), joins=is_joined)
    runs: list[Stretch] = []
    for place in places:
        is_joined = (
            bool(runs)
            and place.start < runs[-1].end + CONTEXT_SECONDS
            and place.start // _CELL_SECONDS == runs[-1].start // _CELL_SECONDS
        )
        _extend(runs, place, joins=is_joined)
    return [Group(run, _around(run, places, times)) for run in runs], too_long


def _extend(stretches: list[Stretch], new: Stretch, *, joins: bool) -> None:
    """Add marks to the last stretch if `joins`, or else as a stretch of their own."""
    if joins:
        stretches[-1].indices += new.indices
        stretches[-1].end = max(stretches[-1].end, new.end)
    else:
        stretches.append(Stretch([*new.indices], new.start, new.end))


def _around(
    run: Stretch, places: list[Stretch], times: dict[int, tuple[float, float]]
) -> list[int]:
    start, end = run.start - CONTEXT_SECONDS, run.end + CONTEXT_SECONDS
    first = bisect.bisect_right(places, start, key=lambda place: place.end)
    stop = bisect.bisect_left(places, end, key=lambda place: place.start)
    near = (index for place in places[first:stop] for index in place.indices)
    return [index for index in near if times[index][0] < end and times[index][1] > start]
