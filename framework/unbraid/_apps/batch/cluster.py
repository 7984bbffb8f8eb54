"""Running a batch's worker processes on a Dask cluster that has a shared file system.

Each Dask thread passes its work item on to a worker process of ours. A file that crashes that
process therefore kills neither the Dask worker nor the other files that it is working on.
"""

import os
import platform
import ssl
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unbraid._apps.batch.pool import Pool, WorkerProcesses
from unbraid._apps.batch.staging import make_work_folder, open_to_other_users, wait_out_caches
from unbraid._apps.batch.worker import WorkItem, WorkResult
from unbraid._base.errors import UnbraidError, reason, requiring_extra

_CONNECT_SECONDS, _WORKERS_SECONDS = 10, 60
_TLS_SETTINGS = (
    "ca-file, client.cert and client.key under distributed.comm.tls in Dask's configuration"
)

_processes_by_run: dict[Path, WorkerProcesses] = {}
"""On a Dask worker: each run's worker processes, keyed by the run's staging folder."""
_lock = threading.Lock()


@dataclass(frozen=True)
class NoAccess:
    """The reply of a Dask worker that cannot use the run's staging folder."""

    message: str
    is_closed: bool = False
    """Whether it is only that folder's own permissions that keep the worker out."""


@contextmanager
def dask_pool(address: str, staging: Path) -> Iterator[Pool]:
    """Connect to a Dask scheduler, wait until it has a worker, and yield the cluster as a pool."""
    with requiring_extra("cluster", "Running on a Dask cluster"):
        import distributed

    with _connect(distributed, address) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_SECONDS)
        except TimeoutError as error:
            raise UnbraidError(f"The scheduler at {address} has no workers; start some.") from error
        try:
            yield Pool(lambda item: _submit(client, item), lambda: _count_threads(client))
        finally:
            with suppress(Exception):  # The scheduler may be gone.
                client.run(end_run, staging)


def run_on_worker(item: WorkItem, was_opened: bool) -> WorkResult | NoAccess:
    """Separate one file. This runs on a Dask worker.

    A run that was killed leaves its processes here. The next run removes its staging folder, which
    is the sign to stop them.

    Args:
        item: The file to separate.
        was_opened: Whether the staging folder has just been opened to other users.
    """
    if item.staging not in _processes_by_run and (refusal := _try_access(item.staging, was_opened)):
        return refusal
    with _lock:
        for staging in _processes_by_run.keys() - {item.staging}:
            if not os.path.isdir(staging):  # noqa: PTH112 (Path.is_dir can raise)
                end_run(staging)
        processes = _processes_by_run.setdefault(item.staging, WorkerProcesses())
    return processes.run(item)


def end_run(staging: Path) -> None:
    """Stop the processes that this Dask worker started for the run with this staging folder."""
    if processes := _processes_by_run.pop(staging, None):
        processes.close()


def _connect(dask: Any, address: str) -> Any:
    """Return a client of the scheduler. Dask's own configuration gives any certificates."""
    try:
        dask.Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        cause = reason(error) if isinstance(error, OSError) else error
        raise UnbraidError(
            f"The TLS certificates cannot be loaded ({cause}); check {_TLS_SETTINGS}."
        ) from error
    try:
        return dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UnbraidError(_why_not_connected(address, error)) from error


def _why_not_connected(address: str, error: BaseException) -> str:
    """Explain why Dask could not connect. Some causes differ only in the error's text."""
    if isinstance(error, TypeError) and "ssl_context" in str(error):
        return f"{address} needs TLS certificates; set {_TLS_SETTINGS}."
    if "encryption required" in str(error):
        return f"Dask is set to require encryption, which {address} lacks; give a tls:// address."
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        return f"TLS with the scheduler at {address} failed ({cause}); check {_TLS_SETTINGS}."
    if address.startswith("tls://"):
        return (
            f"No Dask scheduler at {address} answers, or takes this certificate; check the "
            f"address, and {_TLS_SETTINGS}."
        )
    return (
        f"No Dask scheduler answers at {address}; check the address, which starts with tls:// if "
        "the scheduler uses TLS."
    )


def _submit(client: Any, item: WorkItem) -> Future[WorkResult]:
    """Send a file to the cluster. If its worker cannot write in staging, grant access and retry."""
    from distributed import KilledWorker

    future: Future[WorkResult] = Future()

    def send(*, was_opened: bool) -> None:
        sent = client.submit(run_on_worker, item, was_opened, pure=False)
        sent.add_done_callback(lambda done: receive(done, was_opened=was_opened))

    def receive(done: Any, *, was_opened: bool) -> None:
        try:
            reply = done.result()
            if not isinstance(reply, NoAccess):
                future.set_result(reply)
            elif reply.is_closed and not was_opened:
                open_to_other_users(item.staging)
                send(was_opened=True)
            else:  # That worker would fail every file that it is given.
                future.set_exception(UnbraidError(reply.message))
        except KilledWorker:
            future.set_result(WorkResult("The Dask workers that had this file all died."))
        except BaseException as error:
            message = f"The cluster failed ({type(error).__name__}: {error}); run again to resume."
            future.set_exception(UnbraidError(message))

    send(was_opened=False)
    return future


def _try_access(staging: Path, was_opened: bool) -> NoAccess | None:
    """On a Dask worker, wait until a run's staging folder shows, and test writing in it."""
    worker, output = f"The Dask worker on {platform.node()}", staging.parent.parent
    try:
        wait_out_caches(staging.stat, FileNotFoundError)
    except PermissionError:
        return NoAccess(
            f"{worker} may not enter {output}; give its user the right to enter that folder and "
            "those above it."
        )
    except OSError:
        return NoAccess(f"{worker} cannot see {output}; share that folder, at the same path.")
    try:
        wait_out_caches(
            lambda: make_work_folder(staging).rmdir(),
            PermissionError if was_opened else FileNotFoundError,
        )
    except OSError as error:
        return NoAccess(
            f"{worker} cannot write in {output}: {reason(error)}; check how that folder is shared.",
            is_closed=isinstance(error, PermissionError),
        )
    return None


def _count_threads(client: Any) -> int:
    try:
        return max(1, int(sum(client.nthreads().values())))
    except OSError as error:
        raise UnbraidError("The Dask scheduler has gone; run again to resume.") from error
