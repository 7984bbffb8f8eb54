"""Decoding the text files that users write: presets, manifests, tags and labels."""

import codecs
import os
import unicodedata
from pathlib import Path

from unbraid._base.errors import UnbraidError, reason, warn

MAX_BYTES = 16 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark is a prefix of this one.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a file in any common encoding, and give it Unix line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UnbraidError(f"Cannot read {path}: {reason(error)}; check the path.") from error
    if len(data) > MAX_BYTES:
        raise UnbraidError(f"{path} is too large for a text file (over 16 MB); check the path.")
    try:
        text = _decode(data, path, encoding)
    except UnicodeDecodeError as error:
        raise UnbraidError(f"{path} is not a text file; save it as UTF-8.") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_on_disk(folder: Path, text: str) -> Path:
    """Find the file that a text names, allowing for Windows slashes and macOS's form of accents."""
    slashed = text.replace("\\", "/")
    spellings = (text, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD")))
    paths = [folder / spelling for spelling in spellings]
    return next(filter(os.path.lexists, paths), paths[0])


def _decode(data: bytes, path: Path, code_page: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 0 in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        if code_page:
            return data.decode(code_page)
        text = data.decode("cp1252")
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{path}, line {line}, is not UTF-8, so the file was read as Windows-1252; "
            "save it as UTF-8 if names look wrong."
        )
        return text
