"""Reducing keywords, file names and tags to terms (word stems) that can be compared."""

import functools
import re
import unicodedata

import snowballstemmer

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where each character is a term.
_LETTER = rf"[^\W\d_{_UNSPACED}]"
# What people write or leave out at will: accents, the vowel points of Hebrew and Arabic, joiners,
# variation selectors, and the possessive.
_DROPPED = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670\u200c\u200d"
    "\ufe00-\ufe0f]|['\u2019]s\\b"
)
# Sorting a run of accents, and stemming a word, can each take the square of its length.
_PIECE, _LONGEST_WORD = 1000, 250
_IRREGULAR = {
    "men": "man",
    "women": "woman",
    "children": "child",
    "people": "person",
    "feet": "foot",
    "teeth": "tooth",
    "geese": "goose",
    "mice": "mouse",
    "buses": "bus",
    "leaves": "leaf",
    "wolves": "wolf",
    "knives": "knife",
    "calves": "calf",
    "hooves": "hoof",
}

FILLERS = frozenset(
    {"a", "an", "and", "at", "in", "of", "on", "the", "with", "sound", "nois", "background"}
)
"""Terms that say nothing of what a sound is."""


def words(text: str) -> list[str]:
    """Split text into lower-case words, without accents."""
    pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    plain = _DROPPED.sub("", "".join(unicodedata.normalize("NFKD", piece) for piece in pieces))
    plain = _CAMEL.sub(" ", plain).casefold()
    marks = frozenset(char for char in set(plain) if unicodedata.category(char)[0] == "M")
    return _word_pattern(marks).findall(plain)


@functools.lru_cache(256)
def _word_pattern(marks: frozenset[str]) -> re.Pattern[str]:
    """Match words that may hold these combining marks, such as Hindi's vowel signs."""
    following = f"[{''.join(sorted(marks))}]*" if marks else ""
    return re.compile(rf"[{_UNSPACED}]{following}|\d+|(?:{_LETTER}{following})+")


@functools.lru_cache(2**16)
def term(word: str) -> str:
    """Return a word's stem, which its plural and its "-ing" form share."""
    if len(word) > _LONGEST_WORD:
        return word
    return str(snowballstemmer.stemmer("english").stemWord(_IRREGULAR.get(word, word)))
