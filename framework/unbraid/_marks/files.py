"""Loading and saving marks, in any of the formats for label files."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction, refuse_recording
from unbraid._base.types import StrPath
from unbraid._marks.audacity import to_audacity
from unbraid._marks.native import to_json
from unbraid._marks.raven import RavenTable
from unbraid._marks.reading import read_label_file
from unbraid._marks.recordings import UnmarkedRecordingError
from unbraid._marks.shapes import Mark

__all__ = [
    "MarksLike",
    "UnmarkedRecordingError",
    "as_marks",
    "labels_for_each",
    "load_labels",
    "refuse_namesakes",
    "save_labels",
    "table_of_recordings",
]

MarksLike: TypeAlias = StrPath | Iterable[Mark]


def load_labels(
    path: StrPath,
    *,
    column: str | None = None,
    recording: StrPath | None = None,
    encoding: str | None = None,
) -> list[Mark]:
    """Read marks from Audacity labels, subtitles, a Raven table or the JSON of `save_labels`.

    The format is recognised by the file's content. In all but JSON, a label's text names its
    source, and the text `not NAME` says that the source is absent. Labels that mark only a point,
    or that end before the recording starts, are left out with a warning.

    Args:
        path: The file.
        column: The heading of the column that names the sources in a Raven table. It is needed
            only if several columns could.
        recording: The audio file that the marks are for. Of a Raven table that spans many
            recordings, only this one's rows are read, with times from its own start.
        encoding: The code page of a file that is not Unicode, such as `"cp932"`. Without it, the
            code page is guessed, with a warning.

    Returns:
        A `Box` or `Stroke` for each label, to pass as the `labels` of `unbraid.separate`.

    Raises:
        UnbraidError: If the file cannot be read as labels, or has none for `recording`.

    Examples:
        >>> marks = unbraid.load_labels("labels.txt")
        >>> sorted((mark.source, mark.start, mark.end) for mark in marks)
        [('piano', 0.0, 0.5), ('speech', 0.5, 1.0)]
    """
    content = read_label_file(Path(path), column, encoding)
    if isinstance(content, RavenTable):
        return [*content.boxes(None if recording is None else Path(recording))]
    return list(content)


def labels_for_each(
    path: Path, recordings: Sequence[Path], column: str | None, encoding: str | None
) -> list[list[Mark]]:
    """Return the marks of each recording. If there are several, the file must name them all."""
    if len(recordings) == 1:
        return [load_labels(path, column=column, recording=recordings[0], encoding=encoding)]
    if (table := table_of_recordings(path, column, encoding)) is None:
        raise UnbraidError(
            "Labels belong to one recording; give one input with them, or a Raven table with the "
            "column 'Begin File'."
        )
    refuse_namesakes(path, ((table.file_for(recording), recording) for recording in recordings))
    return [[*table.boxes(recording)] for recording in recordings]


def table_of_recordings(path: Path, column: str | None, encoding: str | None) -> RavenTable | None:
    """Return a label file as a table, if its rows name their recordings."""
    table = read_label_file(path, column, encoding)
    return table if isinstance(table, RavenTable) and table.names_recordings else None


def refuse_namesakes(table: Path, recordings: Iterable[tuple[str, Path]]) -> None:
    """Refuse recordings in different folders that match the same name in a table."""
    firsts: dict[str, Path] = {}
    for name, recording in recordings:
        first = firsts.setdefault(name, recording)
        if first.parent.resolve() != recording.parent.resolve():
            raise UnbraidError(
                f"In {table}, {name!r} could be {first} or {recording}; give only the one that was "
                "marked, or add 'Begin Path' to the table."
            )


def save_labels(
    marks: Iterable[Mark], path: StrPath, *, overwrite: bool = False, duration: float | None = None
) -> None:
    """Write marks to a file that `load_labels` can read: as JSON, or as Audacity labels.

    JSON keeps the marks exactly. Audacity's labels can only be boxes, so there a stroke becomes a
    chain of boxes, and `strength` and `on` are lost.

    Args:
        marks: The boxes and strokes to write.
        path: The file. The extension `.txt` gives Audacity labels, and any other gives JSON.
        overwrite: Whether to replace the file if it exists. A recording is never replaced.
        duration: The recording's length in seconds. An Audacity label needs an end, so a box with
            none ends there. Without this, it is given the length of a day, with a warning.

    Examples:
        >>> marks = [unbraid.Box(source="cough", start=1.0, end=1.25, high=4000.0)]
        >>> unbraid.save_labels(marks, "coughs.json")
        >>> unbraid.load_labels("coughs.json") == marks
        True
    """
    marks = as_marks(marks)
    text = to_audacity(marks, duration) if Path(path).suffix.lower() == ".txt" else to_json(marks)
    refuse_recording(Path(path))
    with Transaction(overwrite=overwrite) as transaction:
        transaction.write_text(Path(path), text)


def as_marks(labels: MarksLike | None, audio: object = None) -> list[Mark]:
    """Turn a `labels` argument into a list of marks. It may be a file, marks, one mark or None.

    If `audio` is a path, it says which recording's labels to take from a file.
    """
    if isinstance(labels, str | os.PathLike):
        return load_labels(
            labels, recording=audio if isinstance(audio, str | os.PathLike) else None
        )
    if labels is None:
        return []
    marks = list(labels) if isinstance(labels, Iterable) else [labels]
    for mark in marks:
        if not isinstance(mark, Mark):
            raise UnbraidError(f"{mark!r} is not a mark; give a Box, a Stroke or a file of labels.")
    return marks
