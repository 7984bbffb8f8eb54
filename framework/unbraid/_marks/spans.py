"""Boxes as people type them: `START:END`, or `START:END@LOW:HIGH`."""

import re

from unbraid._base.errors import UnbraidError
from unbraid._base.times import TimeRange
from unbraid._marks.shapes import Box

_HERTZ = r"(?:(\d{1,9}(?:[.,]\d*)?|[.,]\d+)\s*(k?)(?:hz)?)?"
_BAND = re.compile(rf"{_HERTZ}\s*[-–:]\s*{_HERTZ}")


def parse_box(text: str, source: str) -> Box:
    """Read a time range, and after any `@` a band, as a box that marks `source`.

    Times are as `TimeRange.parse` reads them. Frequencies are in Hz, or in kHz with a `k`. One end
    of either range may be left out, as in `1m30s:@2k:`.
    """
    times_text, at, band_text = text.partition("@")
    times = TimeRange.parse(times_text)
    if times is None:
        raise UnbraidError(
            f"{text!r} is not a time range; write START:END or START:END@LOW:HIGH, as in "
            "12.5:13 or 1:02-1:03@300:4k."
        )
    low, high = _parse_band(band_text) if at else (0.0, None)
    return Box(
        source=source, start=times.start, end=times.end, low=low, high=high, origin=text.strip()
    )


def _parse_band(text: str) -> tuple[float, float | None]:
    """Read `LOW:HIGH` in Hz. Without HIGH, the band reaches the top of the spectrum."""
    match = _BAND.fullmatch(text.strip().lower())
    if not match or not (match[1] or match[3]):
        raise UnbraidError(
            f"{text!r} is not a band of frequencies; write LOW:HIGH in Hz, as in 300:4k."
        )
    low = _hertz(match[1], match[2]) if match[1] else 0.0
    high = _hertz(match[3], match[4]) if match[3] else None
    if high is not None and high <= low:
        raise UnbraidError(
            f"The band {text.strip()} runs from {low:g} to {high:g} Hz; put the lower frequency "
            "first."
        )
    return low, high


def _hertz(number: str, kilo: str) -> float:
    return float(number.replace(",", ".") + ("e3" if kilo else ""))
