"""Reading CSV files however people and spreadsheets saved them, and writing ones that are safe."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from unbraid._base.errors import UnbraidError, listing
from unbraid._base.text import MAX_BYTES, read_text

_HEADER_WITHIN = 20  # Lines.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """A table that `read_table` has read. Its cells have no leading or trailing spaces.

    Examples:
        >>> table = Table(header=["Tags", "File"], key=1, rows=[(2, ["rain", "a.wav"])])
        >>> [cells[table.key] for line, cells in table.rows]
        ['a.wav']
    """

    header: Sequence[str]
    key: int
    """The index of the column whose name is one of the `keys` that were asked for."""
    rows: Sequence[tuple[int, Sequence[str]]]
    """Each row's line number in the file, and its cells, of which there are as many as headings."""


def read_table(path: Path, keys: Collection[str], encoding: str | None = None) -> Table:
    """Read a table in any common encoding, with commas, semicolons or tabs between its cells.

    Args:
        path: The file.
        keys: The names, in lower case and best first, of a column that the table must have. The
            header is the first line that holds one of them, whatever its case, spaces and `_`.
        encoding: The code page of a file that is not Unicode, such as `"cp932"`. Without it, the
            code page is guessed, with a warning.

    Examples:
        >>> from pathlib import Path
        >>> with open("tags.csv", "w") as file:
        ...     print("File Name;Tags", file=file)
        ...     print("rain.wav;rain, roof", file=file)
        >>> read_table(Path("tags.csv"), ["filename", "file"]).rows
        [(2, ['rain.wav', 'rain, roof'])]
    """
    text = read_text(path, encoding)
    lines = text.split("\n", _HEADER_WITHIN)
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        delimiter = max(",;\t", key=line.count)
        names = [re.sub(r'[\s_"]', "", cell.casefold()) for cell in line.split(delimiter)]
        if key := next((key for key in keys if key in names), None):
            # With one column, no comma in a cell can have been meant to end it.
            delimiter = delimiter if len(names) > 1 else "\t"
            rows = _rows(path, "\n".join(lines[number:]), delimiter, number)
            return _table(path, rows, names.index(key))
    raise UnbraidError(f"{path} has no header with a column {listing(keys, 'or')}; add one.")


def _rows(path: Path, text: str, delimiter: str, skipped: int) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], skipped + 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise UnbraidError(f"{path}, line {line}, cannot be read ({error}); check it.") from error
    if text.count('"') % 2:  # An open quote swallows the remaining lines into the last row.
        line, cells = rows[-1]
        if any("\n" in cell for cell in cells):
            raise UnbraidError(f"{path}, line {line}, opens a quote that never ends; close it.")
    return rows


def _table(path: Path, rows: list[tuple[int, list[str]]], key: int) -> Table:
    (_, header), *body = rows
    width = len(header)
    if width * len(body) > MAX_BYTES:  # Short rows are filled up, which could use all the memory.
        raise UnbraidError(
            f"{path} has {width:,} columns and {len(body):,} rows, which is too many cells; remove "
            "the columns that are not used."
        )
    for line, cells in rows:
        if any(cells[width:]) or key >= width:
            raise UnbraidError(
                f"{path}, line {line}, has more cells than the header; put a cell that holds a "
                "comma or a semicolon in quotes."
            )
    full = [(line, (cells + [""] * width)[:width]) for line, cells in body if cells != header]
    return Table(header, key, full)


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    """Format rows as CSV under a header of all their keys, with a byte-order mark for Excel."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    lines = (csv_line(row.get(key, "") for key in header) for row in rows)
    return "\ufeff" + csv_line(header) + "".join(lines)


def csv_line(cells: Iterable[object]) -> str:
    """Format a row. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    line = io.StringIO()
    safe = (f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in cells)
    csv.writer(line, lineterminator="\r\n").writerow(safe)
    return line.getvalue()
