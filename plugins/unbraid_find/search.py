"""Searching a recording for other occurrences of one marked sound."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from unbraid.numerics import single_threaded
from unbraid.plugin import Marked, Query, UnbraidError
from unbraid_find.bands import Bands
from unbraid_find.candidates import find_candidates
from unbraid_find.event import Event, is_distinct, isolate
from unbraid_find.extents import fit_extent
from unbraid_find.section import Section

_STEP_SECONDS = (0.0025, 0.01)  # Between frames. A mark as short as a click gets the shorter.
_SECTION_FRAMES = 6000


def recurrences(
    query: Query, like: Marked, min_likeness: float
) -> Iterator[tuple[float, float, float]]:
    """Yield the start, the end and the likeness of each other occurrence, in order of time.

    They overlap neither each other nor `like`. The recording is searched about a minute at a time,
    each part against its own background.
    """
    bands = Bands(query, min(max((like.end - like.start) / 4, _STEP_SECONDS[0]), _STEP_SECONDS[1]))
    first = min(round(like.start / bands.step), bands.frames - 1)
    mark = range(first, min(round(like.end / bands.step) + 1, bands.frames))
    with single_threaded():
        event = _marked_event(bands, mark, like)
        spans = list(_occurrences(bands, mark, event, min_likeness, query.report))
    for start, stop, likeness in _joined(spans):
        times = (start - 0.5) * bands.step, (stop - 0.5) * bands.step
        # A span may run into the mark, or right through it.
        for earliest, latest in ((0.0, like.start), (like.end, query.seconds)):
            left, right = max(times[0], earliest), min(times[1], latest)
            if right - left > bands.step:
                yield left, right, likeness


def _section_length(mark: range) -> int:
    return max(_SECTION_FRAMES, 6 * len(mark))


def _marked_event(bands: Bands, mark: range, like: Marked) -> Event:
    """Read the section around the mark, and isolate the event in it."""
    length = min(_section_length(mark), bands.frames)
    first = min(max((mark.start + mark.stop - length) // 2, 0), bands.frames - length)
    (power,) = bands.read([range(first, first + length)])
    own, inside = _shifted(mark, first), bands.between(like.low, like.high)
    if power[own, inside].max() < 1e-20:
        raise UnbraidError(f"{like.name} is silent; mark the sound that you want to find.")
    section = Section(power, own, float(power[own].mean()))
    if not is_distinct(section, inside):
        raise UnbraidError(
            f"{like.name} holds nothing that stands out from the steady sound around it; mark "
            "an event where it is clearest."
        )
    return isolate(section, bands.hertz, inside)


def _occurrences(
    bands: Bands, mark: range, event: Event, min_likeness: float, report: Callable[[float], None]
) -> Iterator[tuple[int, int, float]]:
    """Yield the first frame, the stop and the likeness of each occurrence. They may overlap."""
    count = max(round(bands.frames / _section_length(mark)), 1)
    borders = [bands.frames * number // count for number in range(count + 1)]
    parts = list(itertools.starmap(range, itertools.pairwise(borders)))
    # Sections overlap, so that an occurrence on a border is whole in the one that has its peak.
    margin = max(2 * len(mark), 200)
    stretches = [range(max(p.start - margin, 0), min(p.stop + margin, bands.frames)) for p in parts]
    for part, stretch, power in zip(parts, stretches, bands.read(stretches), strict=True):
        section = Section(power, _shifted(mark, stretch.start), float(event.mixed.mean()))
        candidates = find_candidates(section, event)
        for peak, likeness in zip(candidates.frames, candidates.likeness, strict=True):
            if likeness >= min_likeness and part.start - 5 <= stretch.start + peak < part.stop + 5:
                span = fit_extent(section, event, candidates, int(peak))
                start, stop = stretch.start + span.start, stretch.start + span.stop
                # A span that is mostly in the mark is the example, marked too tightly.
                if min(stop, mark.stop) - max(start, mark.start) < len(span) / 2:
                    yield start, stop, float(likeness)
        report(part.stop / bands.frames)


def _shifted(frames: range, origin: int) -> range:
    return range(frames.start - origin, frames.stop - origin)


def _joined(spans: Iterable[tuple[int, int, float]]) -> list[tuple[int, int, float]]:
    """Sort spans, and join those that overlap. A joined span has the greater likeness."""
    joined: list[tuple[int, int, float]] = []
    for start, stop, likeness in sorted(spans):
        if joined and start <= joined[-1][1]:
            first, last, other = joined.pop()
            joined.append((first, max(last, stop), max(other, likeness)))
        else:
            joined.append((start, stop, likeness))
    return joined
