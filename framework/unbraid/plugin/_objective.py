"""How an iterative method reports the value of its objective after each step."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

Objective: TypeAlias = Callable[[str], AbstractContextManager[list[float] | None]]
"""The type of `Task.objective` and `Example.objective`."""


def unrecorded(_name: str, /) -> AbstractContextManager[None]:
    """The `Objective` of a run in which the user has not asked for the values."""
    return nullcontext()
