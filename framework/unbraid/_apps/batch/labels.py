"""Finding each recording's marks, in its manifest row's label file or in the batch's own."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unbraid._apps.batch.inputs import InputFile
from unbraid._base.errors import UnbraidError
from unbraid._marks.files import load_labels, refuse_namesakes, table_of_recordings
from unbraid._marks.raven import RavenTable
from unbraid._marks.shapes import Mark


@dataclass(frozen=True)
class LabelReader:
    """Reads label files in the way that a batch was told to."""

    path: Path | None
    """The label file of all the recordings whose rows name none."""
    column: str | None
    encoding: str | None

    def marks_of(self, file: InputFile) -> Sequence[Mark]:
        """Return a file's marks, or raise `UnmarkedRecordingError` if its table has none."""
        if own := _own_labels(file):
            return self._load(Path(own), file)
        if self.path is None:
            return ()
        if table := table_of_recordings(self.path, self.column, self.encoding):
            table.file_for(file.path)  # A table that names one recording applies only to it.
        return self._load(self.path, file)

    def check(self, files: Iterable[InputFile]) -> None:
        """Refuse the batch's own label file, unless it is clear what each label belongs to."""
        if self.path is None:
            return
        users = (file for file in files if not _own_labels(file))
        if table := table_of_recordings(self.path, self.column, self.encoding):
            refuse_namesakes(self.path, _named_recordings(table, users))
            return
        paths = (file.path for file in users if file.is_recording())
        if len(list(itertools.islice(itertools.groupby(paths), 2))) > 1:
            raise UnbraidError(
                f"The labels in {self.path} belong to one recording; give a Raven table with the "
                "column 'Begin File', or a manifest with a column 'labels'."
            )

    def _load(self, path: Path, file: InputFile) -> list[Mark]:
        return load_labels(path, column=self.column, recording=file.path, encoding=self.encoding)


def _named_recordings(table: RavenTable, files: Iterable[InputFile]) -> Iterator[tuple[str, Path]]:
    """Yield each recording that a table has rows for, after its name there."""
    for file in files:
        name = None
        with suppress(UnbraidError):  # That file is skipped, or fails, when its turn comes.
            name = table.file_for(file.path)
        if name and file.is_recording():
            yield name, file.path


def _own_labels(file: InputFile) -> str:
    return file.row.labels if file.row else ""
