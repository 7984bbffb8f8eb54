"""Worker processes on this machine. If a worker dies, only the file that it was on fails."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from unbraid._apps.batch.worker import WorkItem, WorkResult
from unbraid._base.cores import THREADS_VARIABLE, thread_count

_THREAD_COUNT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_FIRST_WINDOWS_FAULT = 0xC000_0000  # Where other systems send a signal, Windows gives such a code.


@dataclass(frozen=True)
class Pool:
    """The workers that a batch sends its files to, on this machine or on a cluster."""

    submit: Callable[[WorkItem], Future[WorkResult]]
    size: Callable[[], int]
    """Returns how many files the pool can work on at once. On a cluster, this can change."""


class WorkerProcesses:
    """A set of worker processes, which are started on demand and reused.

    They are plain subprocesses, because `multiprocessing` would run the caller's script again in
    each of them.

    Args:
        threads: The number of threads that each process may use.
    """

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def run(self, item: WorkItem) -> WorkResult:
        """Send a work item to a free worker, and wait for its result. This is thread-safe."""
        with self._lock:
            if self._closed:
                return WorkResult("The batch was stopped.")
            process = self._idle.pop() if self._idle else _start_worker(self._threads)
            self._all.add(process)
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump(item, process.stdin)
            process.stdin.flush()
            result: WorkResult = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            # Writing to a dead worker raises EPIPE, or EINVAL on Windows.
            return WorkResult(f"The worker {_describe_exit(self._kill(process))} on this file.")
        self._idle.append(process)
        return result

    def close(self) -> None:
        """Kill every worker, even in the middle of a file."""
        with self._lock:
            self._closed = True
        for process in list(self._all):
            self._kill(process)

    def _kill(self, process: subprocess.Popen[bytes]) -> int:
        """Kill a worker unless it has died already, and return its exit code."""
        if sys.platform != "win32" and process.returncode is None:
            with suppress(OSError):  # Its group holds any ffmpeg that it has started.
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        self._all.discard(process)
        for pipe in filter(None, [process.stdin, process.stdout]):
            with suppress(OSError):  # Closing tries a failed write again.
                pipe.close()
        return process.wait()


@contextmanager
def local_pool(jobs: int) -> Iterator[Pool]:
    """Yield a pool of up to `jobs` worker processes, and kill them afterwards."""
    processes = WorkerProcesses(thread_count(processes=jobs))
    threads = ThreadPoolExecutor(jobs, "unbraid-batch")
    try:
        yield Pool(lambda item: threads.submit(processes.run, item), lambda: jobs)
    finally:
        processes.close()
        threads.shutdown(cancel_futures=True)


def _start_worker(threads: int) -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_THREAD_COUNT_VARIABLES, "1")
    environment[THREADS_VARIABLE] = str(threads)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", "from unbraid._apps.batch.worker import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
        # Ctrl-C must reach only the coordinator. Windows has process groups, but no sessions.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _describe_exit(code: int) -> str:
    if code >= _FIRST_WINDOWS_FAULT:
        return f"crashed with the status 0x{code:08X}"
    if code >= 0:
        return f"exited with the status {code}"
    memory = ", perhaps for lack of memory," if -code == signal.SIGKILL else ""
    return f"was ended by a signal ({signal.strsignal(-code)}){memory}"
