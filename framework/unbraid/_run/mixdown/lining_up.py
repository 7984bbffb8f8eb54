"""Placing each file on the first one's timeline: by common sound, by timecode, or at its start."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio.recording import Recording
from unbraid._audio.retiming import Placement
from unbraid._audio.signals import Signal
from unbraid._base.cores import thread_count
from unbraid._base.errors import warn
from unbraid._run.mixdown.common_sound import Match, find_match, fingerprint
from unbraid._run.mixdown.drift import TRAVEL_SECONDS
from unbraid.numerics import Workers

_DAY = 86_400
_TIMECODE_SLACK = 0.1  # A few frames of video, in seconds.


@dataclass(frozen=True, eq=False)
class Source:
    """A file to place."""

    name: str
    sound: Recording
    """Its sound in mono, which may be silent."""
    timecode: float | None
    """The time of day at which it starts, in seconds."""


def timecode_of(recording: Recording) -> float | None:
    """Return a file's time of day. Programs that have none to give write 0."""
    text = recording.file.metadata.text("time_reference") if recording.file else ""
    return (text.isdecimal() and int(text) / recording.format.sample_rate) or None


def line_up(
    sources: Sequence[Source], folder: Path | None, say: Callable[[str], None]
) -> list[Placement]:
    """Return each source's placement, and say how it was found.

    A source may be placed through any other that has been, so three rooms need no common sound.
    """
    placed = {sources[0]: Placement()}

    @functools.cache
    def fingerprint_of(source: Source) -> Signal:
        return fingerprint(source.sound, folder)

    @functools.cache
    def match_of(source: Source, other: Source) -> Match | None:
        if not (source.sound.peak and other.sound.peak):
            return None
        with Workers(thread_count()) as workers:
            track, timeline = workers.map(fingerprint_of, (source, other))
            return find_match(track, timeline, workers)

    while len(placed) < len(sources):
        pairs = [(source, other) for source in sources if source not in placed for other in placed]
        source, other, placement, means = _surest_link(pairs, match_of)
        placed[source] = placement.within(placed[other])
        if means:
            say(f"{source.name} {_in_words(placement, other.name, means)}.")
        elif source.sound.peak:
            say(_unlinked(source, other))
    return [placed[source] for source in sources]


def _surest_link(
    pairs: Sequence[tuple[Source, Source]], match_of: Callable[[Source, Source], Match | None]
) -> tuple[Source, Source, Placement, str]:
    """Choose a source to place, and the one to place it by. The means are "" if it is a guess."""
    for source, other in pairs:
        if match := match_of(source, other):
            return source, other, *_by_sound(source, other, match)
    for source, other in pairs:
        start = _timecode_gap(source, other)
        if start is not None and -source.sound.seconds < start < other.sound.seconds:
            return source, other, Placement(start), "by their timecode"
    return *pairs[0], Placement(), ""


def _timecode_gap(source: Source, other: Source) -> float | None:
    if source.timecode is None or other.timecode is None:
        return None
    return (source.timecode - other.timecode + _DAY / 2) % _DAY - _DAY / 2


def _by_sound(source: Source, other: Source, match: Match) -> tuple[Placement, str]:
    """Take a match. A start that is known otherwise is more exact, if the sound allows it."""
    placement, stated = match.placement, _timecode_gap(source, other)
    if match.jump:
        warn(
            f"{source.name} does not stay in line with {other.name}: around {match.jump[0]:.0f} s "
            f"it is {abs(match.jump[1]):.2f} s out, as after a pause or lost samples. Cut both "
            "there, and mix each part."
        )
    is_same_take = stated == 0 or source.sound.seconds == other.sound.seconds
    if placement.stretch == 1 and abs(placement.start) <= max(
        match.slack, TRAVEL_SECONDS * is_same_take
    ):
        return Placement(), "as one recorder's tracks do"
    if stated is not None and abs(stated - placement.start) <= match.slack:
        return placement._replace(start=stated), "by their timecode and their common sound"
    if stated is not None and (error := abs(stated - placement.start)) > _TIMECODE_SLACK:
        return placement, f"by their common sound, which puts the timecode {error:.2f} s out"
    return placement, "by their common sound"


def _unlinked(source: Source, other: Source) -> str:
    has_timecodes = _timecode_gap(source, other) is not None
    timecode = "their timecodes do not overlap" if has_timecodes else "no timecode links them"
    return (
        f"{source.name} has no sound in common with {other.name}, and {timecode}, so they are "
        "taken to start together."
    )


def _in_words(placement: Placement, other: str, means: str) -> str:
    start, ppm = placement.start, 1e6 * (1 / placement.stretch - 1)
    when = f"{abs(start):.4f} s {'after' if start > 0 else 'before'}" if start else "with"
    clock = f", and its clock is {abs(ppm):.1f} ppm {'fast' if ppm > 0 else 'slow'}" * bool(ppm)
    return f"starts {when} {other}{clock}, {means}"
