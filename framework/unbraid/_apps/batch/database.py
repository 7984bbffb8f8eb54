"""The SQLite file in an output folder that records a batch's progress.

The table `files` has a row for each recording: `entry` is a `FileRecord` as JSON, and `key` and
`output` are its `name` and `output` in lower case. The table `recipes` holds each distinct recipe
once. The table `contents` says which files that are not named as audio were found to hold some.
"""

import dataclasses
import hashlib
import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

from unbraid._apps.batch.inputs import SkippedFile
from unbraid._apps.batch.record import FileRecord, parse_record
from unbraid._base.errors import UnbraidError

DATABASE_NAME = "batch.sqlite"
FORMAT = 2

_TABLES_OF_ONE_RUN = """
CREATE TEMP TABLE claimed (key TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TEMP TABLE claimed_outputs (key TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TEMP TABLE ranks (rank REAL, key TEXT, PRIMARY KEY (rank, key)) WITHOUT ROWID;
CREATE TEMP TABLE skipped (entry TEXT NOT NULL);
"""


class BatchDatabase:
    """An open batch database, which commits each change at once. Iterate to get every record."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.executescript(_TABLES_OF_ONE_RUN)

    def __iter__(self) -> Iterator[FileRecord]:
        return (
            _parse_record(text) for (text,) in self._connection.execute("SELECT entry FROM files")
        )

    def sorted_by(self, rank: Callable[[FileRecord], float]) -> Iterator[FileRecord]:
        """Yield every record, by rank and then by name. The order is kept on disk."""
        connection = self._connection
        entries = connection.execute("SELECT key, entry FROM files")
        ranks = ((rank(_parse_record(text)), key) for key, text in entries)
        connection.execute("DELETE FROM ranks")
        connection.executemany("INSERT INTO ranks VALUES (?, ?)", ranks)
        rows = connection.execute(
            "SELECT entry FROM ranks JOIN files USING (key) ORDER BY rank, key"
        )
        return (_parse_record(text) for (text,) in rows)

    def get(self, name: str) -> FileRecord | None:
        """Return the record of this name, ignoring case, or None."""
        row = self._connection.execute("SELECT entry FROM files WHERE key = ?", [_key(name)])
        return next((_parse_record(text) for (text,) in row), None)

    def put(self, record: FileRecord) -> None:
        """Add or replace a record."""
        values = _key(record.name), json.dumps(dataclasses.asdict(record)), _key(record.output)
        self._connection.execute("REPLACE INTO files VALUES (?, ?, ?)", values)

    def forget_records(self) -> None:
        """Delete every record."""
        self._connection.execute("DELETE FROM files")

    def claim_name(self, name: str) -> bool:
        """Reserve a record's name until this run ends. Return False if it is taken."""
        command = "INSERT OR IGNORE INTO claimed VALUES (?)"
        return self._connection.execute(command, [_key(name)]).rowcount == 1

    def claim_output(self, output: str, record: FileRecord) -> bool:
        """Reserve a path for a record's one file. Return False if any other record has it."""
        query = "SELECT 1 FROM files WHERE output = ? AND key != ?"
        if self._connection.execute(query, [_key(output), _key(record.name)]).fetchall():
            return False
        command = "INSERT OR IGNORE INTO claimed_outputs VALUES (?)"
        return self._connection.execute(command, [_key(output)]).rowcount == 1

    def add_skipped(self, file: SkippedFile) -> None:
        """Note, until this run ends, that something was skipped."""
        entry = json.dumps([str(file.path), str(file.relative_path), file.reason])
        self._connection.execute("INSERT INTO skipped VALUES (?)", [entry])

    def skipped(self) -> Iterator[SkippedFile]:
        """Yield all that this run has skipped, in order."""
        for (entry,) in self._connection.execute("SELECT entry FROM skipped ORDER BY rowid"):
            path, place, reason = json.loads(entry)
            yield SkippedFile(Path(path), PurePosixPath(place), reason)

    def stored_content(self, path: Path, stamp: str) -> bool | None:
        """Return whether a file held audio when it had this stamp, or None if that is not known."""
        query = "SELECT holds_audio FROM contents WHERE path = ? AND stamp = ?"
        rows = self._connection.execute(query, [os.fsencode(path), stamp]).fetchall()
        return bool(rows[0][0]) if rows else None

    def store_content(self, path: Path, stamp: str, holds_audio: bool) -> None:
        """Store whether a file holds audio."""
        values = os.fsencode(path), stamp, holds_audio
        self._connection.execute("REPLACE INTO contents VALUES (?, ?, ?)", values)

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
                _migrate(in_use, version)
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


def _migrate(connection: sqlite3.Connection, version: int) -> None:
    """Bring a database from any earlier format to the present one, completely or not at all."""
    if version == FORMAT:
        return
    with connection:
        connection.execute("BEGIN")
        for step in (_create_format_1, _format_1_to_2)[version:]:
            step(connection)
        connection.execute(f"PRAGMA user_version = {FORMAT}")


def _create_format_1(connection: sqlite3.Connection) -> None:
    for table in (
        "files (key TEXT PRIMARY KEY, entry TEXT NOT NULL)",
        "recipes (id TEXT PRIMARY KEY, recipe TEXT NOT NULL)",
    ):
        connection.execute(f"CREATE TABLE {table} WITHOUT ROWID")


def _format_1_to_2(connection: sqlite3.Connection) -> None:
    """Add `output` and `contents`, and tell each record's warnings from its other notes."""
    for command in (
        "ALTER TABLE files ADD COLUMN output TEXT NOT NULL DEFAULT ''",
        "CREATE INDEX files_by_output ON files (output)",
        "CREATE TABLE contents (path BLOB PRIMARY KEY, stamp TEXT NOT NULL, "
        "holds_audio INTEGER NOT NULL) WITHOUT ROWID",
    ):
        connection.execute(command)
    for key, text in connection.execute("SELECT key, entry FROM files ORDER BY key"):
        record = _parse_record(text)
        record.warnings = [note for note in record.notes if not note.startswith("Noise found at")]
        entry = json.dumps(dataclasses.asdict(record))
        connection.execute("UPDATE files SET output = key, entry = ? WHERE key = ?", [entry, key])


def _connect(path: Path | str) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=0.5, isolation_level=None)


def _key(name: str) -> str:
    return name.casefold().encode(errors="backslashreplace").decode()


def _parse_record(text: str) -> FileRecord:
    try:
        return parse_record(text)
    except (ValueError, TypeError) as error:
        raise sqlite3.DataError("a record is damaged") from error
