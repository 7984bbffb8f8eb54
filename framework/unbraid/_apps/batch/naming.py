"""Choosing where in the output folder each recording's files go.

There are two layouts. Each recording has either a folder of stems, as in `2024/talk/speech.wav`,
or one file, as in `2024/talk.wav`. Names that differ only in case count as the same, since they
are on many file systems.
"""

import dataclasses
import itertools
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from unbraid._apps.batch.database import DATABASE_NAME, BatchDatabase
from unbraid._apps.batch.inputs import InputFile
from unbraid._apps.batch.record import FileRecord
from unbraid._apps.batch.staging import STAGING_NAME
from unbraid._apps.batch.summary import SUMMARIES
from unbraid._audio.detection import own_extension
from unbraid._audio.file_types import FILE_TYPES, SAME
from unbraid._base.errors import UnbraidError
from unbraid._base.files import numbered, track_name
from unbraid._base.folders import is_audio_name

_DATABASE_FILES = [DATABASE_NAME + ending for ending in ("", "-wal", "-shm", "-journal")]
_RESERVED = {*_DATABASE_FILES, STAGING_NAME, *SUMMARIES}
"""The names that the batch itself uses at the top of the output folder."""


def mirrored_folder(file: InputFile) -> PurePosixPath:
    """Return the folder for a recording's one file, relative to the output folder."""
    parts = list(file.relative_path.parent.parts)
    if parts and parts[0].casefold() in _RESERVED:
        parts[0] += "-2"
    return PurePosixPath(*parts)


class OutputNames:
    """Gives each recording a record and names of its own, which it keeps in later runs.

    Args:
        database: The output folder's database.
        output: The output folder.
        has_folders: Whether each recording gets a folder of stems, and not one file.

    Raises:
        UnbraidError: If the output folder holds the files of a batch with the other layout.
    """

    def __init__(self, database: BatchDatabase, output: Path, *, has_folders: bool) -> None:
        self._database, self._has_folders = database, has_folders
        self._adopt_layout(output)

    def record_for(self, file: InputFile) -> FileRecord:
        """Return a file's record, or a new one, and claim its name for this run.

        Files of the same name get the folders `talk`, `talk-2` and so on. Each keeps its folder in
        later runs, however the other inputs change.
        """
        place = file.relative_path
        if self._has_folders:
            names = numbered(str(place.with_name(track_name(Path(place)))))
            names = (name for name in names if name.casefold() not in _RESERVED)
        else:
            names = numbered(str(mirrored_folder(file) / place.name))
        for name in names:
            old = self._database.get(name)
            is_available = old is None or _is_record_of(old, file)
            if is_available and self._database.claim_name(name):
                break
        if old is None:
            return FileRecord(name, str(file.path), str(place), has_folder=self._has_folders)
        return dataclasses.replace(old, name=name, input=str(file.path))

    def name_file(self, record: FileRecord, format: str) -> None:
        """Set and claim the name of a recording's one file. `format` is an extension or `SAME`."""
        recording = Path(record.input)
        keeps_name = format == SAME and _can_keep_name(recording)
        extension = "wav" if format == SAME else format
        for name in _file_names(recording, None if keeps_name else extension, record.file_name):
            path = str(record.folder / name)
            if path.casefold() not in _RESERVED and self._database.claim_output(path, record):
                record.file_name = name
                return

    def _adopt_layout(self, output: Path) -> None:
        """Switch the output folder's layout, which is refused while files of the old one remain.

        Continuing would either delete those files or mix the two layouts, and the user may only
        have forgotten an option.
        """
        first = next(iter(self._database), None)
        if first is None or first.has_folder == self._has_folders:
            return
        for record in self._database:
            for name in [*record.files, *record.coming]:
                if os.path.lexists(path := output / record.folder / name):
                    held, remedy = "one file", "name the stem to keep, as before"
                    if record.has_folder:
                        held, remedy = "a folder of stems", "keep all the stems, as before"
                    raise UnbraidError(
                        f"{output} holds a batch with {held} for each recording, such as {path}; "
                        f"{remedy}, or write to another folder."
                    )
        self._database.forget_records()


def _can_keep_name(recording: Path) -> bool:
    """Tell whether a result in the recording's own format can keep the recording's file name.

    It cannot if that format is not writable, since the result is then WAV. Common extensions are
    trusted without opening the file, so that the workers are not kept waiting.
    """
    if recording.suffix[1:].lower() in FILE_TYPES or not os.path.isfile(recording):  # noqa: PTH113
        return True
    return own_extension(recording) is not None


def _file_names(recording: Path, extension: str | None, earlier: str) -> Iterator[str]:
    """Yield names for a recording's one file, the best first.

    If it must be WAV, `talk.mp3` gives `talk.wav`. But that name belongs to any `talk.wav` beside
    it, and it then gives `talk.mp3.wav`.

    Args:
        recording: The input.
        extension: The extension that the name must have, or None if the input's name will do.
        earlier: The name that an earlier run chose, if any.
    """
    if extension is None or recording.suffix.lower() == f".{extension}":
        stem, suffix = recording.stem, recording.suffix
        yield recording.name
    else:
        # In `take.001` or `2024.06.01`, the last part is no extension.
        stem = recording.stem if is_audio_name(recording.name) else recording.name
        suffix = f".{extension}"
        if earlier.endswith(suffix):
            yield earlier
        rivals = (recording.with_name(stem + ending) for ending in (suffix, suffix.upper()))
        if not any(map(os.path.lexists, rivals)):
            yield stem + suffix
        stem = recording.name
        yield stem + suffix
    yield from (name + suffix for name in itertools.islice(numbered(stem), 1, None))


def _is_record_of(record: FileRecord, file: InputFile) -> bool:
    """Return whether a record is about this file, even if the file's archive has been moved."""
    if record.input == str(file.path):
        return True
    return record.place == str(file.relative_path) and not Path(record.input).exists()
