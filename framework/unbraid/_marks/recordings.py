"""Finding a recording among the files that a table names.

The table may come from another computer, so its paths seldom exist here. They are compared from
the end: first the name without its extension, then each folder, for as long as they agree. Case,
the form of accents and the kind of slash make no difference.
"""

import itertools
import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from unbraid._base.errors import UnbraidError, listing
from unbraid._base.text import as_on_disk, normalized_path

FileKey: TypeAlias = tuple[str, ...]
"""A path's folders and name, in a form that is the same for all its spellings."""

_MAX_LISTED = 3
_MAX_DEPTH = 32  # Folders further up are not compared.


class UnmarkedRecordingError(UnbraidError):
    """Raised when a table over many recordings has no labels for the one that was asked for."""


def file_key(path: str) -> FileKey:
    """Return the key of a Windows or POSIX path."""
    return tuple(" ".join(_folded(part).split()) for part in _parts(path))


@dataclass
class _Endings:
    """A trie of paths, keyed from the file name up through its folders."""

    files: list[FileKey] = field(default_factory=list)
    """All the files whose paths end in the parts that lead to this node."""
    parents: dict[str, "_Endings"] = field(default_factory=dict)

    def add(self, parts: Sequence[str], file: FileKey) -> None:
        node = self
        for part in reversed(parts):
            node = node.parents.setdefault(part, _Endings())
            node.files.append(file)

    def closest(self, parts: Sequence[str]) -> tuple[int, list[FileKey]]:
        """Return the length of the longest suffix shared with `parts`, and the files with it."""
        node, depth = self, 0
        for part in reversed(parts):
            if part not in node.parents:
                break
            node, depth = node.parents[part], depth + 1
        return depth, node.files


class NamedFiles:
    """An index of the files that a table names. Lookup time does not grow with their number.

    Args:
        paths: The files, as the table spells them.
        table: The table's name, for messages.
    """

    def __init__(self, paths: Iterable[str], table: str) -> None:
        self._table, self._spellings = table, dict[FileKey, str]()
        self._files, self._folders = _Endings(), _Endings()
        for path in paths:
            if (key := file_key(path)) and key not in self._spellings:
                self._spellings[key] = path
                self._files.add(_without_extension(key), key)
                self._folders.add(key[:-1], key)

    def spelling(self, file: FileKey) -> str:
        """Return a file's path as the table has it."""
        return self._spellings[file]

    def has_name(self, recording: Path) -> bool:
        """Return whether any file has a recording's name, whatever its folder and extension."""
        return bool(self._files.closest(_without_extension(_key_on_disk(recording)))[0])

    def find(self, recording: Path) -> FileKey:
        """Return the file that stands for a recording.

        Raises:
            UnmarkedRecordingError: If none does.
            UnbraidError: If several could.
        """
        key = _key_on_disk(recording)
        depth, files = self._files.closest(_without_extension(key))
        if not files:
            raise UnmarkedRecordingError(
                f"{self._table} has no row for {recording}, only for "
                f"{self._listed(self._spellings)}; check the recording's name."
            )
        # A path that matches in full, such as "a.wav", is closer than one whose further folders
        # differ.
        if len(files) > 1:
            files = [file for file in files if len(file) == depth] or files
            files = [file for file in files if file[-1] == key[-1]] or files
        if self._are_other_recordings(files, recording, depth):
            raise UnmarkedRecordingError(
                f"{self._table} has no row for {recording}; those with that name are for "
                f"{self._listed(files)}."
            )
        if len(files) > 1:
            raise UnbraidError(
                f"In {self._table}, {recording} could be {self._listed(files, 'or')}; give it the "
                "folder and the extension that it has there."
            )
        return files[0]

    def _are_other_recordings(self, files: Sequence[FileKey], recording: Path, depth: int) -> bool:
        """Return whether files that share `depth` last parts with a recording are different ones.

        Recorders at different sites give their files the same names. So a table's file in another
        folder counts as this recording, moved, only if the table does not name the recording's
        folder, and the file is not still in its own.
        """
        if len(files[0]) == depth:
            return False
        if self._folders.closest(_key_on_disk(recording)[:-1])[0] >= depth:
            return True
        if depth >= len(folders := _absolute(recording).parents):
            return False
        for file in files[:_MAX_LISTED]:
            ending = "/".join(_parts(self._spellings[file])[-depth - 1 :])
            other = as_on_disk(folders[depth], ending)
            if file[-1] == file_key(recording.name)[-1] and os.path.isfile(other):  # noqa: PTH113
                return os.path.realpath(other) != os.path.realpath(recording)
        return False

    def _listed(self, files: Collection[FileKey], word: str = "and") -> str:
        first = [self._spellings[file] for file in itertools.islice(files, _MAX_LISTED)]
        if len(files) == len(first):
            return listing(first, word)
        return f"{', '.join(map(repr, first))} {word} {len(files) - len(first):,} more"


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part not in ("", ".", "..")][-_MAX_DEPTH:]


def _folded(text: str) -> str:
    return normalized_path("NFC", normalized_path("NFD", text).casefold())


def _absolute(path: Path) -> Path:
    """Make a path absolute. Links are not followed, since their names may be the table's."""
    return Path(os.path.normpath(path.absolute()))


def _key_on_disk(path: Path) -> FileKey:
    return file_key(str(_absolute(path)))


def _without_extension(key: FileKey) -> FileKey:
    return (*key[:-1], *(name.rpartition(".")[0] or name for name in key[-1:]))
