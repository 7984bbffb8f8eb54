"""Finding the recordings in a folder."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from unbraid._base.errors import UnbraidError, reason, warn

# Extensions that other kinds of file have too, such as .ts and .raw, are not here.
_EXTENSIONS = (
    *(".aac", ".ac3", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".au", ".bwf", ".caf", ".dff"),
    *(".dsf", ".eac3", ".flac", ".m4a", ".m4b", ".mka", ".mp2", ".mp3", ".oga", ".ogg", ".opus"),
    *(".rf64", ".spx", ".tta", ".voc", ".w64", ".wav", ".wave", ".weba", ".wma", ".wv"),
    *(".3g2", ".3gp", ".avi", ".flv", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg"),
    *(".mxf", ".ogv", ".vob", ".webm", ".wmv"),
)


@dataclass(frozen=True)
class LeftOut:
    """Something in a folder that is neither a file to look at nor a folder to enter."""

    path: str
    reason: str
    """Why, as a sentence."""
    error: OSError | None = None

    @classmethod
    def unreadable(cls, path: str | Path, error: OSError) -> "LeftOut":
        """Describe a file or a folder that could not be read."""
        return cls(str(path), f"It cannot be read: {reason(error)}.", error)


def is_audio_name(name: str) -> bool:
    """Tell from its name whether a file that is found in a folder counts as a recording."""
    return name.lower().endswith(_EXTENSIONS) and not name.startswith(".")


def scan_audio(
    folder: Path, *, recursive: bool = True, skip: Path | None = None
) -> Iterator[os.DirEntry[str]]:
    """Yield the audio files in a folder, sorted by name, skipping hidden files and other kinds.

    Links are followed, but no folder is entered twice.

    Args:
        folder: The folder to scan.
        recursive: Whether to scan the folders inside it too.
        skip: A folder to leave out, such as the one that outputs go to.

    Examples:
        >>> from pathlib import Path
        >>> [entry.name for entry in scan_audio(Path("archive"))]
        ['monday.wav', 'tuesday.wav']
    """
    for found in walk(folder, recursive=recursive, skip=skip):
        if not isinstance(found, LeftOut):
            if is_audio_name(found.name):
                yield found
        elif found.error and found.path == str(folder):
            message = f"Cannot read {folder}: {reason(found.error)}; check the path."
            raise UnbraidError(message) from found.error
        elif found.error and (recursive or is_audio_name(Path(found.path).name)):
            warn(f"Cannot read {found.path} ({reason(found.error)}), so it is left out.")


def walk(
    folder: Path, *, recursive: bool = True, skip: Path | None = None
) -> Iterator[os.DirEntry[str] | LeftOut]:
    """Yield every plain file in a folder, and all that is left out. See `scan_audio`."""
    skipped = os.path.realpath(skip) if skip else None
    entered = set()

    def scan(path: str) -> Iterator[os.DirEntry[str] | LeftOut]:
        if (real := os.path.realpath(path)) == skipped:
            return
        if real in entered:
            yield LeftOut(path, "It is the same folder as another, through a link.")
            return
        entered.add(real)
        try:
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            yield LeftOut.unreadable(path, error)
            return
        for entry in entries:
            left_out = why_left_out(entry)
            if left_out is None and entry.is_file():
                yield entry
            elif left_out is None and recursive:
                yield from scan(entry.path)
            elif left_out and os.path.realpath(entry) != skipped:
                yield left_out

    return scan(str(folder))


def why_left_out(entry: os.DirEntry[str] | Path) -> LeftOut | None:
    """Return None for a plain file or a folder that is not hidden, and otherwise the reason."""
    path = os.fspath(entry)
    if entry.name.startswith("."):
        return LeftOut(path, "It is hidden.")
    try:
        if entry.is_file() or entry.is_dir():
            return None
        entry.stat()
    except FileNotFoundError:
        return LeftOut(path, "It is a broken link.")
    except OSError as error:
        return LeftOut.unreadable(path, error)
    return LeftOut(path, "It is a pipe, a socket or a device.")


def audio_files(folder: Path, *, recursive: bool) -> list[Path]:
    """List the audio files in a folder, or refuse a folder that has none."""
    if not (files := [Path(entry) for entry in scan_audio(folder, recursive=recursive)]):
        raise UnbraidError(f"The folder {folder} holds no audio files; check the path.")
    return files
