"""Grouping marks into the places that are repaired one at a time."""

import math
from typing import NamedTuple

from unbraid.plugin import Painting

REACH_SECONDS = 0.09
"""How far past its marks a repair may change the sound."""


class Place(NamedTuple):
    """Marks of one source that overlap in time."""

    samples: range
    stem: int
    is_full_band: bool
    origin: str
    """Where its first mark was written, or else its time."""


def find_places(painting: Painting, rate: int) -> list[Place]:
    """List the places in the order of their starts. The last stem is the rest, which has none."""
    places: list[Place] = []
    latest: dict[int, int] = {}  # The index of each stem's latest place.
    for mark in sorted(painting.marks, key=lambda mark: mark.bounds):
        stem = painting.stems.index(mark.source)
        if not mark.present or getattr(mark, "erases", False) or stem == len(painting.stems) - 1:
            continue
        start, end, low, high = mark.bounds
        samples = range(max(0, math.floor(start * rate)), math.ceil(min(end * rate, 2**62)))
        is_full_band = mark.kind == "box" and low <= 100 and high >= 0.45 * rate
        if stem in latest and samples.start <= (last := places[latest[stem]]).samples.stop:
            joined = range(last.samples.start, max(last.samples.stop, samples.stop))
            places[latest[stem]] = Place(
                joined, stem, is_full_band and last.is_full_band, last.origin
            )
        else:
            latest[stem] = len(places)
            places.append(Place(samples, stem, is_full_band, mark.origin or f"{max(start, 0):g} s"))
    return places
