"""The SQLite file in an output folder that records a batch's progress.

The table `files` has a row for each recording: `key` is its stems' folder in lower case, and
`entry` is a `FileRecord` as JSON. The table `recipes` holds each distinct recipe once.
"""

import dataclasses
import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from unbraid._audio.recording import file_digest
from unbraid._base.errors import UnbraidError

DATABASE_NAME = "batch.sqlite"
FORMAT = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE files (key TEXT PRIMARY KEY, entry TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE recipes (id TEXT PRIMARY KEY, recipe TEXT NOT NULL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


Fingerprint = tuple[int, str]
"""A file's size in bytes and its SHA-256, by which a batch recognises a file that it wrote."""


def fingerprint(path: Path) -> Fingerprint:
    """Read a file, and return its fingerprint."""
    return path.stat().st_size, file_digest(path)


@dataclass
class FileRecord:
    """What the database holds about one recording. The field names are stored, as JSON keys."""

    name: str
    """The folder of the recording's stems, relative to the output folder."""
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
    """The files that the batch has written in the folder `name`."""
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


_RECORD_ADAPTER = TypeAdapter(FileRecord)


class BatchDatabase:
    """An open batch database, which commits each change at once. Iterate to get every record."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.execute("CREATE TEMP TABLE claimed (key TEXT PRIMARY KEY) WITHOUT ROWID")

    def __iter__(self) -> Iterator[FileRecord]:
        return (
            _parse_record(text) for (text,) in self._connection.execute("SELECT entry FROM files")
        )

    def get(self, name: str) -> FileRecord | None:
        """Return the record whose stems are in the folder `name`, ignoring case, or None."""
        row = self._connection.execute("SELECT entry FROM files WHERE key = ?", [_key(name)])
        return next((_parse_record(text) for (text,) in row), None)

    def put(self, record: FileRecord) -> None:
        """Add or replace a record."""
        values = _key(record.name), json.dumps(dataclasses.asdict(record))
        self._connection.execute("REPLACE INTO files VALUES (?, ?)", values)

    def claim_folder(self, name: str) -> bool:
        """Reserve a name in the output folder until this run ends. Return False if it is taken."""
        command = "INSERT OR IGNORE INTO claimed VALUES (?)"
        return self._connection.execute(command, [_key(name)]).rowcount == 1

    def stored_recipe(self, recipe_id: str) -> str:
        """Return a stored recipe's JSON, or an empty string if there is none with this id."""
        row = self._connection.execute("SELECT recipe FROM recipes WHERE id = ?", [recipe_id])
        return next((text for (text,) in row), "")

    def store_recipe(self, text: str) -> str:
        """Store a recipe's JSON unless it is there already, and return its id."""
        recipe_id = hashlib.sha256(text.encode()).hexdigest()[:16]
        self._connection.execute("INSERT OR IGNORE INTO recipes VALUES (?, ?)", [recipe_id, text])
        return recipe_id


@contextmanager
def open_database(folder: Path, *, dry_run: bool) -> Iterator[BatchDatabase]:
    """Open and lock an output folder's database. Even a killed run releases the lock.

    A dry run gets a copy in memory, so that its changes are discarded.
    """
    path = folder / DATABASE_NAME
    try:
        location = ":memory:" if dry_run and not path.exists() else path
        with closing(_connect(location)) as connection:
            # An exclusive lock also lets WAL mode work without shared memory, which NFS lacks.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise UnbraidError(
                    f"{path} is in batch format {version}, and this unbraid reads up to {FORMAT}; "
                    "upgrade unbraid."
                )
            with closing(_connect(":memory:")) as copy:
                if dry_run:
                    connection.backup(copy)
                else:
                    connection.executescript(
                        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL"
                    )
                    connection.executescript("BEGIN EXCLUSIVE; COMMIT")
                in_use = copy if dry_run else connection
                if not version:
                    in_use.executescript(_SCHEMA)
                yield BatchDatabase(in_use)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
            raise UnbraidError(  # SQLite reports a file system that has no locks in the same way.
                f"Another batch is writing to {folder}; wait for it. If none is, that file system "
                "cannot lock files; turn its locking on, or write elsewhere."
            ) from error
        raise UnbraidError(
            f"Cannot use {path}: {error}; check the file and its disk, and run again."
        ) from error


def _connect(path: Path | str) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=0.5, isolation_level=None)


def _key(name: str) -> str:
    return name.casefold().encode(errors="backslashreplace").decode()


def _parse_record(text: str) -> FileRecord:
    try:
        record = _RECORD_ADAPTER.validate_python(json.loads(text))
    except (ValueError, TypeError) as error:
        raise sqlite3.DataError("a record is damaged") from error
    # A record lists files that the batch may delete, so none may lie outside the record's folder.
    if any(Path(name).name != name or name == ".." for name in [*record.files, *record.coming]):
        raise sqlite3.DataError("a record names a file outside its folder")
    return record
