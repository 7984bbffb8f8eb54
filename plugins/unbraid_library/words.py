"""Reducing keywords, file names and tags to terms (word stems) that can be compared."""

import functools
import re
import unicodedata

import snowballstemmer

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where each character is a term.
_WORD = re.compile(rf"[{_UNSPACED}]|\d+|[^\W\d_{_UNSPACED}]+")
_DROPPED = re.compile("[\u0300-\u036f]|['\u2019]s\\b")  # Accents, and the possessive.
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
    return _WORD.findall(_CAMEL.sub(" ", plain).casefold())


@functools.lru_cache(2**16)
def term(word: str) -> str:
    """Return a word's stem, which its plural and its "-ing" form share."""
    if len(word) > _LONGEST_WORD:
        return word
    return str(snowballstemmer.stemmer("english").stemWord(_IRREGULAR.get(word, word)))
