"""The studio's autosaved projects, on disk."""

import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

from unbraid._apps.project.document import Project, display_name, parse_project
from unbraid._audio.recording import Recording, file_digest, from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction

MAX_HOURS = 12

_DOCUMENT, _ORIGIN, _LAST_OPEN = "project.json", "origin.txt", "open.txt"
_KEY = re.compile("[0-9a-f]{16}")
_NAME_BYTES = 120


@dataclass(frozen=True)
class Autosave:
    """A project in the store."""

    key: str
    project: Project
    origin: str
    """The `MediaName` of the recording or the saved project that it was started from."""
    changed: float
    """When it was last changed, in seconds since the epoch."""

    def summary(self) -> dict[str, object]:
        """Return what the page says about it in a list."""
        return {
            "key": self.key,
            "name": display_name(self.project.audio),
            "file": display_name(self.origin),
            "changed": self.changed,
            "strokes": len(self.project.gestures),
            "task": self.project.task,
            "repairs": sum(map(len, self.project.repairs)),
        }


class ProjectStore:
    """A folder with a subfolder for each project, which holds `project.json` and its audio files.

    A project's key names its subfolder. For the first project that is started from a file, it is
    the first 16 hex digits of that file's SHA-256.
    """

    def __init__(self) -> None:
        data = os.environ.get("UNBRAID_DATA_DIR") or platformdirs.user_data_dir("unbraid", False)
        self.folder = Path(data, "studio").absolute()
        with Transaction(overwrite=True) as transaction, transaction.beside(self.folder):
            self.folder.mkdir(0o700, exist_ok=True)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Yield a temporary folder inside the store, since the system's is often in RAM."""
        with TemporaryDirectory(prefix=".", dir=self.folder) as folder:
            yield Path(folder)

    def add(self, project: Project, media: Path, origin: str) -> str:
        """Add a project, and return its key. `media`, a folder in `scratch`, becomes its folder."""
        (media / _DOCUMENT).write_text(project.model_dump_json(), encoding="utf-8")
        (media / _ORIGIN).write_text(origin, encoding="utf-8")
        key = secrets.token_hex(8) if (self.folder / origin[:16]).exists() else origin[:16]
        media.rename(self.folder / key)
        return key

    def project_folder(self, key: str) -> Path:
        """Return a project's folder, refusing a key that is malformed."""
        if not _KEY.fullmatch(key):
            raise UnbraidError(f"There is no project with the key {key!r}; open its file again.")
        return self.folder / key

    def load(self, key: str) -> Project:
        """Read and check a project's `project.json`."""
        path = self.project_folder(key) / _DOCUMENT
        return parse_project(path.read_bytes(), f"The autosave in {path.parent}")

    def save(self, key: str, project: Project) -> None:
        """Replace a project's `project.json` atomically."""
        with Transaction(overwrite=True) as transaction:
            transaction.write_text(self.project_folder(key) / _DOCUMENT, project.model_dump_json())

    def revision(self, key: str) -> str:
        """Return a name for a project's stored version. Each save gives a new one."""
        path = self.project_folder(key) / _DOCUMENT
        return hashlib.sha256(b"%d" % path.stat().st_mtime_ns + path.read_bytes()).hexdigest()[:16]

    def discard(self, key: str) -> None:
        """Delete a project, with its copies of the user's audio files."""
        shutil.rmtree(self.project_folder(key), ignore_errors=True)

    def autosaves(self) -> list[Autosave]:
        """List the readable projects, the most recently changed first."""
        found = []
        for path in self.folder.glob(f"[!.]*/{_DOCUMENT}"):
            with suppress(OSError, UnbraidError):
                project = self.load(key := path.parent.name)
                origin = f"{key}-{display_name(project.audio)}"  # Early releases stored none.
                if (note := path.with_name(_ORIGIN)).exists():
                    origin = note.read_text(encoding="utf-8", errors="replace")
                found.append(Autosave(key, project, origin, path.stat().st_mtime))
        return sorted(found, key=attrgetter("changed"), reverse=True)

    @property
    def last_open(self) -> str:
        """The key of the project that was open last, or "" if none was."""
        path = self.folder / _LAST_OPEN
        return path.read_text(encoding="ascii", errors="replace") if path.exists() else ""

    @last_open.setter
    def last_open(self, key: str) -> None:
        """The key of the project that was open last, or "" if none was."""
        (self.folder / _LAST_OPEN).write_text(key, encoding="ascii")


def media_name(file: Path, name: str) -> str:
    """Return the `MediaName` of a file that the user calls `name`."""
    safe_name = re.sub(r'[\x00-\x1f/\\:*?"<>|\ud800-\udfff]', "_", name).encode()[-_NAME_BYTES:]
    return f"{file_digest(file)[:16]}-{safe_name.decode(errors='ignore').rstrip('. ') or 'audio'}"


def import_audio(file: Path, name: str, folder: Path) -> str:
    """Check an audio file, copy it into a project's folder, and return its `MediaName`."""
    open_checked(file, name)
    media = media_name(file, name)
    with Transaction(overwrite=True) as transaction, transaction.draft(folder / media) as draft:
        shutil.copyfile(file, draft)
    return media


def open_checked(file: Path, name: str) -> Recording:
    """Open an audio file, refusing one that is too long. Errors call it `name`."""
    try:
        recording = from_file(file, name=name)
    except UnbraidError as error:
        raise UnbraidError(str(error).replace(str(file), name)) from error
    if recording.seconds > MAX_HOURS * 3600:
        raise UnbraidError(f"{name} lasts over {MAX_HOURS} hours; cut it into shorter parts.")
    return recording
