"""A batch's workers on this machine. If a worker dies, only the file that it was on fails."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass

from unbraid._apps.batch import worker
from unbraid._apps.batch.worker import WorkItem, WorkResult
from unbraid._base.cores import thread_count
from unbraid._base.processes import Processes


@dataclass(frozen=True)
class Pool:
    """The workers that a batch sends its files to, on this machine or on a cluster."""

    submit: Callable[[WorkItem], Future[WorkResult]]
    size: Callable[[], int]
    """Returns how many files the pool can work on at once. On a cluster, this can change."""


class WorkerProcesses(Processes[WorkItem, WorkResult]):
    """Processes that separate a batch's files, each with up to `threads` threads."""

    def __init__(self, threads: int = 1) -> None:
        super().__init__(worker.__name__, WorkResult, threads)


@contextmanager
def local_pool(jobs: int) -> Iterator[Pool]:
    """Yield a pool of up to `jobs` worker processes, and kill them afterwards."""
    with WorkerProcesses(thread_count(processes=jobs)).in_parallel(jobs) as submit:
        yield Pool(submit, lambda: jobs)
