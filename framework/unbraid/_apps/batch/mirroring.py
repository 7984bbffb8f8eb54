"""Working out each recording's place: the relative path that the output folder mirrors.

All paths here are absolute and have no "..". None is looked up on a disk, so Windows paths can be
tested anywhere.
"""

import re
from collections.abc import Sequence
from pathlib import PurePath, PurePosixPath


def relative_place(path: PurePath, root: PurePath) -> PurePosixPath:
    """Return a path relative to the deepest folder that it shares with `root`.

    If they are on different drives, the result starts with a folder named after the path's drive.
    """
    base = _shared_folder(root, path)
    parts = path.parts[len(base.parts) :] if base else (*_drive_folders(path), *path.parts[1:])
    return PurePosixPath(*parts or ["unnamed"])


def manifest_places(manifest: PurePath, paths: Sequence[PurePath]) -> list[PurePosixPath]:
    """Return the place of each of a manifest's recordings.

    Places start at the manifest's folder if it holds all the recordings, and otherwise at the
    deepest folder that does. With several drives, each has a folder, and its own deepest folder.
    """
    if all(path.parent.is_relative_to(manifest.parent) for path in paths):
        return [relative_place(path, manifest.parent) for path in paths]
    roots: dict[PurePath, PurePath] = {}
    for path in paths:
        root = roots.get(_drive(path), path.parent)
        roots[_drive(path)] = _shared_folder(root, path.parent) or root
    places = [relative_place(path, roots[_drive(path)]) for path in paths]
    if len(roots) == 1:
        return places
    pairs = zip(paths, places, strict=True)
    return [PurePosixPath(*_drive_folders(path), place) for path, place in pairs]


def _shared_folder(folder: PurePath, path: PurePath) -> PurePath | None:
    """Return the deepest folder that holds both, or None if they are on different drives."""
    if path.is_relative_to(folder):
        return folder
    return next(filter(path.is_relative_to, folder.parents), None)


def _drive(path: PurePath) -> PurePath:
    return type(path)(path.anchor)


def _drive_folders(path: PurePath) -> list[str]:
    r"""Turn a drive into folder names: `D` for `D:`, and `nas`, `audio` for `\\nas\audio`."""
    return [name for name in re.split(r"[\\:?]", path.drive) if name.strip(".")]
