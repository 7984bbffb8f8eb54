"""Labels as other programs write them, and turning them into boxes."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from unbraid._base.errors import UnbraidError, warn
from unbraid._marks.shapes import Box

UNNAMED = "marked"
"""The source that the marks get if no label in their file has any text."""

_ABSENT_PREFIX = re.compile(r"not\s+", re.IGNORECASE)
_MAX_WARNINGS = 10


class LabelOrigin(str):
    """The `origin` of a box whose source, and whether it is present, were read from free text."""


class Label(NamedTuple):
    """A label as its file gives it, in seconds and Hz. A negative frequency means no limit."""

    origin: str
    text: str
    start: float
    end: float
    low: float = -1
    high: float = -1

    @property
    def is_point(self) -> bool:
        """Whether it marks only one moment, or only one frequency."""
        return self.start == self.end or 0 <= self.low == self.high


def source_spellings(texts: Iterable[str]) -> dict[str, str]:
    """Return the first spelling of each source that some labels' texts name, by its lower case."""
    spellings: dict[str, str] = {}
    for source in map(_source, filter(None, texts)):
        spellings.setdefault(source.casefold(), source)
    return spellings


def to_boxes(labels: Sequence[Label], spellings: dict[str, str] | None = None) -> list[Box]:
    """Turn labels into boxes, and warn of those that cannot be used.

    Args:
        labels: The labels of one recording.
        spellings: The `source_spellings` of the whole file, if it holds other labels too. By
            default, sources that differ only in case get their first spelling in `labels`.
    """
    any_named = bool(spellings) or any(label.text for label in labels)
    usable, left_out = [], []
    for label in labels:
        if label.is_point:
            left_out.append(
                f"{label.origin} marks a point, which covers no sound, and is left out."
            )
        elif label.start < label.end <= 0:
            left_out.append(f"{label.origin} ends before the recording starts, and is left out.")
        elif any_named and not label.text:
            left_out.append(f"{label.origin} names no source, and is left out.")
        else:
            usable.append(label)
    for message in left_out[:_MAX_WARNINGS]:
        warn(message)
    if len(left_out) > _MAX_WARNINGS:
        warn(f"In all, {len(left_out):,} labels are left out for such reasons.")
    spellings = spellings or source_spellings(label.text for label in usable)
    return [
        Box(
            source=spellings.get(_source(label.text).casefold(), UNNAMED),
            present=not _ABSENT_PREFIX.match(label.text),
            start=0.0 if label.start < 0 < label.end else label.start,
            end=label.end,
            low=max(0, label.low),
            high=None if label.high < 0 else label.high,
            origin=LabelOrigin(label.origin),
        )
        for label in usable
    ]


def no_labels(name: str) -> UnbraidError:
    """Return the error for a file that gives no marks."""
    return UnbraidError(f"{name} holds no labels that cover any sound; mark some regions.")


def _source(text: str) -> str:
    """Return a label's text without any leading "not"."""
    absent = _ABSENT_PREFIX.match(text)
    return text[absent.end() :] if absent else text
