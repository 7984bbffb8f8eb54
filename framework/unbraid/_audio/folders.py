"""Finding the recordings in a folder."""

import re
from pathlib import Path

from unbraid._errors import UnbraidError

_EXTENSION = re.compile(
    r"\.(aac|aif[cf]?|au|bwf|caf|flac|m4a|mk[av]|mov|mp[34]|og[ag]|opus|rf64|w64|wave?|webm|wma|wv)"
)


def audio_files(folder: Path, *, recursive: bool) -> list[Path]:
    """List a folder's recordings in order, passing over hidden files, notes and pictures."""
    files = sorted(
        path
        for path in folder.glob("**/*" if recursive else "*")
        if _EXTENSION.fullmatch(path.suffix.lower())
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
    if not files:
        raise UnbraidError(f"The folder {folder} holds no audio files; check the path.")
    return files
