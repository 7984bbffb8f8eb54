"""The files that a batch reads, none of which it may replace or delete."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unbraid._apps.batch.inputs import InputFiles
from unbraid._apps.batch.manifest import RowOptions
from unbraid._base.errors import UnbraidError
from unbraid._base.files import identity
from unbraid._run.scoring import stem_files
from unbraid._sources.examples import find_clips


class Originals:
    """Tells whether a path leads to a recording, to a file that a row names, or to one of `shared`.

    They are listed on first use, which a run that replaces nothing never comes to.
    """

    def __init__(self, files: InputFiles, shared: Sequence[Path]) -> None:
        self._files, self._shared = files, shared

    def __contains__(self, path: Path) -> bool:
        return (found := identity(path)) is not None and hash(found) in self._hashes

    @functools.cached_property
    def _hashes(self) -> NDArray[np.int64]:
        """Eight bytes for each file, since an archive may have millions."""
        return np.fromiter((hash(identity(path)) for path in self._paths()), np.int64)

    def _paths(self) -> Iterator[Path]:
        yield from self._shared
        rows = set()
        for file in self._files.files():
            yield file.path
            if file.row and file.row not in rows:
                rows.add(file.row)
                yield from _named_in(file.row)


def _named_in(row: RowOptions) -> Iterator[Path]:
    """Yield the files that a row names. One that cannot be found fails only that row, later."""
    yield from map(Path, filter(None, [row.labels, *(model for _, model in row.models)]))
    with suppress(UnbraidError):
        yield from stem_files(Path(row.references)) if row.references else ()
    for source, example in row.examples:
        with suppress(UnbraidError):
            yield from (clip.file for clip in find_clips(source, example) if clip.file)
