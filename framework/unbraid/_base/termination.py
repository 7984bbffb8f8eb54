"""Tidying up when the process is told to end, by SIGTERM or by the closing of its terminal."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

HANGUP = None if sys.platform == "win32" else signal.SIGHUP
"""The signal of a closed terminal, on systems that have one."""


class _Terminated(BaseException):
    """Raised by the handler of a signal, as `KeyboardInterrupt` is on Ctrl-C."""


@contextmanager
def handling(number: int, handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Give a signal a handler for the length of the block."""
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


@contextmanager
def handling_termination(handler: Callable[[int], object]) -> Iterator[None]:
    """Call `handler` with the signal's number on SIGTERM, or on the first hangup.

    A hangup goes to whichever function handles SIGTERM at the time, so code that takes SIGTERM
    over, as the studio's server does, gets both. Under `nohup`, hangups stay ignored.
    """
    with handling(signal.SIGTERM, lambda number, _: handler(number)), ExitStack() as handlers:
        if HANGUP and signal.getsignal(HANGUP) == signal.SIG_DFL:
            handlers.enter_context(handling(HANGUP, _on_hangup))
        yield


def ignore_hangups() -> None:
    """Until `handling_termination` ends, ignore hangups, also in any program that is started."""
    if HANGUP and signal.getsignal(HANGUP) is _on_hangup:
        signal.signal(HANGUP, signal.SIG_IGN)


def _on_hangup(number: int, frame: FrameType | None) -> None:
    ignore_hangups()  # The shell sends one, and the system sends another when the shell has gone.
    if callable(handler := signal.getsignal(signal.SIGTERM)):
        handler(number, frame)


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Make those signals leave the block as an exception would, and only then end the process.

    A program that handles or ignores SIGTERM itself is left to do so.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(number: int) -> None:
        raise _Terminated(number)

    try:
        with handling_termination(unwind):
            yield
    except _Terminated as terminated:
        (number,) = terminated.args
        signal.raise_signal(number)
        # The first process of a container is not ended by a signal that it does not handle.
        raise SystemExit(128 + number) from None
