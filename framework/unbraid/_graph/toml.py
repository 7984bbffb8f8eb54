"""Parsing TOML in a time that grows no faster than its length."""

import re
import tomllib
from typing import Any

_MAX_KEY_PARTS = 100
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_MAX_KEY_PARTS}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """Parse a document, or raise `ValueError` or `RecursionError`.

    tomllib's time and memory grow with the square of the number of dots in a key, so a key that is
    deeper than any preset's is refused first.
    """
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise ValueError(f"A key has over {_MAX_KEY_PARTS} parts (at line {line})")
    return tomllib.loads(text)
