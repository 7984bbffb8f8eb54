"""The studio's autosaved projects, on disk."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

from unbraid._apps.project.archive import is_project, read_project
from unbraid._apps.project.document import Project, ProjectSource, display_name, parse_project
from unbraid._audio.recording import Recording, file_digest, from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction

MAX_HOURS = 12

_DOCUMENT, _LAST_OPEN = "project.json", "open.txt"
_KEY = re.compile("[0-9a-f]{16}")
_NAME_BYTES = 120


class ProjectStore:
    """A folder with a subfolder for each project, which holds `project.json` and its audio files.

    A project's key, which names its subfolder, is the first 16 hex digits of the SHA-256 of the
    file that it was started from. So opening the same file again finds the same project.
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

    def add(self, file: Path, name: str, sources: list[str]) -> tuple[str, bool]:
        """Add a project for a recording or a saved project, unless the store has one for that file.

        `name` is the user's name for the file, and `sources` are the names that a new recording
        starts with. Returns the project's key, and whether the store already had it.
        """
        key = file_digest(file)[:16]
        if (self.folder / key / _DOCUMENT).exists():
            return key, True
        with self.scratch() as scratch:
            (draft := scratch / key).mkdir()
            if is_project(file):
                project = read_project(file, draft, name)
                _open_checked(draft / project.audio, name)
            else:
                named = [ProjectSource(name=source, colour=n) for n, source in enumerate(sources)]
                project = Project(audio=import_audio(file, name, draft), sources=named)
            (draft / _DOCUMENT).write_text(project.model_dump_json(), encoding="utf-8")
            self.discard(key)
            draft.rename(self.folder / key)
        return key, False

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

    def discard(self, key: str) -> None:
        """Delete a project, with its copies of the user's audio files."""
        shutil.rmtree(self.project_folder(key), ignore_errors=True)

    def recent(self) -> list[dict[str, object]]:
        """List the readable projects for the page, the most recently edited first."""
        entries = []
        for path in self.folder.glob(f"[!.]*/{_DOCUMENT}"):
            with suppress(OSError, UnbraidError):
                project = self.load(key := path.parent.name)
                about = {
                    "key": key,
                    "name": display_name(project.audio),
                    "strokes": len(project.gestures),
                    "task": project.task,
                    "repairs": sum(map(len, project.repairs)),
                }
                entries.append((path.stat().st_mtime, about))
        return [about for _, about in sorted(entries, key=itemgetter(0), reverse=True)]

    @property
    def last_open(self) -> str:
        """The key of the project that was open last, or "" if none was."""
        path = self.folder / _LAST_OPEN
        return path.read_text(encoding="ascii", errors="replace") if path.exists() else ""

    @last_open.setter
    def last_open(self, key: str) -> None:
        """The key of the project that was open last, or "" if none was."""
        (self.folder / _LAST_OPEN).write_text(key, encoding="ascii")


def import_audio(file: Path, name: str, folder: Path) -> str:
    """Check an audio file, copy it into a project's folder, and return its `MediaName`."""
    _open_checked(file, name)
    safe_name = re.sub(r'[\x00-\x1f/\\:*?"<>|\ud800-\udfff]', "_", name).encode()[-_NAME_BYTES:]
    media = f"{file_digest(file)[:16]}-{safe_name.decode(errors='ignore').rstrip('. ') or 'audio'}"
    with Transaction(overwrite=True) as transaction, transaction.draft(folder / media) as draft:
        shutil.copyfile(file, draft)
    return media


def _open_checked(file: Path, name: str) -> Recording:
    """Open an audio file, refusing one that is too long. Errors call it `name`."""
    try:
        recording = from_file(file, name=name)
    except UnbraidError as error:
        raise UnbraidError(str(error).replace(str(file), name)) from error
    if recording.seconds > MAX_HOURS * 3600:
        raise UnbraidError(f"{name} lasts over {MAX_HOURS} hours; use `unbraid separate` for it.")
    return recording
