"""Decoding a text file's bytes: as Unicode, in the code page that the user names, or by a guess."""

import codecs
import contextlib
import re
from pathlib import Path

from unbraid._base.code_pages import WESTERN, guess_code_page, non_ascii_cells
from unbraid._base.errors import UnbraidError, listing, warn
from unbraid._base.remedies import remedies

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark is a prefix of this one.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# One or two Chinese characters in GBK can be valid UTF-8 by chance. These patterns cannot arise
# that way.
_SURELY_UTF8 = re.compile(
    r"[^\x00-\u07ff]|[^\x00-\x7f]{3}|[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]"
)
_NOT_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_SHOWN_CELLS, _SHOWN_LENGTH = 3, 40


def codec_name(encoding: str) -> str:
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


def decode(data: bytes, path: Path, code_page: str | None) -> str:
    """Decode the content of the file `path`. Unicode is recognised whatever `code_page` says."""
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
    if _is_mostly_utf8(data):
        warn(
            f"{path}, line {line}, is not UTF-8 like the rest, so its odd bytes were read as "
            "Windows-1252; type that line again."
        )
        return re.sub("[\udc80-\udcff]+", _as_western, data.decode(errors="surrogateescape"))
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


def _is_mostly_utf8(data: bytes) -> bool:
    """Return whether a text is UTF-8 with a few stray bytes, as after pasting from another file."""
    cells = [cell.decode(errors="replace") for cell in non_ascii_cells(data)]
    sound = sum("\ufffd" not in cell and bool(_SURELY_UTF8.search(cell)) for cell in cells)
    return 2 * sound > len(cells)


def _as_western(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode(WESTERN, "replace")


def _line(error: UnicodeDecodeError) -> int:
    """Return the number of the line that could not be decoded."""
    return len(error.object[: error.start + 1].splitlines())


def _names(text: str) -> str:
    """List a text's first cells that are not ASCII, by which a user can judge its code page."""
    cells = non_ascii_cells(text.encode(errors="replace"))[:_SHOWN_CELLS]
    return listing(cell.decode().strip()[-_SHOWN_LENGTH:] for cell in cells)
