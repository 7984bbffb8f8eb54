"""Expanding a glob pattern.

Python's `glob` passes over an unreadable folder without a word, and its matches can be sorted only
by holding them all. This reports such folders, and holds one listing for each level.
"""

import fnmatch
import glob
import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from unbraid._base.folders import LeftOut


def split_pattern(pattern: str) -> tuple[Path, Sequence[str]]:
    """Return the folder that a pattern starts in, and the parts from its first wildcard on."""
    parts = Path(pattern).parts
    fixed = list(itertools.takewhile(lambda part: not glob.has_magic(part), parts))
    return Path(*fixed), parts[len(fixed) :]


def find_matches(folder: Path, parts: Sequence[str]) -> Iterator[Path | LeftOut]:
    """Yield the paths under a folder that match, and the folders that could not be searched.

    As in a shell, `**` stands for any number of folders, and wildcards match no hidden names.
    """
    if not parts:
        yield folder
        return
    part, *rest = parts
    try:
        names = _matching_names(folder, part)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        yield LeftOut.unreadable(folder, error)
        return
    if part != "**":
        for name in names:
            yield from find_matches(folder / name, rest)
        return
    yield from find_matches(folder, rest or ["*"])
    for name in names:
        if os.path.isdir(inner := folder / name):  # noqa: PTH112 (Path.is_dir can raise)
            if _leads_back(inner):
                yield LeftOut(str(inner), "It is a link that leads back.")
            else:
                yield from find_matches(inner, parts)


def _matching_names(folder: Path, part: str) -> list[str]:
    if not glob.has_magic(part):
        (folder / part).lstat()
        return [part]
    names = fnmatch.filter(os.listdir(folder), part)  # noqa: PTH208
    return sorted(name for name in names if part.startswith(".") or not name.startswith("."))


def _leads_back(folder: Path) -> bool:
    return folder.is_symlink() and any(map(folder.samefile, folder.absolute().parents))
