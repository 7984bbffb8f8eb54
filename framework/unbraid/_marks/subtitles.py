"""Reading labels that were exported as subtitles: SubRip (.srt) and WebVTT (.vtt)."""

import itertools
import re
from collections.abc import Sequence

from unbraid._base.errors import UnbraidError
from unbraid._base.times import parse_time
from unbraid._marks.labels import Label
from unbraid._marks.shapes import check_count

# A position on the screen may follow the times.
_TIMES = re.compile(r"(\d++:[^\s>-]++) *+-++> *+(\S*+)")
_DAY_SECONDS = 86_400
_LAST_HOUR = _DAY_SECONDS - 3600


def is_subtitles(text: str) -> bool:
    """Return whether a text has a line such as `00:00:01,000 --> 00:00:02,500`."""
    return "->" in text and any(_TIMES.match(line.strip()) for line in text.split("\n"))


def from_subtitles(text: str, name: str) -> list[Label]:
    """Make a label of each subtitle. `name` is the file's, for messages."""
    lines = [line.strip() for line in text.split("\n")]
    starts = [index for index, line in enumerate(lines) if _TIMES.match(line)]
    check_count(len(starts), name)
    above = list(filter(None, lines[: starts[0]]))
    is_webvtt = bool(above) and above[0].startswith("WEBVTT")
    is_numbered = bool(above) and above[-1].isdecimal()
    labels = []
    for index, stop in itertools.pairwise([*starts, len(lines)]):
        origin, below = f"{name}, line {index + 1},", lines[index + 1 : stop]
        if is_webvtt:  # Comments, and the next subtitle's name, may follow a blank line.
            words = " ".join(itertools.takewhile(bool, below))
        else:
            words = _subrip_text(below, origin, ends_in_number=is_numbered and stop < len(lines))
        labels.append(Label(origin, " ".join(words.split()), *_times(lines[index], origin)))
    return labels


def _subrip_text(lines: Sequence[str], origin: str, *, ends_in_number: bool) -> str:
    """Return the text among the lines from one subtitle's times to the next one's."""
    text = "\n".join(lines).strip()
    before, _, last = text.rpartition("\n")
    if ends_in_number and last.isdecimal():
        text = before.strip()
    if "\n\n" in text:
        raise UnbraidError(
            f"{origin} is followed by a subtitle with no times; write them as in "
            "00:00:01,000 --> 00:00:02,500."
        )
    return text


def _times(line: str, origin: str) -> tuple[float, float]:
    match = _TIMES.match(line)
    assert match is not None
    start, end = map(parse_time, match.groups())
    if start is None or end is None:
        raise UnbraidError(
            f"{origin} has {match[0]!r} where two times belong; write them as in "
            "00:00:01,000 --> 00:00:02,500."
        )
    if end < _LAST_HOUR <= start < _DAY_SECONDS:  # Audacity writes -1 s as 23:59:59.
        start -= _DAY_SECONDS
    return start, end
