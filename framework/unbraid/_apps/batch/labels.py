"""Finding each recording's marks, in its manifest row's label file or in the batch's own."""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unbraid._apps.batch.inputs import InputFile
from unbraid._base.errors import UnbraidError
from unbraid._marks.files import load_labels
from unbraid._marks.raven import RavenTable
from unbraid._marks.reading import read_label_file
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
        if table := self._table_of_recordings(self.path):
            table.file_for(file.path)  # Even a table for one recording is for that one only.
        return self._load(self.path, file)

    def check(self, files: Iterable[InputFile]) -> None:
        """Refuse the batch's own label file, unless it is clear what each label belongs to."""
        if self.path is None:
            return
        users = (file for file in files if not _own_labels(file))
        if table := self._table_of_recordings(self.path):
            self._refuse_namesakes(table, users)
            return
        paths = (file.path for file in users if file.is_recording())
        if len(list(itertools.islice(itertools.groupby(paths), 2))) > 1:
            raise UnbraidError(
                f"The labels in {self.path} belong to one recording; give a Raven table with the "
                "column 'Begin File', or a manifest with a column 'labels'."
            )

    def _refuse_namesakes(self, table: RavenTable, files: Iterable[InputFile]) -> None:
        """Refuse recordings in different folders that the same rows would be taken for."""
        firsts: dict[str, Path] = {}
        for file in files:
            name = None
            with suppress(UnbraidError):  # That file is skipped, or fails, when its turn comes.
                name = table.file_for(file.path)
            if name and file.is_recording():
                first = firsts.setdefault(name, file.path)
                if first.parent.resolve() != file.path.parent.resolve():
                    raise UnbraidError(
                        f"In {self.path}, {name!r} could be {first} or {file.path}; give only the "
                        "one that was marked, or add 'Begin Path' to the table."
                    )

    def _table_of_recordings(self, path: Path) -> RavenTable | None:
        """Return a label file as a table, if its rows name their recordings."""
        table = read_label_file(path, self.column, self.encoding)
        return table if isinstance(table, RavenTable) and table.names_recordings else None

    def _load(self, path: Path, file: InputFile) -> list[Mark]:
        return load_labels(path, column=self.column, recording=file.path, encoding=self.encoding)


def _own_labels(file: InputFile) -> str:
    return file.row.labels if file.row else ""
