"""Finding the recordings in a folder."""

from pathlib import Path

from unbraid._errors import UnbraidError

_EXTENSIONS = frozenset(
    ".aac .aif .aifc .aiff .au .bwf .caf .flac .m4a .mka .mkv .mov .mp3 .mp4 .oga .ogg .opus .rf64 "
    ".w64 .wav .wave .webm .wma .wv".split()
)


def audio_files(folder: Path, *, recursive: bool) -> list[Path]:
    """List a folder's recordings in order, passing over hidden files, notes and pictures."""
    files = sorted(
        path
        for path in folder.glob("**/*" if recursive else "*")
        if path.suffix.lower() in _EXTENSIONS
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
    if not files:
        raise UnbraidError(f"The folder {folder} holds no audio files; check the path.")
    return files
