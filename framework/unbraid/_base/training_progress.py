"""Showing the progress of training, which may start deep inside a call that reports none.

An `Effect` trains in its constructor, and a batch before its first file.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

TRAINING = "Training"
"""The name of the activity, as a progress bar shows it."""

_Show = Callable[[str, float | None], None]
_current = ContextVar[_Show | None]("training_progress", default=None)


@contextmanager
def showing_training(progress: _Show) -> Iterator[None]:
    """Pass the progress of any training on this thread to a callback."""
    token = _current.set(progress)
    try:
        yield
    finally:
        _current.reset(token)


def show_training(done: float) -> None:
    """Tell the front end, if it has asked, what share of the training is done."""
    if progress := _current.get():
        progress(TRAINING, done)
