"""Recognising a label file's format, and parsing it once however many recordings it serves."""

import functools
import itertools
import stat
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.remedies import Remedies, remedies
from unbraid._base.text import MAX_BYTES, read_text
from unbraid._marks.audacity import from_audacity
from unbraid._marks.labels import Label, no_labels, to_boxes
from unbraid._marks.native import from_json
from unbraid._marks.raven import RavenTable
from unbraid._marks.raven_columns import is_header
from unbraid._marks.rows import split_rows
from unbraid._marks.shapes import MAX_MARKS, Mark, check_count
from unbraid._marks.subtitles import from_subtitles, is_subtitles

LabelFile: TypeAlias = RavenTable | tuple[Mark, ...]
"""A parsed file. Only a Raven table's marks depend on the recording."""

_KEPT_FILES = 4
_TIMESTAMP_STEP_SECONDS = 2  # On FAT, which has the coarsest.


class _Outcome(NamedTuple):
    """The result of parsing a file: its content or an error's message, and any warnings."""

    content: LabelFile | str
    warnings: list[str]


def read_label_file(path: Path, column: str | None, encoding: str | None) -> LabelFile:
    """Parse a file. While it is unchanged, later calls repeat the result and the warnings."""
    if (version := _version(path)) is None:
        return _parse(read_text(path, encoding), str(path), column)
    content, warnings = _parse_once(path, column, encoding, (version, remedies()))
    for message in warnings:
        warn(message)
    if isinstance(content, str):
        raise UnbraidError(content)
    return content


def _version(path: Path) -> object:
    """Return a value that changes when a file does, or None for a pipe or an unreadable file."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            return None
        with path.open("rb") as file:
            # A file that was written just now could change again and keep its timestamp.
            is_fresh = abs(time.time() - status.st_mtime) < _TIMESTAMP_STEP_SECONDS
            content = hash(file.read(MAX_BYTES)) if is_fresh else None
    except OSError:
        return None
    times = status.st_mtime_ns, status.st_ctime_ns
    return path.absolute(), status.st_ino, status.st_size, times, content


@functools.lru_cache(_KEPT_FILES)
def _parse_once(
    path: Path, column: str | None, encoding: str | None, _key: tuple[object, Remedies]
) -> _Outcome:
    with collecting_warnings() as warnings:
        try:
            return _Outcome(_parse(read_text(path, encoding), str(path), column), warnings)
        except UnbraidError as error:
            if isinstance(error.__cause__, OSError):  # It may be temporary, so do not cache it.
                raise
            return _Outcome(str(error), warnings)


def _parse(text: str, name: str, column: str | None) -> LabelFile:
    if text.lstrip().startswith("{"):
        return tuple(from_json(text, name))
    if is_subtitles(text):
        _refuse_column(column, name)
        return _as_marks(from_subtitles(text, name), name)
    rows, first_rows = split_rows(text, name), []
    for row in itertools.islice(rows, 2 * MAX_MARKS + 2):  # Audacity has up to 2 rows a mark.
        if is_header(row):
            return RavenTable(row, rows, name, column)
        first_rows.append(row)
    check_count(len(first_rows) // 2, name)
    _refuse_column(column, name)
    return _as_marks(from_audacity(first_rows), name)


def _refuse_column(column: str | None, name: str) -> None:
    if column is not None:
        raise UnbraidError(f"{name} has no header with 'Begin Time (s)'; leave out the column.")


def _as_marks(labels: Sequence[Label], name: str) -> tuple[Mark, ...]:
    if not (boxes := to_boxes(labels)):
        raise no_labels(name)
    return tuple(boxes)
