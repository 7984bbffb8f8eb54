"""Writing marks as Audacity labels, which can only be boxes."""

import math
from collections.abc import Iterator, Sequence

from unbraid._marks.shapes import Box, Mark, dabs, erases

_Bounds = tuple[float, float, float, float]

_SPACING = 1.5  # Radii between the boxes of a stroke.
_MOST_BOXES = 200  # For one stroke.
_THINNEST = 1e-5  # Seconds or Hz. Less would be written as a point.


def to_audacity(marks: Sequence[Mark]) -> str:
    """Write the extended style, with frequencies. What was erased is cut out of the boxes."""
    labels: list[tuple[_Bounds, Mark]] = []
    for mark in marks:
        boxes = [mark.bounds] if isinstance(mark, Box) else list(dabs(mark, _SPACING, _MOST_BOXES))
        if not erases(mark):
            labels += [(box, mark) for box in boxes]
            continue
        for hole in boxes:
            labels = [
                (part, owner)
                for box, owner in labels
                for part in (_around(box, hole) if owner.source == mark.source else [box])
            ]
    return "".join(_label(*label) for label in sorted(labels, key=lambda label: label[0]))


def _around(box: _Bounds, hole: _Bounds) -> Iterator[_Bounds]:
    start, end, low, high = box
    left, right = max(start, hole[0]), min(end, hole[1])
    if left >= right or max(low, hole[2]) >= min(high, hole[3]):
        yield box
    else:
        sides = (start, left, low, high), (right, end, low, high)
        parts = *sides, (left, right, low, hole[2]), (left, right, hole[3], high)
        yield from (part for part in parts if part[0] < part[1] and part[2] < part[3])


def _label(box: _Bounds, mark: Mark) -> str:
    # A label has no open end, so a band lasts for a day. A mark is cut at a recording's end.
    start, low = max(box[0], 0), max(box[2], 0)
    end, high = box[1] if box[1] < math.inf else start + 86_400, box[3]
    if min(end - start, high - low) < _THINNEST:
        return ""
    text = " ".join(f"{'' if mark.present else 'not '}{mark.source}".split())
    return f"{start:.6f}\t{end:.6f}\t{text}\n\\\t{low:.6f}\t{high if high < math.inf else -1:.6f}\n"
