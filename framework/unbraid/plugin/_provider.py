"""The Provider role: a keyword to clips that can serve as its examples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from unbraid.plugin._component import Component, P


@dataclass(frozen=True, kw_only=True)
class Match:
    """A clip that a search found. It can be given wherever an example can."""

    id: str
    """What users call it. One clip always has the same, as in `freesound:1234`."""
    audio: Path | Callable[[], bytes] = field(repr=False, compare=False)
    """Its file, or a function that downloads the file or raises `UnbraidError`. The host checks
    a download, and caches it by `id`."""
    title: str = ""
    tags: Sequence[str] = ()
    seconds: float | None = None
    author: str = ""
    licence: str = ""
    url: str = ""
    """A page about it, for the credits."""


class Catalog(ABC):
    """One place to search, for the length of a run."""

    @abstractmethod
    def search(self, words: str) -> Iterator[Match]:
        """Yield the matches, best first. The host stops asking when it has enough."""

    def suggest(self, words: str) -> str | None:
        """Say what may have been meant by words that match nothing."""
        return None


class Provider(Component[P], ABC):
    """Finds clips by keyword. It is opened only when the user names it, or gives a library."""

    role = "provider"

    searches_folders: ClassVar[bool] = False
    """Whether it serves `--library FOLDER`. If not, it serves `--service NAME`."""

    @abstractmethod
    def open(self, folder: Path | None) -> Catalog:
        """Get ready to search a folder, or with None, the service."""
