"""What commands print. Results go to stdout; notes, warnings and progress go to stderr."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars
from rich.table import Table

from unbraid._base.errors import UnbraidWarning
from unbraid._base.types import Progress, no_progress
from unbraid.plugin import Scores

# Markup is off, so that a name such as "[b]" is printed as it is.
_out = Console(markup=False, emoji=False, highlight=False)
_err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str) -> None:
    """Print a line of results to stdout."""
    _out.print(_printable(text), soft_wrap=True)


def print_file(text: str) -> None:
    """Print the content of a text file as UTF-8, so that it is whole if it is redirected."""
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{text}\n".encode(errors="replace"))
    sys.stdout.buffer.flush()


def tell(text: str, style: str | None = None) -> None:
    """Print a note, warning or error to stderr, in a rich style such as "red"."""
    _err.print(_printable(text), style=style, soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table to stdout, wrapping its cells to fit the terminal."""
    shown = Table(box=box.SIMPLE_HEAD)
    for name in header:
        shown.add_column(_printable(name), overflow="fold")
    for row in rows:
        shown.add_row(*map(_printable, row))
    _out.print(shown)


def grouped_list(groups: Mapping[str, Mapping[str, str]]) -> None:
    """Print each group's title, and under it the group's names with their descriptions."""
    width = max((len(name) for group in groups.values() for name in group), default=0)
    for title, descriptions in groups.items():
        rows = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        rows.add_column(width=min(width, _out.width // 3), overflow="fold", style="cyan")
        rows.add_column(overflow="fold")
        for name, description in descriptions.items():
            rows.add_row(_printable(name), _printable(description))
        _out.print(_printable(title), style="bold")
        _out.print(rows)
        _out.print()


def show_scores(scores: Scores) -> None:
    """Print a table with a row for each measure and a column for each stem, then any notes."""
    columns = scores.stems.values()
    measures = dict.fromkeys(measure for column in columns for measure in column)
    if measures:
        rows = ([m, *(f"{c[m]:7.2f}" if m in c else "" for c in columns)] for m in measures)
        table(["measure", *scores.stems], rows)
    for note in scores.notes:
        tell(note)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print each distinct warning once, as a plain sentence."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"Warning: {message}", "yellow")

    with warnings.catch_warnings(action="always", category=UnbraidWarning):
        warnings.showwarning = show
        yield


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback that draws a bar, or does nothing if stderr is not a terminal."""
    if not _err.is_terminal:
        yield no_progress
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Bars(*columns, console=_err, transient=True) as bars:

        def report(activity: str, fraction: float | None) -> None:
            if [task.description for task in bars.tasks] != [activity]:
                for task in bars.task_ids:
                    bars.remove_task(task)
                bars.add_task(activity, total=None if fraction is None else 1)
            bars.update(bars.task_ids[0], completed=fraction)

        yield report


def _printable(text: str) -> str:
    """Replace control characters, and any that the terminal's encoding lacks, with "?".

    Names and titles come from files and services, and must not send escape codes to the terminal.
    """
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    return plain.encode(_out.encoding, "replace").decode(_out.encoding)
