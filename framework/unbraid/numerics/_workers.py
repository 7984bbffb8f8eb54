"""Running parts of one pass on other threads, without changing its result."""

import contextvars
import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Generic, Self, TypeVar

import numpy as np

from unbraid._base.errors import CancelledError
from unbraid.numerics._execution import single_threaded

_KEPT_BYTES = 24_000_000
_WAKING_SECONDS = 0.05

T = TypeVar("T")
Item = TypeVar("Item")


class JobQueue(Generic[T]):
    """Jobs that run in the background, and whose results come back in the order of the jobs.

    `Workers.queue` makes one. A job's exception is raised in place of its result.

    Examples:
        >>> with Workers(2) as workers:
        ...     queue = workers.queue(backlog=1)
        ...     queue.put(lambda: "a"), queue.put(lambda: "b"), queue.drain()
        ([], ['a'], ['b'])
    """

    def __init__(
        self,
        submit: Callable[[Callable[[], T]], Future[T]],
        backlog: int,
        wait: Callable[[Future[T]], T] = Future.result,
    ) -> None:
        self._submit, self._backlog, self._wait = submit, backlog, wait
        self._pending: deque[Future[T]] = deque()

    def put(self, job: Callable[[], T]) -> list[T]:
        """Start a job. If that overfills the backlog, wait for the oldest and return its result."""
        if not self._backlog:
            return [job()]
        self._pending.append(self._submit(job))
        return [self._wait(self._pending.popleft())] if len(self._pending) > self._backlog else []

    def drain(self) -> list[T]:
        """Wait for all the jobs, and return the results that `put` has not."""
        return [self._wait(self._pending.popleft()) for _ in range(len(self._pending))]

    def results(self, jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Yield the results of some jobs, while the next ones run."""
        for job in jobs:
            yield from self.put(job)
        yield from self.drain()


class Workers:
    """Threads for the jobs of one pass. A separator finds them in its task.

    numpy lets other threads run while it works on large arrays, so a job should spend its time
    there. It must not use anything that changes meanwhile, such as `Task.rng`.

    The threads exist only inside a `with` block, which also limits BLAS to one thread. Outside of
    it, or with a `count` of 1, each job runs at once in the caller's thread.

    Args:
        count: The number of jobs that may run side by side. Serial queues share one more thread.
        while_waiting: Called 20 times a second by any thread that is waiting for a job's result,
            so that it can show progress meanwhile. It may raise, to give up the pass.

    Examples:
        >>> with Workers(2) as workers:
        ...     workers.map(np.sum, [np.ones(3), np.ones(4)])
        [np.float64(3.0), np.float64(4.0)]
    """

    def __init__(self, count: int = 1, while_waiting: Callable[[], None] = lambda: None) -> None:
        self.count, self._while_waiting = count, while_waiting
        self._pools: dict[bool, ThreadPoolExecutor] | None = None
        self._is_stopping = False
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._cleanup.enter_context(single_threaded())
        _keep_freed_memory()
        self._pools, self._is_stopping = {}, False
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        """Wait for the jobs. After an error, drop those not yet begun, and stop the others."""
        pools, self._pools = list((self._pools or {}).values()), None
        # It stays set, since a pool does not wait for a thread whose start Ctrl-C interrupted.
        self._is_stopping = error is not None
        with self._cleanup:
            for pool in pools:
                pool.shutdown(wait=False, cancel_futures=self._is_stopping)
            for pool in pools:
                pool.shutdown()

    def check(self) -> None:
        """Raise `CancelledError` if the pass has been given up. `Task.report` calls this."""
        if self._is_stopping:
            raise CancelledError("The separation was cancelled.")

    def queue(self, backlog: int | None = None, *, serial: bool = False) -> JobQueue[T]:
        """Return a new queue for jobs.

        Args:
            backlog: The most jobs whose results are outstanding, which bounds the memory in use. By
                default it is `count`.
            serial: Whether the jobs run one at a time and in order, along with those of all other
                such queues. They may then share state.
        """
        backlog = self.count if backlog is None else backlog
        submit = functools.partial(self._submit, serial=serial)
        return JobQueue(submit, backlog if self.count > 1 else 0, self._wait)

    def map(self, function: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
        """Apply a function to the items side by side. A job may call this too."""
        if self.count == 1:
            return [function(item) for item in items]
        started = [(item, self._submit(functools.partial(function, item), False)) for item in items]
        # The caller runs the jobs that no thread has begun, so that nested calls cannot deadlock.
        taken = {n: function(item) for n, (item, job) in enumerate(started) if job.cancel()}
        return [taken[n] if n in taken else self._wait(job) for n, (_, job) in enumerate(started)]

    def _wait(self, job: Future[T]) -> T:
        while not job.done():
            with suppress(TimeoutError):
                job.exception(_WAKING_SECONDS)  # Unlike `result`, it does not raise the job's own.
                break
            self._while_waiting()
        return job.result()

    def _submit(self, job: Callable[[], T], serial: bool) -> Future[T]:
        self.check()
        if (pools := self._pools) is None:
            (done := Future[T]()).set_result(job())
            return done
        if serial not in pools:
            pools[serial] = ThreadPoolExecutor(1 if serial else self.count, "unbraid-worker")
        # The context carries the collector of warnings, and numpy's error state.
        return pools[serial].submit(contextvars.copy_context().run, job)


@functools.cache
def _keep_freed_memory() -> None:
    """Keep glibc from giving each block's arrays back to the system, only to fault them in again.

    It does so with anything larger than the largest allocation that has been freed, up to 32 MB.
    """
    np.empty(_KEPT_BYTES, np.uint8)
