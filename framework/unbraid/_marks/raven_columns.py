"""The columns of a Raven selection table: which hold the times, the files and the labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.remedies import remedies
from unbraid._marks.rows import Row

_USUAL_LABELS = ("annotation", "species", "label")
_NEVER_LABELS = re.compile(
    r"|selection|view|channel|(low|high)freq|fileoffset"
    r"|(begin|end)(time|file|path|clocktime|date|datetime|hour)"
)
_UNIT = re.compile(r"([(\uff08](s|hz)[)\uff09]|[_ ](s|hz))$")
_FILE_NAME = re.compile(r"\.(wav|wave|w64|aif|aiff|aifc|flac|mp3|ogg|opus|m4a|mp4)$", re.IGNORECASE)
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?"
_DATE_OR_CLOCK = re.compile(rf"{_DATE}([ T]{_CLOCK})?|{_CLOCK}", re.IGNORECASE)


class Columns(NamedTuple):
    """The index of each column that is used, or None where the table lacks it."""

    begin: int
    end: int
    low: int | None
    high: int | None
    selection: int | None
    begin_file: int | None
    begin_path: int | None
    end_file: int | None
    end_path: int | None
    offset: int | None
    label: int | None

    @classmethod
    def find(cls, header: Row, rows: Sequence[Row], label: str | None) -> Self:
        """Find the columns of a table. `label` is the heading that the user has named, if any."""
        indices = {_heading_key(cell): index for index, cell in enumerate(header.cells)}
        return cls(
            begin=indices["begintime"],
            end=indices["endtime"],
            low=indices.get("lowfreq"),
            high=indices.get("highfreq"),
            selection=indices.get("selection"),
            begin_file=indices.get("beginfile"),
            begin_path=indices.get("beginpath"),
            end_file=indices.get("endfile"),
            end_path=indices.get("endpath"),
            offset=indices.get("fileoffset"),
            label=_guess_labels(header, rows) if label is None else _named_column(header, label),
        )


def is_header(row: Row) -> bool:
    """Return whether a row is the header of a Raven table."""
    return {"begintime", "endtime"} <= set(map(_heading_key, row.cells))


def _named_column(header: Row, wanted: str) -> int:
    keys = list(map(_heading_key, header.cells))
    if _heading_key(wanted) not in keys:
        others = _other_columns(header).values()
        raise UnbraidError(f"{header.origin} has no column {wanted!r}; {suggest(wanted, others)}")
    return keys.index(_heading_key(wanted))


def _guess_labels(header: Row, rows: Sequence[Row]) -> int | None:
    """Return the index of the column that names the sources, if there is one."""
    others = _other_columns(header)
    found = [index for index, cell in others.items() if _heading_key(cell) in _USUAL_LABELS]
    if not found:  # Raven's measurements have units in brackets. A user's own columns seldom do.
        ruled_out = _columns_of_files_and_times(rows)
        found = [i for i, cell in others.items() if "(" not in cell and i not in ruled_out]
    if len(found) > 1:
        raise UnbraidError(
            f"{header.origin} could have its labels in {listing(map(header.cell, found), 'or')}; "
            f"{remedies().name_label_column}."
        )
    return found[0] if found else None


def _other_columns(header: Row) -> dict[int, str]:
    """Return the headings, by index, apart from Raven's own for times, frequencies and files."""
    cells = enumerate(header.cells)
    return {index: cell for index, cell in cells if not _NEVER_LABELS.fullmatch(_heading_key(cell))}


def _columns_of_files_and_times(rows: Sequence[Row]) -> set[int]:
    """Return the columns that hold only file names, dates or clock times, under any heading."""
    filled, other = set[int](), set[int]()
    for row in rows:
        for index, cell in enumerate(row.cells):
            if cell and index not in other:
                filled.add(index)
                if not (_FILE_NAME.search(cell) or _DATE_OR_CLOCK.fullmatch(cell)):
                    other.add(index)
    return filled - other


def _heading_key(heading: str) -> str:
    """Reduce a heading to lower-case letters and digits, with no unit, as in "begintime"."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", heading.casefold()))
