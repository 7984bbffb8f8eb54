"""Naming output files, and writing them so that they appear whole and together, or not at all."""

import contextlib
import itertools
import os
import re
import secrets
import string
import sys
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Self
from urllib.parse import quote

from unbraid._base.errors import UnbraidError, reason
from unbraid._base.folders import is_audio_name
from unbraid._base.remedies import remedies

_UNSAFE = re.compile(
    r'[\x00-\x1f\x7f%/\\:*?"<>|]|^[. ]|^(?=(?:con|prn|aux|nul|com\d|lpt\d)$).', re.IGNORECASE
)


def file_name(name: str) -> str:
    """Make any text safe as a file name, by percent-encoding. `unquote` gives the text back."""
    safe = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)
    try:
        os.fsencode(safe)
    except UnicodeEncodeError:
        return quote(safe, string.printable, errors="replace")
    return safe


def track_name(recording: Path) -> str:
    """Return the name of the folder for a recording's stems: its own name, less the extension."""
    return recording.stem if recording.stem.strip(".") else f"_{recording.name}"


def numbered(name: str) -> Iterator[str]:
    """Yield `name`, then `name-2`, `name-3` and so on."""
    yield name
    yield from (f"{name}-{number}" for number in itertools.count(2))


def identity(path: Path) -> Hashable:
    """Return an id that all the paths to a file or folder share, or None if it does not exist."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def check_targets(
    targets: Iterable[Path],
    *,
    inputs: Iterable[Path | None] = (),
    in_place: tuple[Path, Path] | None = None,
    overwrite: bool,
) -> None:
    """Refuse, before any work is done, outputs that clash or that would replace a file.

    Args:
        targets: The files that are to be written.
        inputs: The files that the work reads. Not even `overwrite` lets a target replace one.
        in_place: The exception: a recording, and the target that gets its cleaned version.
        overwrite: Whether existing files may be replaced.
    """
    originals, seen = {identity(path) for path in inputs if path}, set()
    for target in targets:
        real = os.path.realpath(target)
        if real.casefold() in seen:
            raise UnbraidError(f"Two outputs would both be {target}; give them different names.")
        seen.add(real.casefold())
        with writing(target):
            if not (target.is_symlink() or target.exists()):
                continue
            if not target.is_file():
                raise UnbraidError(f"{target} is not a plain file; give another name to write to.")
        existing = identity(target)
        is_in_place = in_place and target == in_place[1] and existing == identity(in_place[0])
        if existing in originals and not is_in_place:
            raise replaces_input(target)
        if not overwrite:
            problem = "is one of the inputs" if is_in_place else "already exists"
            raise UnbraidError(f"{target} {problem}; write elsewhere, or {remedies().overwrite}.")


def replaces_input(target: Path) -> UnbraidError:
    """Return the error for an output that is one of the inputs."""
    return UnbraidError(f"{target} is one of the inputs, and would be lost; write elsewhere.")


def refuse_recording(target: Path) -> None:
    """Refuse to replace a recording with a model or labels, which may have been made from it."""
    if is_audio_name(target.name) and identity(target):
        raise UnbraidError(f"{target} is a recording, and would be lost; write elsewhere.")


def destination(target: Path) -> Path:
    """Return the file that writing to `target` replaces. For a link, that is the linked file."""
    return target.resolve() if target.is_symlink() and target.exists() else target


def put_in_place(file: Path, target: Path) -> None:
    """Rename a finished file to `target`, keeping the links to and permissions of any old one."""
    # There may be no old file. Some file systems have no permissions, and few users may chown.
    with contextlib.suppress(OSError):
        old = target.stat()
        file.chmod(old.st_mode & 0o777)
        if sys.platform != "win32":
            os.chown(file, -1, old.st_gid)
            os.chown(file, old.st_uid, -1)
    file.replace(destination(target))


class Transaction:
    """Output files that are written under hidden names, and renamed together on success.

    If the `with` block raises, the drafts and any folders that were made for them are removed.
    """

    def __init__(self, *, overwrite: bool) -> None:
        self._overwrite = overwrite
        self._drafts: dict[Path, Path] = {}
        self._new_folders: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            for draft in self._drafts.values():
                with contextlib.suppress(OSError):
                    draft.unlink()
            for folder in reversed(self._new_folders):
                with contextlib.suppress(OSError):  # Only an empty folder can be removed.
                    folder.rmdir()

    @contextlib.contextmanager
    def beside(self, target: Path) -> Iterator[Path]:
        """Yield the folder that `target` is written in, making it. An OS error names `target`."""
        with writing(target):
            self._new_folders += [p for p in reversed(target.parents) if not p.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            yield destination(target).parent

    def folder_for(self, target: Path) -> Path:
        """Make the folder that `target` is written in, and return it."""
        with self.beside(target) as folder:
            return folder

    @contextlib.contextmanager
    def draft(self, target: Path) -> Iterator[Path]:
        """Yield a hidden path to write to, which becomes `target` when the transaction succeeds."""
        with self.beside(target) as folder:
            draft = self._drafts[target] = folder / f".unbraid-{secrets.token_hex(6)}.part"
            draft.touch(0o600 if target.exists() else 0o666)  # The old file may be private.
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())

    def write_text(self, target: Path, text: str) -> None:
        """Write a text file as UTF-8, with its line ends as they are."""
        with self.draft(target) as draft:
            draft.write_bytes(text.encode(errors="replace"))

    def _commit(self) -> None:
        check_targets(self._drafts, overwrite=self._overwrite)
        for target, draft in self._drafts.items():
            with writing(target):
                put_in_place(draft, target)


@contextlib.contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn an `OSError` into an `UnbraidError` which says that `target` cannot be written."""
    try:
        yield
    except OSError as error:
        raise UnbraidError(
            f"Cannot write {target}: {reason(error)}; fix that, or write elsewhere."
        ) from error
