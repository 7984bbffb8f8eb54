"""Reading a manifest: a CSV file that lists recordings, each with options of its own."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from unbraid._base.errors import UnbraidError, suggest, warn
from unbraid._base.table import read_table
from unbraid._base.text import as_on_disk
from unbraid._base.times import TimeRange

_FILE_COLUMNS = ("file", "filename", "path", "filepath", "input", "audio", "recording")
_KINDS = ("example", "model", "keyword", "setting", "label", "reference")
_HEADING = re.compile(
    rf"(?P<kind>{'|'.join(_KINDS)}|set)s?(?:[\s:._]+(?P<name>.+))?", re.IGNORECASE | re.DOTALL
)

_Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class RowOptions:
    """The options that one row of a manifest gives its recording.

    The first four fields hold (name, value) pairs, and paths are absolute. Rows with equal options
    compare equal, so they share one checked job and its models.
    """

    examples: _Pairs = ()
    models: _Pairs = ()
    keywords: _Pairs = ()
    settings: _Pairs = ()
    labels: str = ""
    """The path of a file of marks."""
    references: str = ""
    """The path of the true sources, for scores."""
    error: str = ""
    """Why the row could not be read, if it could not."""
    origin: str = field(default="", compare=False)
    """The manifest's name and the row's line number, for messages."""


def read_manifest(
    path: Path, known_names: Iterable[str] = (), encoding: str | None = None
) -> list[tuple[Path | None, RowOptions]]:
    """Return each row's recording and options.

    An error in a row's options is stored in them, not raised, so that only that file fails. A row
    that names no recording has None in its place.

    Args:
        path: The manifest.
        known_names: Names of sources and settings. A heading may spell them in another case, and
            with spaces for `_`.
        encoding: The code page of a manifest that is not Unicode.
    """
    spellings = {_normalized(name): name for name in known_names}
    table = read_table(path, _FILE_COLUMNS, encoding)
    columns = {}
    for index, heading in enumerate(table.header):
        if match := _HEADING.fullmatch(heading):
            kind, name = match["kind"].lower(), match["name"] or ""
            kind = "setting" if kind == "set" else kind
            columns[index] = kind, spellings.get(_normalized(name), name)
        elif heading and index != table.key:
            advice = suggest(heading, [f"{kind}s" for kind in _KINDS])
            warn(f"{path} has a column {heading!r}, which is not used; {advice}")
    rows: list[tuple[Path | None, RowOptions]] = []
    for line, cells in table.rows:
        origin = f"{path.name}, line {line}"
        if not cells[table.key] or "\0" in cells[table.key]:
            rows.append((None, RowOptions(error=f"Line {line} names no file.", origin=origin)))
            continue
        filled = [(kind, name, cells[i]) for i, (kind, name) in columns.items() if cells[i]]
        try:
            options = _row_options(filled, path.parent, origin)
        except UnbraidError as error:
            options = RowOptions(error=str(error), origin=origin)
        rows.append((Path(_resolve_path(cells[table.key], path.parent)), options))
    return rows


def _normalized(name: str) -> str:
    return name.casefold().replace(" ", "_")


def _row_options(cells: list[tuple[str, str, str]], folder: Path, origin: str) -> RowOptions:
    """Gather a row's non-empty cells, each as (its column's kind, its column's name, its text)."""

    def pairs(wanted: str) -> Iterator[tuple[str, str]]:
        for kind, name, cell in cells:
            if kind == wanted:
                yield from _named_values(kind, name, cell)

    def file(wanted: str) -> str:
        return next((_resolve_path(cell, folder) for kind, _, cell in cells if kind == wanted), "")

    return RowOptions(
        examples=tuple((name, _resolve_example(text, folder)) for name, text in pairs("example")),
        models=tuple((name, _resolve_path(text, folder)) for name, text in pairs("model")),
        keywords=tuple(pairs("keyword")),
        settings=tuple((key, _with_decimal_point(text)) for key, text in pairs("setting")),
        labels=file("label"),
        references=file("reference"),
        origin=origin,
    )


def _named_values(kind: str, name: str, cell: str) -> Iterator[tuple[str, str]]:
    """Split a cell into (name, value) pairs.

    The heading may give the name, as in `example:noise`. If not, each value is written as
    NAME=VALUE, except that a bare keyword is its own name.
    """
    separators = "[;|,]" if kind == "keyword" and not name else "[;|]"
    for text in filter(None, map(str.strip, re.split(separators, cell))):
        key, _, value = text[1:].partition("=")  # A name may itself start with "=".
        if name:
            yield name, text
        elif value:
            yield (text[0] + key).strip(), value.strip()
        elif kind == "keyword":
            yield text, text
        else:
            raise UnbraidError(f"The {kind} {text!r} has no name; write NAME={text}.")


def _resolve_example(text: str, folder: Path) -> str:
    """Make the file in `FILE` or `FILE@START:END` absolute. A bare time range is left as it is."""
    file, at, times = text.rpartition("@")
    if not (folder / text).exists() and TimeRange.parse(times):
        return f"{_resolve_path(file, folder)}@{times}" if at else text
    return _resolve_path(text, folder)


def _resolve_path(text: str, folder: Path) -> str:
    """Turn a path that is relative to the manifest's `folder` into an absolute one."""
    if "\0" in text:
        raise UnbraidError(f"{text!r} cannot be a path; check the manifest.")
    return os.path.normpath(as_on_disk(folder, text))


def _with_decimal_point(text: str) -> str:
    """Turn a decimal comma into a point. Refuse `1,000`, whose comma might group thousands."""
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise UnbraidError(f"{text!r} could be two numbers; write it with a point or no comma.")
    return text.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", text) else text
