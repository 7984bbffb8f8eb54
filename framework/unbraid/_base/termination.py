"""Letting a batch tidy up when its process is told to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Terminated(BaseException):
    """Raised by the handler of SIGTERM, as `KeyboardInterrupt` is on Ctrl-C."""


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Make SIGTERM leave the block as an exception would, and only then end the process.

    A program that handles or ignores the signal itself is left to do so.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(*_: object) -> None:
        raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
        # The first process of a container is not ended by a signal that it does not handle.
        raise SystemExit(128 + signal.SIGTERM) from None
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
