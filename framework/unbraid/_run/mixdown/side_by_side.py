"""Working on two tracks at once, with the results and warnings in the tracks' order."""

import functools
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from unbraid._base.cores import thread_count
from unbraid._base.errors import collecting_warnings, warn
from unbraid._base.types import Progress
from unbraid.numerics import JobQueue, Workers

Item = TypeVar("Item")
T = TypeVar("T")

_AT_ONCE = 2  # Each one takes memory, and may start threads of its own.


def side_by_side(
    work: Callable[[Item, Progress], T], items: Sequence[Item], progress: Progress, activity: str
) -> list[T]:
    """Return the work's result for each item. Only the caller's thread calls `progress`."""
    shares, caller = [0.0] * len(items), threading.current_thread()

    def show() -> None:
        if threading.current_thread() is caller:
            progress(activity, sum(shares) / len(shares))

    def run(number: int) -> tuple[T, list[str]]:
        def own_progress(_: str, share: float | None) -> None:
            workers.check()
            shares[number] = max(shares[number], share or 0)
            show()

        with collecting_warnings() as warnings:
            return work(items[number], own_progress), warnings

    with Workers(min(_AT_ONCE, thread_count()), show) as workers:
        jobs: JobQueue[tuple[T, list[str]]] = workers.queue(len(items))
        done = list(jobs.results(functools.partial(run, n) for n in range(len(items))))
    for warning in (warning for _, warnings in done for warning in warnings):
        warn(warning)
    return [result for result, _ in done]
