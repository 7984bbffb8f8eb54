"""The connection and state file that the Python worker inherits from the bundle's C library."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from unbraid._base.errors import UnbraidError

_VARIABLE = "UNBRAID_WORKER_HANDLES"  # As in bridge/protocol.h.
_FORMAT_1_HANDLES = "3 4"  # A format 1 bundle does not set the variable.
_MAX_DESCRIPTORS = 2**16


def take_handles() -> tuple[int, int]:
    """Return the descriptors of the connection and of the state file, for this process alone."""
    try:
        connection, state = map(int, os.environ.pop(_VARIABLE, _FORMAT_1_HANDLES).split())
        if sys.platform == "win32":
            import msvcrt

            flags = os.O_RDWR | os.O_BINARY
            connection, state = (msvcrt.open_osfhandle(h, flags) for h in (connection, state))
        for descriptor in (connection, state):
            os.set_inheritable(descriptor, False)
    except (OSError, ValueError):
        raise UnbraidError("Only an exported bundle can run this; see `unbraid export`.") from None
    if sys.platform != "win32":  # Close those inherited from the host, such as its sound card's.
        os.closerange(max(connection, state) + 1, _MAX_DESCRIPTORS)
    return connection, state


@contextmanager
def locked(descriptor: int) -> Iterator[None]:
    """Lock a file against the bridge (the bundle's C library), and seek to its start."""
    _set_lock(descriptor, on=True)
    try:
        yield
    finally:
        _set_lock(descriptor, on=False)


def _set_lock(descriptor: int, *, on: bool) -> None:
    os.lseek(descriptor, 0, os.SEEK_SET)
    if sys.platform == "win32":
        import msvcrt

        while True:  # The blocking mode retries only once a second.
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
                break
            except PermissionError:
                if not on:
                    raise
                time.sleep(0.001)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX if on else fcntl.LOCK_UN)


def write_all(descriptor: int, data: bytes) -> None:
    """Write all of `data`, though one call may take less."""
    while data:
        data = data[os.write(descriptor, data) :]
