"""Reading Raven's selection tables, which may span many recordings.

Raven can open a sequence of files as one long sound. `Begin Time (s)` then runs on across them,
`Begin File` or `Begin Path` names the file in which a selection starts, and `File Offset (s)` is
its time in that file.
"""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from unbraid._base.errors import UnbraidError, warn
from unbraid._base.remedies import remedies
from unbraid._marks.labels import Label, no_labels, source_spellings, to_boxes
from unbraid._marks.raven_columns import Columns
from unbraid._marks.recordings import FileKey, NamedFiles, UnmarkedRecordingError, file_key
from unbraid._marks.rows import Row, as_seconds
from unbraid._marks.shapes import Box, check_count

MAX_ROWS = 500_000
_ROUNDING_SECONDS = 0.001  # Raven writes fewer decimals for an offset than for a time.


class RavenTable:
    """A selection table, with its rows sorted by recording.

    Args:
        header: The row of headings.
        rows: The rows below it.
        name: The file's name, for messages.
        column: The heading of the column that names the sources, if known.
    """

    def __init__(self, header: Row, rows: Iterable[Row], name: str, column: str | None) -> None:
        body = (row for row in rows if row.cells != header.cells)  # Joined tables repeat it.
        self._name, self._rows = name, list(itertools.islice(body, MAX_ROWS + 1))
        if len(self._rows) > MAX_ROWS:
            raise UnbraidError(f"{name} has over {MAX_ROWS:,} rows; split it into several tables.")
        self._columns = columns = Columns.find(header, self._rows, column)
        self._spellings = source_spellings(row.cell(columns.label) for row in self._rows)
        crossing = [row for row in self._rows if self._ends_in_another_file(row)]
        begin_paths = [self._begin_path(row) for row in self._rows]
        end_paths = [self._end_path(row) for row in crossing]
        self._starting_in = _by_file(begin_paths, self._rows)
        self._ending_in = _by_file(end_paths, crossing)
        self._files = NamedFiles(dict.fromkeys([*begin_paths, *end_paths]), name)
        self._nameless = next((row for row in self._rows if not self._begin_path(row)), None)
        self._times_restart = self.spans_recordings and self._files_overlap_without_offsets()

    @property
    def names_recordings(self) -> bool:
        """Whether the table says which file each selection was made on."""
        return bool(self._starting_in)

    @property
    def spans_recordings(self) -> bool:
        """Whether its selections start in more than one file."""
        return len(self._starting_in) > 1

    def file_for(self, recording: Path) -> str:
        """Return the table's name for a recording, or raise `UnmarkedRecordingError`."""
        return self._files.spelling(self._files.find(recording))

    def boxes(self, recording: Path | None) -> list[Box]:
        """Return one recording's marks. A table for a single file is used whatever its name."""
        if not self.spans_recordings:
            labels = self._labels_of_only_file(recording)
        elif recording is None:
            warn(
                f"{self._name} spans {len(self._starting_in):,} recordings, which are taken to be "
                f"joined into one; {remedies().name_recording}."
            )
            labels = [*map(self._label, self._once_each(self._rows))]
        else:
            labels = self._labels_of(self._files.find(recording))
        check_count(len(labels), self._name)
        boxes = to_boxes(labels, self._spellings if self.spans_recordings else None)
        if not boxes:
            is_one_of_many = recording and self.spans_recordings
            raise self._unmarked(recording) if is_one_of_many else no_labels(self._name)
        return boxes

    def _labels_of_only_file(self, recording: Path | None) -> list[Label]:
        if recording and self.names_recordings:
            (file,) = self._starting_in
            if not self._files.has_name(recording):
                warn(
                    f"{self._name} was made for {self._files.spelling(file)}, and is used for "
                    f"{recording}; check that they are the same recording."
                )
            elif not NamedFiles([self._files.spelling(file)], self._name).has_name(recording):
                raise self._unmarked(recording)  # A selection only ends in it.
        return [*map(self._label_in_file, self._once_each(self._rows))]

    def _labels_of(self, file: FileKey) -> list[Label]:
        if self._nameless:
            self._label(self._nameless)  # If the row is not a selection, raise that error first.
            raise UnbraidError(
                f"{self._nameless.origin} names no recording, though the table spans several; "
                "fill in its 'Begin File'."
            )
        rows = self._once_each(self._starting_in.get(file, ()))
        for row in rows:
            if self._offset(row) is None and not self._times_restart:
                raise UnbraidError(
                    f"{row.origin} has no 'File Offset (s)', and its 'Begin Time (s)' may run on "
                    "from earlier recordings; add that measurement in Raven, and save the table "
                    "again."
                )
        if not rows:
            return []
        file_starts = [self._file_start(row) for row in rows]
        if len(file) == 1 and max(file_starts) - min(file_starts) > 1:
            warn(
                f"{self._name} may have rows for several recordings called "
                f"{self._files.spelling(file)}, and all are used; add 'Begin Path' in Raven to "
                "tell them apart."
            )
        # Selections that start in an earlier file get a negative start here, and are clipped later.
        arriving = map(self._label, self._once_each(self._ending_in.get(file, ())))
        tails = [
            _earlier(label, file_starts[0])
            for label in arriving
            if label.start < file_starts[0] < label.end
        ]
        return [*tails, *map(self._label_in_file, rows)]

    def _unmarked(self, recording: Path | None) -> UnmarkedRecordingError:
        return UnmarkedRecordingError(
            f"{self._name} has no label that starts in {recording} and covers any sound; mark some "
            "regions."
        )

    def _once_each(self, rows: Iterable[Row]) -> list[Row]:
        """Drop the repeats of each selection, which Raven lists once for each view."""
        columns, firsts = self._columns, dict[object, Row]()
        for row in rows:
            place = row.cell(columns.selection), self._begin_path(row)
            firsts.setdefault((place, self._label(row)[1:]), row)
        return list(firsts.values())

    def _label(self, row: Row) -> Label:
        """Read a row, with its times as the table has them."""
        columns = self._columns
        times = row.time(columns.begin), row.time(columns.end)
        band = row.hertz(columns.low), row.hertz(columns.high)
        return Label(row.origin, row.cell(columns.label), *times, *band)

    def _label_in_file(self, row: Row) -> Label:
        """Read a row, with its times counted from the start of its own file."""
        return _earlier(self._label(row), self._file_start(row))

    def _file_start(self, row: Row) -> float:
        """Return the time in the table at which a row's file starts."""
        if (offset := self._offset(row)) is None or not self._begin_path(row):
            return 0
        start = row.time(self._columns.begin) - offset
        return 0 if abs(start) < _ROUNDING_SECONDS else start

    def _offset(self, row: Row) -> float | None:
        """Return a row's time in its file, or None if its cell is empty, or "NA" as R has it."""
        return as_seconds(row.cell(self._columns.offset))

    def _files_overlap_without_offsets(self) -> bool:
        """Return whether times restart in each file: there are no offsets, and files overlap."""
        if self._columns.offset is not None:
            return False
        files = self._starting_in.values()
        starts = ([row.time(self._columns.begin) for row in rows] for rows in files)
        spans = sorted((min(times), max(times)) for times in starts)
        return any(first <= last for (_, last), (first, _) in itertools.pairwise(spans))

    def _begin_path(self, row: Row) -> str:
        return row.cell(self._columns.begin_path) or row.cell(self._columns.begin_file)

    def _end_path(self, row: Row) -> str:
        """Return the file in which a row ends, with a folder only if `_begin_path` has one."""
        path = row.cell(self._columns.end_path) or row.cell(self._columns.end_file)
        path, begin = path.replace("\\", "/"), self._begin_path(row).replace("\\", "/")
        if not path or ("/" in path and "/" in begin):
            return path
        return begin[: begin.rfind("/") + 1] + path.rpartition("/")[2]

    def _ends_in_another_file(self, row: Row) -> bool:
        begin, end = self._begin_path(row), self._end_path(row)
        return bool(begin and end) and begin != end and file_key(begin) != file_key(end)


def _by_file(paths: Sequence[str], rows: Sequence[Row]) -> dict[FileKey, list[Row]]:
    """Group rows by their paths, leaving out those that have none."""
    keys, groups = {path: file_key(path) for path in set(paths)}, dict[FileKey, list[Row]]()
    for path, row in zip(paths, rows, strict=True):
        if keys[path]:
            groups.setdefault(keys[path], []).append(row)
    return groups


def _earlier(label: Label, seconds: float) -> Label:
    if not seconds:
        return label
    return label._replace(start=round(label.start - seconds, 9), end=round(label.end - seconds, 9))
