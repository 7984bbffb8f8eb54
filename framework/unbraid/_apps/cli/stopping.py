"""Ending a stream on Ctrl-C, between two blocks, so that its output is finished properly."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

from unbraid._base.termination import HANGUP, handling, ignore_hangups
from unbraid._base.types import Floats


class _StoppedError(BaseException):
    """Raised by the signal handler, to interrupt a wait for input."""


class Stopper:
    """A context manager in which SIGINT, SIGTERM and a hangup end the input, and not the process.

    A second SIGINT or SIGTERM raises `KeyboardInterrupt`, which abandons the output. Once the
    caller sets `finishing`, signals are ignored while the output is saved, since a live recording
    cannot be made again.
    """

    def __init__(self) -> None:
        self.finishing = False
        self._requested = self._waiting = self._was_asked = False
        self._handlers = ExitStack()

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            self._handlers.enter_context(handling(number, self._on_signal))
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()

    def until_stopped(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        """Yield blocks until a signal arrives. A signal also interrupts the wait for a block."""
        while True:
            try:
                self._waiting = True
                try:
                    block = None if self._requested else next(blocks, None)
                finally:
                    self._waiting = False
            except _StoppedError:
                block = None
            if block is None:
                ignore_hangups()  # One would also reach any ffmpeg that saves the output.
                return
            yield block

    def _on_signal(self, number: int, _: object) -> None:
        again, self._requested = False, True
        if number != HANGUP:  # At a logout, a hangup and SIGTERM come together.
            again, self._was_asked = self._was_asked, True
        if self._waiting:
            self._waiting = False
            raise _StoppedError
        if again and not self.finishing:
            raise KeyboardInterrupt
