"""The two kinds of mark, `Box` and `Stroke`. They are in seconds and Hz, so they fit any grid."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._base.errors import UnbraidError, in_mid_sentence

MAX_STRENGTH = 100
MAX_POINTS = 10_000
MAX_MARKS = 50_000
_MAX_GROWTH = 10


class Bounds(NamedTuple):
    """A rectangle on a spectrogram: `start` and `end` in seconds, `low` and `high` in Hz."""

    start: float
    end: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class _MarkBase:
    """The fields that every kind of mark has. `Box` and `Stroke` document them."""

    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012

    source: str
    present: bool = True
    strength: float = 1.0
    on: str | None = None
    origin: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        self._require(isinstance(self.source, str) and bool(self.source), "has no source")
        self._require(
            _is_number(self.strength) and 0 < self.strength <= MAX_STRENGTH,
            f"has the strength {self.strength!r}; give more than 0, and up to {MAX_STRENGTH}",
        )

    def _require(self, condition: bool, problem: str) -> None:
        if not condition:
            raise UnbraidError(f"{mention(self)} {problem}.")


@dataclass(frozen=True, kw_only=True)
class Box(_MarkBase):
    """A rectangular mark on a spectrogram, which says that a source is there, or is not.

    With no frequencies it covers a span of time, and with no times it covers a band. Pass a list of
    marks as the `labels` of `unbraid.separate`.

    Attributes:
        source: The name of the source that the mark is about.
        present: True says that the sound here is that source. False says that the source is not
            here.
        strength: The confidence, above 0 and up to 100. It acts like a brush's opacity: marks that
            overlap add up.
        on: The stem that the mark was made on, or None for the mixture. The mark then takes sound
            only from that stem.
        origin: Where the mark was written, such as a file and a line, for error messages.
        kind: Always `"box"`. It tells the kinds of mark apart in JSON.
        start: The start, in seconds.
        end: The end, in seconds. None is the end of the recording.
        low: The lowest frequency, in Hz.
        high: The highest frequency, in Hz. None is the top of the spectrum.

    Examples:
        >>> unbraid.Box(source="speech", start=0.5, end=1.0, low=300.0, high=600.0).bounds
        Bounds(start=0.5, end=1.0, low=300.0, high=600.0)
        >>> unbraid.Box(source="speech", present=False, high=80.0).bounds  # No speech under 80 Hz.
        Bounds(start=0.0, end=inf, low=0.0, high=80.0)
    """

    kind: Literal["box"] = field(default="box", repr=False)
    start: float = 0.0
    end: float | None = None
    low: float = 0.0
    high: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for first, last, unit in ((self.start, self.end, "s"), (self.low, self.high, "Hz")):
            self._require(
                _is_number(first) and first >= 0 and (last is None or _is_number(last)),
                f"runs from {first!r} to {last!r} {unit}; give numbers, from 0 up",
            )
            self._require(
                last is None or first < last,
                f"runs from {first} to {last} {unit}; put the lower number first",
            )

    @property
    def bounds(self) -> Bounds:
        """The tuple (start, end, low, high), in seconds and Hz. An open edge is infinite."""
        return Bounds(self.start, self.end or math.inf, self.low, self.high or math.inf)


@dataclass(frozen=True, kw_only=True)
class Stroke(_MarkBase):
    """A mark that is painted with an elliptical brush, and says that a source is there, or is not.

    Pass a list of marks as the `labels` of `unbraid.separate`.

    Attributes:
        source: The name of the source that the mark is about.
        present: True says that the sound here is that source. False says that the source is not
            here.
        strength: The confidence, above 0 and up to 100. It acts like a brush's opacity: marks that
            overlap add up.
        on: The stem that the mark was made on, or None for the mixture. The mark then takes sound
            only from that stem.
        origin: Where the mark was written, such as a file and a line, for error messages.
        kind: Always `"stroke"`. It tells the kinds of mark apart in JSON.
        points: The path of the brush's centre, as 1 to 10,000 pairs of (seconds, Hz).
        radius_seconds: The brush's radius along time.
        radius_hz: The brush's radius along frequency, at 0 Hz.
        radius_growth: From 0 to 10. The radius at the frequency f is
            `radius_hz + radius_growth * f`, which lets a brush be round on a logarithmic axis.
        erases: Whether the stroke is an eraser, which removes the source's earlier marks wherever
            it passes.

    Examples:
        >>> glide = [(0.5, 400), (1.5, 800)]
        >>> unbraid.Stroke(source="whistle", points=glide, radius_seconds=0.25, radius_hz=50).bounds
        Bounds(start=0.25, end=1.75, low=350.0, high=850.0)
    """

    kind: Literal["stroke"] = field(default="stroke", repr=False)
    points: Sequence[tuple[float, float]]
    radius_seconds: float = 0.05
    radius_hz: float = 100.0
    radius_growth: float = 0.0
    erases: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            points = tuple((float(seconds), float(hertz)) for seconds, hertz in self.points)
        except (TypeError, ValueError):
            points = ()
        self._require(
            0 < len(points) <= MAX_POINTS and all(_is_number(x) for point in points for x in point),
            f"has no path; give 1 to {MAX_POINTS} points, each as (seconds, Hz)",
        )
        self._require(
            all(_is_number(r) and r > 0 for r in (self.radius_seconds, self.radius_hz)),
            "has no width; give radii above 0",
        )
        self._require(
            _is_number(self.radius_growth) and 0 <= self.radius_growth <= _MAX_GROWTH,
            f"has the growth {self.radius_growth!r}; give 0 to {_MAX_GROWTH}",
        )
        object.__setattr__(self, "points", points)

    @property
    def bounds(self) -> Bounds:
        """The tuple (start, end, low, high), in seconds and Hz, around all that is brushed."""
        times, hertz = zip(*self.points, strict=True)
        low, _ = _brush_band(self, min(hertz))
        _, high = _brush_band(self, max(hertz))
        return Bounds(min(times) - self.radius_seconds, max(times) + self.radius_seconds, low, high)


def dabs(stroke: Stroke, spacing: float, max_count: int) -> Iterator[Bounds]:
    """Approximate a stroke by dabs: the brush's bounds at evenly spaced points along the path.

    The dabs are at most `spacing` radii apart, unless that would take more than `max_count`.
    """
    times, hertz = np.array(stroke.points).T
    # Distances are measured in radii, where the brush is a unit circle.
    xs, ys = times / stroke.radius_seconds, in_radii(hertz, stroke.radius_hz, stroke.radius_growth)
    along = np.append(0, np.hypot(np.diff(xs), np.diff(ys)).cumsum())
    stops = np.linspace(0, along[-1], int(min(max_count, np.ceil(along[-1] / spacing) + 1)))
    for time, y in zip(np.interp(stops, along, times), np.interp(stops, along, ys), strict=True):
        growth = stroke.radius_growth
        # The inverse of `in_radii`.
        centre = stroke.radius_hz * (math.expm1(growth * y) / growth if growth else y)
        low, high = _brush_band(stroke, centre)
        yield Bounds(time - stroke.radius_seconds, time + stroke.radius_seconds, low, high)


def _brush_band(stroke: Stroke, hertz: float) -> tuple[float, float]:
    """Return the lowest and highest frequency that the brush covers when centred at `hertz`."""
    growth = stroke.radius_growth
    if not growth:
        return hertz - stroke.radius_hz, hertz + stroke.radius_hz
    here = (stroke.radius_hz + growth * max(hertz, 0)) / growth
    return hertz + here * math.expm1(-growth), hertz + here * math.expm1(growth)


def in_radii(hertz: NDArray[np.float64], radius: float, growth: float) -> NDArray[np.float64]:
    """Convert frequencies to an axis on which a brush's radius, `radius + growth * f`, is 1."""
    return np.log1p(growth * hertz.clip(0) / radius) / growth if growth else hertz / radius


