"""Guessing the Windows code page of a text that is not Unicode.

A label file may have only one word that is not ASCII. That is too little for charset-normalizer,
which then misreads even French. So the code pages are first judged by whether they give words that
could be written, and the library chooses only among those that do equally well.
"""

import re
import unicodedata
from collections.abc import Sequence

WESTERN = "cp1252"
_LATIN = (WESTERN, "cp1250", "cp1254", "cp1257")
_OTHER_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")
# The first bytes of the characters in daily use, and of those that are less common.
_DOUBLE_BYTE = {
    "cp932": ({*range(0x81, 0x84), *range(0x88, 0x99)}, {*range(0x99, 0xEB)}),
    "cp949": ({0xA1, 0xA3, *range(0xB0, 0xC9)}, set[int]()),
    "gbk": ({0xA1, 0xA3, *range(0xB0, 0xD8)}, {*range(0xD8, 0xF8)}),
    "cp950": ({0xA1, *range(0xA4, 0xC7)}, {*range(0xC9, 0xFA)}),
}
_RARE_IF_LOW_LAST_BYTE = ("cp949", "gbk")

_MAX_CELLS, _MAX_CELL_BYTES = 300, 200
_MAX_ODDNESS = 0.5
_MIN_DETECTION_BYTES = 256
_CELL = re.compile(rb"[^\t\r\n,;]+")
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\xa0]+")
# Punctuation and signs that may start a word, end it, or join two.
_OPENING, _CLOSING, _JOINING = "«‹„‚“‘¿¡…–—°µ£€•", "»›“”‘’…–—°²³®™©ªº€،؟", "’–—·´"  # noqa: RUF001
_SIGNS_AND_UNITS = re.compile(
    rf"([{_OPENING}{_CLOSING}{_JOINING}±×÷½¼¾§¶‰¥¢†№])\1*"
    r"|°[CFNSEW]|µ[sVm]|m[²³]|[Nn][°º]|“.”|«.»|[A-Za-z]…"
)
# Any other Western word of two or more letters has one from A to Z.
_WITHOUT_PLAIN_LETTERS = ("çà", "þá", "þó", "þú", "æð", "ää", "öö")
_BESIDE_LOWER_CASE = re.compile(r"(?<=[a-z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])")


def guess_code_page(data: bytes) -> str | None:
    """Return the likeliest code page of a text, or None if it can be in none.

    That is the Western one, unless another gives better words.
    """
    sample = b"\n".join(cell[:_MAX_CELL_BYTES] for cell in non_ascii_cells(data))
    oddness = {
        page: _oddness(sample.decode(page, "ignore"), page)
        for page in (*_LATIN, *_DOUBLE_BYTE, *_OTHER_ALPHABETS)
        if _can_decode(data, page)
    }
    least = min(oddness.values(), default=1)
    if least > _MAX_ODDNESS or oddness.get(WESTERN) == least:
        return WESTERN if WESTERN in oddness else None
    return _likeliest(sample, [page for page in oddness if oddness[page] == least])


def non_ascii_cells(data: bytes) -> list[bytes]:
    """Return the first few hundred different cells or lines of a text that are not plain ASCII."""
    cells = dict.fromkeys(cell for cell in _CELL.findall(data) if not cell.isascii())
    return list(cells)[:_MAX_CELLS]


def _can_decode(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _likeliest(sample: bytes, pages: Sequence[str]) -> str:
    """Choose among code pages by how common the letters that they give are in any language."""
    if len(pages) == 1:
        return pages[0]
    from charset_normalizer import from_bytes

    # It weighs letters only in a text of some length.
    repeated = (sample + b"\n") * (_MIN_DETECTION_BYTES // len(sample) + 1)
    match = from_bytes(repeated, cp_isolation=list(pages), preemptive_behaviour=False).best()
    return match.encoding if match and match.encoding in pages else pages[0]


def _oddness(text: str, page: str) -> float:
    """Return the share, from 0 to 1, of a reading's words or characters that are improbable."""
    if page in _DOUBLE_BYTE:
        # An accented letter and the plain one after it may make a character, within a Latin word.
        text, within_words = _BESIDE_LOWER_CASE.subn("", text)
        odd = [1.0] * within_words
        odd += [_rarity(character, page) for character in text if not character.isascii()]
    else:
        words = (word for word in _WORD.findall(text) if not word.isascii())
        odd = [float(not _could_be_written(word, is_latin=page in _LATIN)) for word in words]
    return sum(odd) / len(odd) if odd else 0


def _rarity(character: str, page: str) -> float:
    """Return 0 for a common Chinese, Japanese or Korean character, and up to 1 for a rare one."""
    (common, less_common), code = _DOUBLE_BYTE[page], character.encode(page, "replace")
    if page in _RARE_IF_LOW_LAST_BYTE and code[-1] < 0xA1:
        return 1
    return 0 if code[0] in common else 0.5 if code[0] in less_common else 1


def _could_be_written(word: str, *, is_latin: bool) -> bool:
    """Return whether a word is a sign, or letters of one alphabet in a usual mix of cases."""
    if _SIGNS_AND_UNITS.fullmatch(word) or word.lower() in _WITHOUT_PLAIN_LETTERS:
        return True
    letters = word.lstrip(_OPENING).rstrip(_CLOSING)
    if letters.isascii() and len(letters) < 2:
        return False
    return all(_are_letters(part, is_latin=is_latin) for part in re.split(f"[{_JOINING}]", letters))


def _are_letters(text: str, *, is_latin: bool) -> bool:
    kinds = [unicodedata.category(character) for character in text]
    if not text or kinds[0] == "Mn" or "ƒ" in text or {*kinds} - {"Lu", "Ll", "Lo", "Mn"}:
        return False
    rest = text[1:].replace("ß", "")  # It has no capital in these code pages.
    if not (text.isascii() or rest == rest.lower() or text[0] + rest == (text[0] + rest).upper()):
        return is_latin and _is_camel_case(text)
    if not is_latin:
        return not any("LATIN" in unicodedata.name(character, "") for character in text)
    return len(text) == 1 or bool(
        re.search("[A-Za-z]", text) and not re.search(r"[^A-Za-z]{4}", text)
    )


def _is_camel_case(text: str) -> bool:
    """Return whether a word joins others that start with A to Z, as "MönchsGrasmücke" does."""
    return all(part[1:].islower() for part in re.split("(?<=.)(?=[A-Z][^A-Z]{2})", text))
