"""Reading and writing Audacity labels, which can only be boxes."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from unbraid._base.errors import UnbraidError, warn
from unbraid._marks.labels import Label
from unbraid._marks.rows import Row, as_seconds
from unbraid._marks.shapes import Bounds, Box, Mark, dabs, erases, mention

_SPACING = 1.5  # Radii between the boxes of a stroke.
_MAX_BOXES = 200  # For one stroke.
_MIN_EXTENT = 1e-5  # Seconds or Hz. A thinner box would be written as a point.
_DAY_SECONDS = 86_400


class _Piece(NamedTuple):
    """One box to write, and the mark that it is all or part of."""

    box: Bounds
    mark: Mark


def from_audacity(rows: Sequence[Row]) -> list[Label]:
    """Parse rows of start, end and text. A row that starts with a backslash adds frequencies."""
    labels: list[Label] = []
    for row in rows:
        if row.cells[0] != "\\":
            has_times = re.match(r"[-−+]?[.,]?\d", row.cell(0)) or re.match(r"\d", row.cell(1))
            if labels or has_times:  # Words above the first label are a title or a header.
                labels.append(_read_label(row))
        elif labels:
            labels[-1] = labels[-1]._replace(low=row.hertz(1), high=row.hertz(2))
        else:
            raise UnbraidError(f"{row.origin} gives frequencies before any label; remove it.")
    return labels


def _read_label(row: Row) -> Label:
    """Read a label's first row. One with a single time marks a point, as it does in Audacity."""
    start, second, third = row.time(0), row.cell(1), row.cell(2)
    if as_seconds(second) is None and not (second and third):
        return Label(row.origin, second or third, start, start)
    return Label(row.origin, third, start, row.time(1))


def to_audacity(marks: Sequence[Mark], duration: float | None) -> str:
    """Return marks in Audacity's extended label format, which has frequencies.

    A stroke becomes a chain of boxes. An eraser's stroke is cut out of its source's earlier boxes.
    A label cannot have an open end, so such a box ends at the recording's `duration`.
    """
    if duration is not None and not 0 < duration < math.inf:
        raise UnbraidError(f"{duration!r} is not a duration; give the recording's, in seconds.")
    labels: list[_Piece] = []
    for mark in marks:
        boxes = [mark.bounds] if isinstance(mark, Box) else list(dabs(mark, _SPACING, _MAX_BOXES))
        if erases(mark):
            for hole in boxes:
                labels = list(_erase(labels, mark.source, hole))
        else:
            labels += [_Piece(box, mark) for box in boxes]
    if duration is None and (endless := [mark for box, mark in labels if box.end == math.inf]):
        warn(
            f"{mention(endless[0])} has no end, which an Audacity label needs, so any such mark "
            "lasts a day; give the recording's `duration`, or save as JSON."
        )
    labels.sort(key=lambda label: label.box)
    return "".join(_format_label(label, duration) for label in labels)


def _erase(labels: Sequence[_Piece], source: str, hole: Bounds) -> Iterator[_Piece]:
    """Yield the labels, with `hole` cut out of those that belong to `source`."""
    for label in labels:
        if label.mark.source == source:
            yield from (_Piece(part, label.mark) for part in _subtract(label.box, hole))
        else:
            yield label


def _subtract(box: Bounds, hole: Bounds) -> list[Bounds]:
    """Return up to four boxes that together cover what `hole` leaves of `box`."""
    left, right = max(box.start, hole.start), min(box.end, hole.end)
    bottom, top = max(box.low, hole.low), min(box.high, hole.high)
    if left >= right or bottom >= top:  # They do not overlap.
        return [box]
    before, after = box._replace(end=left), box._replace(start=right)
    below, above = Bounds(left, right, box.low, hole.low), Bounds(left, right, hole.high, box.high)
    parts = (before, after, below, above)
    return [part for part in parts if part.start < part.end and part.low < part.high]


def _format_label(label: _Piece, duration: float | None) -> str:
    """Return a label's two lines: its times and text, and then its frequencies."""
    box, mark = label
    start, low = max(box.start, 0), max(box.low, 0)
    end = box.end if box.end < math.inf else duration or start + _DAY_SECONDS
    if min(end - start, box.high - low) < _MIN_EXTENT:
        return ""
    high = box.high if box.high < math.inf else -1  # Audacity's value for no limit.
    text = " ".join(f"{'' if mark.present else 'not '}{mark.source}".split())
    return f"{start:.6f}\t{end:.6f}\t{text}\n\\\t{low:.6f}\t{high:.6f}\n"
