"""Listing the files of a batch, from folders, patterns and manifests."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from unbraid._apps.batch.manifest import RowOptions, read_manifest
from unbraid._apps.batch.mirroring import manifest_places, relative_place
from unbraid._apps.batch.patterns import find_matches, split_pattern
from unbraid._audio.detection import holds_audio
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.folders import LeftOut, is_audio_name, walk, why_left_out

_MANIFEST_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class InputFile:
    """A recording to separate, or a file that may prove to be one."""

    path: Path
    """The absolute path."""
    relative_path: PurePosixPath
    """The path relative to the input that listed it. The output folder mirrors this."""
    row: RowOptions | None = None
    """The options in its row, if a manifest listed it."""
    is_expected_audio: bool = True
    """Whether the user listed it, or it is named as audio. If so, it fails unless it is audio."""

    def is_recording(self) -> bool:
        """Tell whether the file is to be separated. This may have to look into it."""
        try:
            return self.is_expected_audio or holds_audio(self.path)
        except OSError:
            return False


@dataclass(frozen=True)
class SkippedFile:
    """A file, a folder or a manifest's row that is skipped. It does not count as a failure."""

    path: Path
    relative_path: PurePosixPath
    reason: str


class InputFiles:
    """All that a batch's inputs hold, as an iterable that can be used any number of times.

    Only manifests are held in memory. Folders and patterns are scanned again on each pass, in which
    no file is opened.

    Args:
        inputs: Folders, files, glob patterns and manifests.
        output: The output folder, which is passed over so that stems are not taken for recordings.
        known_names: The sources and settings that a manifest's headings may refer to.
        encoding: The code page of any manifest that is not Unicode.
    """

    def __init__(
        self, inputs: Sequence[str], output: Path, known_names: Sequence[str], encoding: str | None
    ) -> None:
        self._inputs = list(dict.fromkeys(inputs))
        self._output = Path(os.path.realpath(output))
        self._manifests = {
            text: _manifest_files(_absolute(text), known_names, encoding)
            for text in self._inputs
            if text.lower().endswith(_MANIFEST_SUFFIXES) and Path(text).is_file()
        }

    def __iter__(self) -> Iterator[InputFile | SkippedFile]:
        for text in self._inputs:
            yield from self._expand(text)

    @property
    def manifests(self) -> list[Path]:
        """The inputs that are manifests."""
        return [*map(Path, self._manifests)]

    def files(self, *, in_manifests: bool | None = None) -> Iterator[InputFile]:
        """Yield the files alone: all of them, or only those that manifests do or do not list."""
        for text in self._inputs:
            if in_manifests in (None, text in self._manifests):
                yield from (file for file in self._expand(text) if isinstance(file, InputFile))

    def count(self) -> int:
        """Count the items that one iteration yields. Refuse any input that has no recording."""
        total = 0
        for text in self._inputs:
            has_recording = False
            for found in self._expand(text):
                total += 1
                has_recording |= isinstance(found, InputFile) and found.is_expected_audio
            files = (found for found in self._expand(text) if isinstance(found, InputFile))
            if not (has_recording or any(file.is_recording() for file in files)):
                raise UnbraidError(f"{text} has no recordings in it{self._first_reason(text)}")
        if not total:
            raise UnbraidError("There is no input; give a folder, a pattern or a manifest.")
        return total

    def _first_reason(self, text: str) -> str:
        """End the message about an input that has no recordings."""
        for found in self._expand(text):
            if isinstance(found, SkippedFile):
                return f"; check the path. {found.path} is skipped: {found.reason}"
        return "; check the path."

    def _expand(self, text: str) -> Iterator[InputFile | SkippedFile]:
        """Yield what one manifest, folder, file or glob pattern stands for."""
        path = _absolute(text)
        if text in self._manifests:
            yield from self._manifests[text]
        elif _is_folder(path):
            self._refuse_output(path, text)
            # With several inputs, each folder's own name appears in the output.
            root = path.parent if len(self._inputs) > 1 else path
            yield from (_listed(found, root) for found in walk(path, skip=self._output))
        elif os.path.lexists(path):
            yield InputFile(path, PurePosixPath(path.name))
        elif glob.has_magic(text):
            yield from self._expand_pattern(text)
        else:
            raise UnbraidError(f"There is no file or folder {text}; check the path.")

    def _expand_pattern(self, text: str) -> Iterator[InputFile | SkippedFile]:
        start, parts = split_pattern(text)
        root, wants_folders = _absolute(start), text.endswith(("/", os.sep))
        starts_in_output = self._output in root.resolve().parents
        for match in find_matches(start, parts):
            path = _absolute(match.path if isinstance(match, LeftOut) else match)
            if not starts_in_output and Path(os.path.realpath(path)).is_relative_to(self._output):
                self._refuse_output(root, str(root))
            elif isinstance(match, LeftOut):
                yield _listed(match, root)
            elif not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
                if not wants_folders:
                    yield _listed(why_left_out(path) or path, root)
            elif "**" not in text:
                yield from (_listed(found, root) for found in walk(path, skip=self._output))

    def _refuse_output(self, folder: Path, text: str) -> None:
        if folder.resolve() == self._output:
            raise UnbraidError(f"{text} is also the output; write to a folder inside it.")


def _listed(found: os.DirEntry[str] | Path | LeftOut, root: Path) -> InputFile | SkippedFile:
    """Describe something that was found in a folder, or by a pattern."""
    path = _absolute(found.path) if isinstance(found, LeftOut) else Path(found)
    if isinstance(found, LeftOut) and not _is_forbidden_audio(found):
        return SkippedFile(path, relative_place(path, root), found.reason)
    return InputFile(path, relative_place(path, root), is_expected_audio=is_audio_name(path.name))


def _is_forbidden_audio(found: LeftOut) -> bool:
    """Tell whether an unreadable item has an audio file's name, and so counts as a failure."""
    is_forbidden = isinstance(found.error, PermissionError) and is_audio_name(Path(found.path).name)
    return is_forbidden and not os.path.isdir(found.path)  # noqa: PTH112


def _manifest_files(
    manifest: Path, known_names: Sequence[str], encoding: str | None
) -> list[InputFile | SkippedFile]:
    rows = read_manifest(manifest, known_names, encoding)
    places = iter(manifest_places(manifest, [path for path, _ in rows if path]))
    return [
        InputFile(path, next(places), row)
        if path
        else SkippedFile(manifest, PurePosixPath(manifest.name), row.error)
        for path, row in rows
    ]


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError as error:
        raise UnbraidError(f"Cannot read {path}: {reason(error)}; check the path.") from error


def _absolute(path: str | Path) -> Path:
    """Make a path absolute and collapse any "..", but do not follow symbolic links."""
    return Path(os.path.abspath(path))  # noqa: PTH100