Mark: TypeAlias = Box | Stroke


def mention(mark: _MarkBase) -> str:
    """Return the subject for a message about a mark, such as "The mark at labels.txt, line 3,"."""
    return f"The mark at {mark.origin}" if mark.origin else f"A mark of {mark.source!r}"


def earlier(mark: Mark, seconds: float) -> Mark:
    """Return a mark moved earlier by `seconds`, for an excerpt that starts at that time."""
    if isinstance(mark, Box):
        return replace(
            mark, start=max(0, mark.start - seconds), end=mark.end and mark.end - seconds
        )
    return replace(mark, points=[(time - seconds, hertz) for time, hertz in mark.points])


def erases(mark: Mark) -> bool:
    """Return whether a mark is an eraser's stroke."""
    return isinstance(mark, Stroke) and mark.erases


def check_count(count: int, name: str) -> None:
    """Refuse a file that has more than `MAX_MARKS` marks, before they are parsed."""
    if count > MAX_MARKS:
        raise UnbraidError(f"{name} has over {MAX_MARKS:,} marks; keep the surest ones.")


def check_inside(marks: Sequence[Mark], name: str, seconds: float, sample_rate: int) -> None:
    """Refuse any mark that lies wholly outside a recording. Marks may reach past its edges."""
    name = in_mid_sentence(name)
    for mark in marks:
        start, end, low, high = mark.bounds
        if start >= seconds or end <= 0:
            problem = f"lies at {start:g} s, and {name} lasts {seconds:g} s"
        elif low >= sample_rate / 2 or high <= 0:
            problem = f"lies at {low:g} Hz, and {name} reaches {sample_rate / 2:g} Hz"
        else:
            continue
        raise UnbraidError(
            f"{mention(mark)} {problem}; check that the marks are for this recording."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and abs(float(value)) < 1e12
