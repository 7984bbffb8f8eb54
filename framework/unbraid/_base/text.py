"""Reading the text files that users write: presets, manifests, tags and labels."""

import os
import unicodedata
from pathlib import Path
from typing import Literal

from unbraid._base.encodings import codec_name, decode
from unbraid._base.errors import UnbraidError, reason

MAX_BYTES = 16 * 2**20
_MAX_PATH_LENGTH = 4096


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a file in any common encoding, and give it Unix line ends.

    `encoding` is the code page to use if the file is not Unicode. Without it, the code page is
    guessed, with a warning.
    """
    code_page = None if encoding is None else codec_name(encoding)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UnbraidError(f"Cannot read {path}: {reason(error)}; check the path.") from error
    if len(data) > MAX_BYTES:
        raise UnbraidError(f"{path} is too large for a text file (over 16 MB); check the path.")
    text = decode(data, path, code_page)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_on_disk(folder: Path, text: str) -> Path:
    """Find the file that a text names, allowing for Windows slashes and macOS's form of accents."""
    slashed = text.replace("\\", "/")
    spellings = (text, slashed, *(normalized_path(form, slashed) for form in ("NFC", "NFD")))
    paths = [folder / spelling for spelling in spellings]
    return next(filter(os.path.lexists, paths), paths[0])


def normalized_path(form: Literal["NFC", "NFD"], path: str) -> str:
    """Put a path's accents in one form, unless it is too long to be a path.

    Python takes the square of the length of a run of accents to sort it.
    """
    return unicodedata.normalize(form, path) if len(path) <= _MAX_PATH_LENGTH else path
