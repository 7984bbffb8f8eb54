"""Carrying on when stdout or stderr cannot be written, as on a full disk or a closed terminal."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from unbraid._base.errors import UnbraidError, reason


class _Guarded:
    """A stream that passes an error in writing to `on_error`, and from then on discards all."""

    def __init__(self, stream: IO[Any], on_error: Callable[[OSError], None]) -> None:
        self._stream, self._on_error = stream, on_error

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._stream, name)
        return _Guarded(value, self._on_error) if name == "buffer" else value

    def write(self, data: str | bytes) -> int:
        with self._guarding():
            self._stream.write(data)
        return len(data)

    def flush(self) -> None:
        with self._guarding():
            self._stream.flush()

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Otherwise what is left in its buffer would fail again as Python exits.
            with suppress(OSError), Path(os.devnull).open("wb") as nothing:
                os.dup2(nothing.fileno(), self._stream.fileno())
            self._on_error(error)


@contextmanager
def guarding_stderr() -> Iterator[None]:
    """Drop the notes that cannot be written. There is nowhere to report that."""
    with _guarding("stderr", lambda _: None):
        yield


@contextmanager
def guarding_stdout() -> Iterator[None]:
    """Let the command finish its files, and then raise an error if printed results were lost.

    It is no error if their reader has gone, as `head` or a terminal may.
    """
    errors: list[OSError] = []
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    try:
        with _guarding("stdout", errors.append):
            yield
    except SystemExit as stop:
        if errors and not (stop.code or is_terminal or isinstance(errors[0], BrokenPipeError)):
            raise UnbraidError(
                f"Cannot write to the standard output: {reason(errors[0])}; check where it is "
                "redirected to."
            ) from errors[0]
        raise


@contextmanager
def _guarding(name: str, on_error: Callable[[OSError], None]) -> Iterator[None]:
    if (stream := getattr(sys, name)) is None:  # The process may have been started with it closed.
        yield
        return
    setattr(sys, name, guarded := _Guarded(stream, on_error))
    try:
        yield
    finally:
        guarded.flush()
        setattr(sys, name, stream)
