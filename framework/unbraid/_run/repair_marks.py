"""Reading marks as a repair does: a label says where to repair, and its text is only a remark."""

import dataclasses
from collections.abc import Sequence

from unbraid._base.errors import warn
from unbraid._marks.labels import LabelOrigin
from unbraid._marks.shapes import Mark, erases, mention
from unbraid.plugin import REST


def marks_to_repair(marks: Sequence[Mark]) -> list[Mark]:
    """Return the marks with `rest` in one spelling, and with no label lost for what it says."""
    marks = [
        dataclasses.replace(m, source=REST) if m.source.casefold() == REST else m for m in marks
    ]
    removed = {mark.source for mark in marks if mark.present and not erases(mark)} - {REST}
    marks = [_as_remark(m) if _is_idle_denial(m, removed) else m for m in marks]
    denials = (mark for mark in marks if not mark.present and isinstance(mark.origin, LabelOrigin))
    if denial := next(denials, None):
        warn(
            f"{mention(denial)} says 'not {denial.source}', so it keeps that place from being "
            f"repaired as {denial.source!r}; to repair it, reword it and any like it."
        )
    return marks


def _is_idle_denial(mark: Mark, removed: set[str]) -> bool:
    """Tell whether a label starts with "not", as in "not sure", and denies no marked source."""
    return not mark.present and isinstance(mark.origin, LabelOrigin) and mark.source not in removed


def _as_remark(mark: Mark) -> Mark:
    return dataclasses.replace(mark, source=f"not {mark.source}", present=True)
