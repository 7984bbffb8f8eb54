"""Listing the files of a batch, from folders, patterns and manifests."""

import glob
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from unbraid._apps.batch.manifest import RowOptions, read_manifest
from unbraid._apps.batch.mirroring import manifest_places, relative_place
from unbraid._base.errors import UnbraidError
from unbraid._base.folders import is_audio_name, scan_audio

_MANIFEST_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class InputFile:
    """One recording to separate."""

    path: Path
    """The absolute path."""
    relative_path: PurePosixPath
    """The path relative to the input that listed it. The output folder mirrors this."""
    row: RowOptions | None = None
    """The options in its row, if a manifest listed it."""


class InputFiles:
    """All the recordings of a batch, as an iterable that can be used any number of times.

    Only manifests are held in memory. Folders and patterns are scanned again on each pass.

    Args:
        inputs: Folders, files, glob patterns and manifests.
        output: The output folder, which is skipped so that stems are not taken for recordings.
        known_names: The sources and settings that a manifest's headings may refer to.
    """

    def __init__(self, inputs: Sequence[str], output: Path, known_names: Sequence[str]) -> None:
        self._inputs = list(dict.fromkeys(inputs))
        self._output = Path(os.path.realpath(output))
        self._manifests = {
            text: _manifest_files(_absolute(text), known_names)
            for text in self._inputs
            if text.lower().endswith(_MANIFEST_SUFFIXES) and Path(text).is_file()
        }

    def __iter__(self) -> Iterator[InputFile]:
        for text in self._inputs:
            files = iter(self._manifests[text]) if text in self._manifests else self._expand(text)
            if (first := next(files, None)) is None:
                raise UnbraidError(f"{text} has no recordings in it; check the path.")
            yield from itertools.chain([first], files)

    def _expand(self, text: str) -> Iterator[InputFile]:
        """Yield the recordings that one folder, file or glob pattern stands for."""
        path = _absolute(text)
        if path.is_dir():
            if path.resolve() == self._output:
                raise UnbraidError(f"{text} is also the output; write to a folder inside it.")
            # With several inputs, each folder's own name appears in the output.
            yield from self._files_under(path, path.parent if len(self._inputs) > 1 else path)
        elif os.path.lexists(path):
            yield InputFile(path, PurePosixPath(path.name))
        elif glob.has_magic(text):
            fixed_parts = itertools.takewhile(
                lambda part: not glob.has_magic(part), Path(text).parts
            )
            root = _absolute(Path(*fixed_parts))
            for match in map(_absolute, sorted(glob.iglob(text, recursive=True))):  # noqa: PTH207
                if match.is_dir() and "**" not in text:
                    yield from self._files_under(match, root)
                elif is_audio_name(match.name) and match.is_file() and self._is_input(match, root):
                    yield InputFile(match, relative_place(match, root))
        else:
            raise UnbraidError(f"There is no file or folder {text}; check the path.")

    def _files_under(self, folder: Path, root: Path) -> Iterator[InputFile]:
        for found in scan_audio(folder, skip=self._output):
            yield InputFile(Path(found), relative_place(Path(found), root))

    def _is_input(self, path: Path, root: Path) -> bool:
        """Reject a pattern's match in the output folder, unless the pattern starts inside it."""
        starts_inside = self._output in root.resolve().parents
        return starts_inside or self._output not in path.resolve().parents


def _manifest_files(manifest: Path, known_names: Sequence[str]) -> list[InputFile]:
    rows = read_manifest(manifest, known_names)
    places = manifest_places(manifest, [path for path, _ in rows])
    return [InputFile(path, place, row) for (path, row), place in zip(rows, places, strict=True)]


def _absolute(path: str | Path) -> Path:
    """Make a path absolute and collapse any "..", but do not follow symbolic links."""
    return Path(os.path.abspath(path))  # noqa: PTH100
