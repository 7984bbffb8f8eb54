"""Worker processes that answer requests. If one dies, only the request that it was on fails.

A worker reads pickled requests from its standard input, and writes pickled replies to its standard
output. Only the process that started it holds those pipes.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

from unbraid._base.cores import THREADS_VARIABLE
from unbraid._base.errors import collecting_warnings

_THREAD_COUNT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_FIRST_WINDOWS_FAULT = 0xC000_0000  # Where other systems send a signal, Windows gives such a code.

Request = TypeVar("Request")
Reply = TypeVar("Reply")


class Processes(Generic[Request, Reply]):
    """A set of worker processes, which are started on demand and reused.

    They are plain subprocesses, because `multiprocessing` would run the caller's script again in
    each of them.

    Args:
        module: The name of the module whose function `serve` each process runs.
        failure: Makes the reply to a request that a worker did not live to answer, from the cause.
        threads: The number of threads that each process may use.
    """

    def __init__(self, module: str, failure: Callable[[str], Reply], threads: int) -> None:
        self._module, self._failure, self._threads = module, failure, threads
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def run(self, request: Request) -> Reply:
        """Send a request to a free worker, and wait for its reply. This is thread-safe."""
        with self._lock:
            if self._closed:
                return self._failure("The run was stopped.")
            process = self._idle.pop() if self._idle else _start_worker(self._module, self._threads)
            self._all.add(process)
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply: Reply = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            # Writing to a dead worker raises EPIPE, or EINVAL on Windows.
            return self._failure(f"The worker {_describe_exit(self._kill(process))} on this file.")
        self._idle.append(process)
        return reply

    @contextmanager
    def in_parallel(self, jobs: int) -> Iterator[Callable[[Request], Future[Reply]]]:
        """Yield a function that queues a request for one of `jobs` workers. Then kill them."""
        threads = ThreadPoolExecutor(jobs, "unbraid-workers")
        try:
            yield lambda request: threads.submit(self.run, request)
        finally:
            self.close()
            threads.shutdown(cancel_futures=True)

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


def _start_worker(module: str, threads: int) -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_THREAD_COUNT_VARIABLES, "1")
    environment[THREADS_VARIABLE] = str(threads)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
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


def answer_requests(start: Callable[[], Callable[[Any], object]]) -> None:
    """Answer requests with the function that `start` returns, until the standard input closes.

    The process then exits, even in the middle of a request.
    """
    requests, replies = _take_pipes()
    waiting = queue.SimpleQueue[object]()

    def read_requests() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=read_requests, daemon=True).start()
    with collecting_warnings():  # The coordinator has already warned about any broken plugin.
        answer = start()
    while True:
        reply = answer(waiting.get())
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:  # The pipe has closed. That is EPIPE, or EINVAL on Windows.
            os._exit(0)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes from the standard input and output to descriptors that nothing else knows.

    A plugin that prints, or a program that it starts, then cannot touch them. On Windows, a thread
    that waits on the standard input would also stall the loading of libraries and the starting of
    programs, both of which query that handle.
    """
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")  # No child inherits what dup returns.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return requests, replies
