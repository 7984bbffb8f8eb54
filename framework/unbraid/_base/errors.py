"""unbraid's exceptions and warnings, and helpers for wording them."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MAX_SUGGESTED_LENGTH = 200  # Comparing two names takes the square of their length, or more.
_DESCRIPTION = re.compile(r"""The (?:(?:input|mixture|audio|recording)(?:$|@)|[a-z]+ of ['"])""")

# The messages in order, and the same as a set.
_collected = ContextVar[tuple[list[str], set[str]] | None]("collected", default=None)


class UnbraidError(Exception):
    """An error that the user can correct, such as a missing file or a misspelt setting.

    The message gives the cause, and then the remedy.

    Examples:
        >>> try:
        ...     unbraid.separate("mix.wav", preset="denois")
        ... except unbraid.UnbraidError as error:
        ...     print(error)
        No preset is called 'denois'; did you mean 'denoise'?
    """


class CancelledError(UnbraidError):
    """Raised when a separation stops because the caller asked it to.

    Examples:
        >>> import threading
        >>> cancel = threading.Event()
        >>> cancel.set()
        >>> try:
        ...     unbraid.Refiner("mix.wav", labels="labels.txt").solve(cancel=cancel)
        ... except unbraid.CancelledError as error:
        ...     print(error)
        The separation was cancelled.
    """


class UnbraidWarning(UserWarning):
    """A warning that the work went on, but not quite as asked, as when a file is cut short.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     stems = unbraid.denoise(np.zeros(16_000), sample_rate=16_000)
        >>> caught[0].category is unbraid.UnbraidWarning
        True
    """


def warn(message: str) -> None:
    """Tell the user that something went otherwise than asked.

    In Python this issues an `UnbraidWarning`. The command line prints the message, and the studio
    and a batch show it with the result.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     warn("The example is short, so the model may be poor.")
        >>> print(caught[0].message)
        The example is short, so the model may be poor.
    """
    if (collected := _collected.get()) is None:
        warnings.warn(message, UnbraidWarning, stacklevel=2)
        return
    messages, seen = collected
    if message not in seen:
        messages.append(message)
        seen.add(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect this thread's `warn` messages in a list, in place of issuing them.

    `warnings.catch_warnings` would affect every thread.
    """
    messages: list[str] = []
    token = _collected.set((messages, set()))
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def requiring_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a failed import into an error that gives the command which installs `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise UnbraidError(
            f"{what} needs {error.name}; run `pip install 'unbraid[{extra}]'`."
        ) from error


def in_words(phrases: Iterable[str], conjunction: str = "and") -> str:
    """Join phrases as in `a, b and c`. There must be at least one."""
    *others, last = phrases
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def listing(names: Iterable[str], conjunction: str = "and") -> str:
    """Join names as in `'a', 'b' and 'c'`."""
    return in_words([repr(name) for name in names] or ["none"], conjunction)


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest valid one, or else all."""
    folded = {candidate.casefold(): candidate for candidate in valid}
    if nearest := difflib.get_close_matches(name[:_MAX_SUGGESTED_LENGTH].casefold(), folded, n=1):
        return f"did you mean {folded[nearest[0]]!r}?"
    return f"use {listing(sorted(folded.values()), 'or')}." if folded else "there are none."


def in_mid_sentence(name: str) -> str:
    """Return what to call some audio after other words: "The input" loses its capital.

    A file's name, such as "The Wall.wav", stays as it is.
    """
    return f"t{name[1:]}" if _DESCRIPTION.match(name) else name


def reason(error: OSError) -> str:
    """Return an OS error's text in lower case, to go in the middle of a sentence."""
    return (error.strerror or str(error)).lower()
