"""What commands print. Results go to stdout; notes, warnings and progress go to stderr.

rich is slow to import, so only tables, and notes to a terminal, use it.
"""

import functools
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from unbraid._base.errors import UnbraidWarning
from unbraid._base.training_progress import showing_training

if TYPE_CHECKING:
    from rich.console import Console

    from unbraid._base.types import Progress
    from unbraid.plugin import Scores

_FORCING_A_TERMINAL = ("FORCE_COLOR", "TTY_COMPATIBLE")


def say(text: str) -> None:
    """Print a line of results to stdout."""
    _print_line(text, sys.stdout)


def print_file(text: str) -> None:
    """Print the content of a text file as UTF-8, so that it is whole if it is redirected."""
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{text}\n".encode(errors="replace"))
    sys.stdout.buffer.flush()


def tell(text: str, style: str | None = None) -> None:
    """Print a note, warning or error to stderr, in a rich style such as "red"."""
    if _may_be_terminal():
        _console(stderr=True).print(_printable(text), style=style, soft_wrap=True)
    else:
        _print_line(text, sys.stderr)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table to stdout, wrapping its cells to fit the terminal."""
    from rich import box
    from rich.table import Table

    out, shown = _console(), Table(box=box.SIMPLE_HEAD)
    cells = [[*map(_printable, row)] for row in rows]
    for name in header:
        shown.add_column(_printable(name), overflow="fold")
    # The first column has names, which a user may copy.
    shown.columns[0].no_wrap = all(len(row[0]) <= out.width // 3 for row in cells)
    for row in cells:
        shown.add_row(*row)
    out.print(shown)


def grouped_list(groups: Mapping[str, Mapping[str, str]]) -> None:
    """Print each group's title, and under it the group's names with their descriptions."""
    from rich.table import Table

    out = _console()
    width = max((len(name) for group in groups.values() for name in group), default=0)
    for title, descriptions in groups.items():
        rows = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        rows.add_column(width=min(width, out.width // 3), overflow="fold", style="cyan")
        rows.add_column(overflow="fold")
        for name, description in descriptions.items():
            rows.add_row(_printable(name), _printable(description))
        out.print(_printable(title), style="bold")
        out.print(rows)
        out.print()


def show_scores(scores: "Scores") -> None:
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
def progress_bar() -> Iterator["Progress"]:
    """Yield a progress callback that draws a bar, or does nothing if stderr is not a terminal."""
    if not (_may_be_terminal() and _console(stderr=True).is_terminal):
        yield lambda _activity, _fraction: None
        return
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn
    from rich.progress import Progress as Bars

    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Bars(*columns, console=_console(stderr=True), transient=True) as bars:

        def report(activity: str, fraction: float | None) -> None:
            if [task.description for task in bars.tasks] != [activity]:
                for task in bars.task_ids:
                    bars.remove_task(task)
                bars.add_task(activity, total=None if fraction is None else 1)
            bars.update(bars.task_ids[0], completed=fraction)

        with showing_training(report):
            yield report


@functools.cache
def _console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    # Markup is off, so that a name such as "[b]" is printed as it is.
    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)


def _may_be_terminal() -> bool:
    is_forced = any(map(os.environ.get, _FORCING_A_TERMINAL))
    return sys.stderr is not None and (is_forced or sys.stderr.isatty())


def _print_line(text: str, stream: TextIO | None) -> None:
    if stream is not None:  # The process may have been started with it closed.
        print(_printable(text), file=stream, flush=True)


def _printable(text: str) -> str:
    """Replace control characters, and any that the terminal's encoding lacks, with "?".

    Names and titles come from files and services, and must not send escape codes to the terminal.
    """
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return plain.encode(encoding, "replace").decode(encoding)
