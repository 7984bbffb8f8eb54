"""Splitting a label file into rows and cells, also if a spreadsheet has saved it."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from unbraid._base.errors import UnbraidError, warn
from unbraid._base.times import parse_time

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?", re.IGNORECASE)
_MAYBE_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """One line of a file, split into cells. `origin` names the file and the line, for messages."""

    origin: str
    cells: list[str]

    def cell(self, index: int | None) -> str:
        """Return a cell's text, which is empty if there is no such cell."""
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def time(self, index: int) -> float:
        """Read a cell as seconds."""
        if (seconds := as_seconds(self.cell(index))) is None:
            raise UnbraidError(
                f"{self.origin} has {self.cell(index)!r} where a time belongs; write seconds, with "
                "a tab between the columns."
            )
        return seconds

    def hertz(self, index: int | None) -> float:
        """Read a cell as Hz. An empty one gives -1, which stands for no limit."""
        text = self.cell(index) or "-1"
        if not _NUMBER.fullmatch(text):
            raise UnbraidError(f"{self.origin} has {text!r} where a frequency belongs; write Hz.")
        hertz = float(text.replace(",", "."))
        if hertz < 20 and _MAYBE_GROUPED_THOUSANDS.fullmatch(text):
            warn(
                f"{self.origin} has {text!r}, which is read as {hertz:g} Hz; do not group "
                "thousands."
            )
        return hertz


def as_seconds(text: str) -> float | None:
    """Read a number of seconds, which may be negative, or a time such as `1:30`, or give None."""
    text = text.replace("−", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else parse_time(text)


def split_rows(text: str, name: str) -> Iterator[Row]:
    """Split the lines that are not blank at tabs, semicolons or commas, or else at spaces."""
    lines = text.split("\n")
    delimiter = next((char for char in "\t;," if _is_in_most_rows(char, lines)), None)
    for number, line in enumerate(lines, 1):
        try:
            cells = (
                next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split(None, 2)
            )
        except csv.Error as error:
            raise UnbraidError(f"{name}, line {number}, is not a label ({error}).") from error
        if any(cells := [" ".join(cell.split()) for cell in cells]):
            yield Row(f"{name}, line {number},", cells)


def _is_in_most_rows(delimiter: str, lines: Sequence[str]) -> bool:
    """Return whether a delimiter appears in most of the lines that have a digit."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    return 2 * sum(delimiter in line for line in with_digits) > len(with_digits)
