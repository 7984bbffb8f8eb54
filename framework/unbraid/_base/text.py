"""Decoding the text files that users write: presets, manifests, tags and labels."""

import codecs
import contextlib
import os
import re
import unicodedata
from pathlib import Path
from typing import Literal

from unbraid._base.code_pages import WESTERN, guess_code_page
from unbraid._base.errors import UnbraidError, listing, reason, warn
from unbraid._base.remedies import remedies

MAX_BYTES = 16 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark is a prefix of this one.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# One or two Chinese characters in GBK can be valid UTF-8 by chance. These cannot come of that.
_SURELY_UTF8 = re.compile(
    r"[^\x00-\u07ff]|[^\x00-\x7f]{3}|[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]"
)
_NOT_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_SHOWN_CELLS, _SHOWN_LENGTH = 3, 40
_MAX_PATH_LENGTH = 4096


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a file in any common encoding, and give it Unix line ends.

    `encoding` is the code page to use if the file is not Unicode. Without it, the code page is
    guessed, with a warning.
    """
    code_page = None if encoding is None else _codec(encoding)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UnbraidError(f"Cannot read {path}: {reason(error)}; check the path.") from error
    if len(data) > MAX_BYTES:
        raise UnbraidError(f"{path} is too large for a text file (over 16 MB); check the path.")
    text = _decode(data, path, code_page)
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


def _codec(encoding: str) -> str:
    """Return Python's name for a code page, which may be given as in "Windows-932"."""
    for name in (encoding, re.sub(r"(?i)^(windows|cp)[- _]?", "cp", encoding)):
        with contextlib.suppress(LookupError, ValueError):
            "a".encode(name)  # Refuses the codecs that are not for text.
            if (codec := codecs.lookup(name).name) not in _NOT_CODE_PAGES:
                return codec
    raise UnbraidError(
        f"{encoding!r} is not a known code page; give one such as cp1252 (Western), cp1251 "
        "(Cyrillic), cp932 (Japanese) or gbk (Chinese)."
    )


def _decode(data: bytes, path: Path, code_page: str | None) -> str:
    if unicode := _declared_unicode(data):
        try:
            return data.decode(unicode)
        except UnicodeDecodeError as error:
            problem = " is not a text file"
            if unicode == "utf-8":
                problem = f", line {_line(error)}, is not UTF-8, though the file starts so"
            raise UnbraidError(f"{path}{problem}; save it as UTF-8.") from error
    if code_page:
        return _decode_as_told(data, path, code_page)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        return _decode_by_guess(data, path, _line(error))


def _declared_unicode(data: bytes) -> str | None:
    """Return the form of Unicode that a file's first bytes show, if they do."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _decode_as_told(data: bytes, path: Path, code_page: str) -> str:
    """Decode with the user's code page, unless the file is UTF-8, as some in a batch may be."""
    utf8 = None
    with contextlib.suppress(UnicodeDecodeError):
        if _SURELY_UTF8.search(utf8 := data.decode()):
            return utf8
    try:
        text = data.decode(code_page)
    except UnicodeDecodeError as error:
        if utf8 is not None:
            return utf8
        raise UnbraidError(
            f"{path}, line {_line(error)}, is not in the code page {code_page}; name another."
        ) from error
    if utf8 not in (None, text) and not data.isascii():
        warn(
            f"{path} was read as {code_page}, which gives {_names(text)}, but could be UTF-8; if "
            "that is wrong, name no code page."
        )
    return text


def _decode_by_guess(data: bytes, path: Path, line: int) -> str:
    if (code_page := guess_code_page(data)) is None:
        if 0 in data:
            raise UnbraidError(f"{path} is not a text file; save it as UTF-8.")
        raise UnbraidError(
            f"{path}, line {line}, is not UTF-8, and its code page cannot be told; "
            f"{remedies().name_encoding}."
        )
    text = data.decode(code_page)
    warn(
        f"{path}, line {line}, is not UTF-8, so the file was read as "
        f"{'Windows-1252' if code_page == WESTERN else code_page}, which is a guess and gives "
        f"{_names(text)}; if that is wrong, {remedies().name_encoding}."
    )
    return text


def _line(error: UnicodeDecodeError) -> int:
    """Return the number of the line that could not be decoded."""
    return len(error.object[: error.start + 1].splitlines())


def _names(text: str) -> str:
    """List a text's first cells that are not ASCII, by which a user can judge its code page."""
    cells = dict.fromkeys(cell for cell in re.split(r"[\t\r\n,;]", text) if not cell.isascii())
    return listing(cell.strip()[-_SHOWN_LENGTH:] for cell in list(cells)[:_SHOWN_CELLS])
