"""Measuring the time and memory that functions and commands take."""

import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np

from benchmarks.shared.tables import print_header, print_row

P = ParamSpec("P")
T = TypeVar("T")
Command: TypeAlias = Sequence[str | Path]

UNBRAID = (sys.executable, "-m", "unbraid")


class Cost(NamedTuple):
    """A command's wall-clock time and peak resident memory."""

    seconds: float
    megabytes: float


def timed(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> tuple[T, float]:
    """Call a function, and return its result and the wall-clock seconds that it took."""
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def seconds_of(function: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> float:
    """Call a function, and return the wall-clock seconds that it took."""
    return timed(function, *args, **kwargs)[1]


def best_seconds(function: Callable[[], object]) -> float:
    """Return the shortest time of five calls."""
    return min(timeit.repeat(function, number=1, repeat=5))


def run_command(command: Command, **environment: str) -> Cost:
    """Run a command with its output hidden, and return its cost. Exit if it fails.

    On Linux, the peak is never less than this process's own, so a caller should import little.
    """
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(time.perf_counter() - start, peak)


def keep_bytecode(folder: str | Path) -> None:
    """Let commands cache their bytecode, as they do once installed, but in `folder`."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode").absolute())


def megabytes(field: str = "VmHWM", process: int | str = "self") -> float:
    """Return a memory figure from /proc, by default this process's peak.

    Outside Linux, it is always this process's peak.
    """
    status = Path(f"/proc/{process}/status")
    if status.exists():  # Linux's getrusage would include the peak of the parent process.
        return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024
    import resource  # Windows has no such module.

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def print_ratios(title: str, runs: Mapping[str, Callable[[], float]], rounds: int) -> None:
    """Call functions that return their own times, in turn, and print their ratios to the first."""
    times = np.array([[run() for run in runs.values()] for _ in range(rounds)])
    print_header(title, "Seconds", "Ratio", "Least", "Most")
    for name, seconds, ratios in zip(runs, times.T, (times / times[:, :1]).T, strict=True):
        print_row(name, np.median(seconds), np.median(ratios), ratios.min(), ratios.max())
    print(flush=True)
