"""What a batch stores about one recording."""

import json
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import TypeAdapter

from unbraid._audio.recording import file_digest

Fingerprint = tuple[int, str]
"""A file's size in bytes and its SHA-256, by which a batch recognises a file that it wrote."""


def fingerprint(path: Path) -> Fingerprint:
    """Read a file, and return its fingerprint."""
    return path.stat().st_size, file_digest(path)


def stamp_of(path: Path) -> str:
    """Return a file's size and times, which change when it does. A missing file's are empty."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


@dataclass
class FileRecord:
    """What the database holds about one recording. The field names are stored, as JSON keys."""

    name: str
    """`place`, made unique. With `has_folder`, it is the stems' folder, and has no extension."""
    input: str
    """The recording's absolute path."""
    place: str
    """Its path relative to the folder or manifest that listed it, which survives a move."""
    status: Literal["unfinished", "done", "failed"] = "unfinished"
    error: str = ""
    recipe: str = ""
    """The id, in the table `recipes`, of its settings, examples and models."""
    stamp: str = ""
    """The recording's size, mtime and ctime. While they stay the same, it is not hashed again."""
    digest: str = ""
    """The SHA-256 of the recording that the stems were made from."""
    files: dict[str, Fingerprint] = field(default_factory=dict)
    """The files that the batch has written in `folder`."""
    coming: dict[str, Fingerprint] = field(default_factory=dict)
    """New files that are being moved into that folder. If the run is killed during the move, the
    next run knows from this that they are the batch's own."""
    audio_seconds: float = 0
    """The recording's duration."""
    seconds: float = 0
    """How long the worker took."""
    finished: str = ""
    """When the file was done or failed, as an ISO 8601 time in UTC."""
    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    """The scores against any references, by stem and then by measure."""
    notes: list[str] = field(default_factory=list)
    """The warnings and notes from separating and scoring it."""
    versions: dict[str, str] = field(default_factory=dict)
    """The worker's versions of Python, numpy, unbraid and the plugins."""
    warnings: list[str] = field(default_factory=list)
    """Those of the notes that are warnings."""
    removed_percent: float | None = None
    """The percentage of the recording's energy that was removed, if there is a kept stem."""
    has_folder: bool = True
    """Whether the recording has a folder of stems. Otherwise one stem is kept, as `file_name`."""
    file_name: str = ""
    """The name of that stem's file, once it has been chosen."""
    findings: str = ""
    """With a preset that inspects each recording, what was wrong with this one, or "sound"."""
    steps: list[str] = field(default_factory=list)
    """The presets that then treated it, in order."""

    @property
    def folder(self) -> PurePosixPath:
        """The folder that its files are in, relative to the output folder."""
        return PurePosixPath(self.name) if self.has_folder else PurePosixPath(self.name).parent

    @property
    def output(self) -> str:
        """Its folder of stems or its one file, relative to the output folder. It may be empty."""
        if self.has_folder:
            return self.name
        return self.file_name and str(self.folder / self.file_name)


_RECORD_ADAPTER = TypeAdapter(FileRecord)


def parse_record(text: str) -> FileRecord:
    """Read a record's JSON, or raise `ValueError`."""
    record = _RECORD_ADAPTER.validate_python(json.loads(text))
    # A record lists files that the batch may delete, so none may lie outside the record's folder.
    names = [*record.files, *record.coming, record.file_name]
    if any(Path(name).name != name or name == ".." for name in names):
        raise ValueError("a record names a file outside its folder")
    return record
