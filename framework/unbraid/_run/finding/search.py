"""Searching a recording for other occurrences of one marked sound."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, in_mid_sentence
from unbraid._base.types import Progress, no_progress
from unbraid._marks.shapes import Box, check_inside, mention
from unbraid.numerics import single_threaded

if TYPE_CHECKING:
    from unbraid._run.finding.bands import Bands
    from unbraid._run.finding.event import Event

DEFAULT_LIKENESS = 0.5

_MAX_MARK_SECONDS = 30
_STEP_SECONDS = (0.0025, 0.01)  # Between frames. A mark as short as a click gets the shorter.
_SECTION_FRAMES = 6000
_ACTIVITY = "Finding"


@dataclass(frozen=True)
class Recurrence:
    """Another occurrence of the marked sound."""

    box: Box
    """The whole of this occurrence, with the example's source and frequencies."""
    likeness: float
    """From 0 to 1. The higher it is, the likelier that this is the same sound."""


def find_similar(
    recording: Recording,
    like: Box,
    *,
    min_likeness: float = DEFAULT_LIKENESS,
    progress: Progress = no_progress,
) -> list[Recurrence]:
    """Return the other occurrences of the sound that `like` marks, in order of time.

    Their boxes overlap neither each other nor `like`. The recording is searched about a minute at a
    time, each part against its own background.

    Raises:
        UnbraidError: If the mark is outside the recording, too short, too long or silent, or holds
            nothing distinct.
    """
    from unbraid._run.finding.bands import Bands

    if not 0 < min_likeness <= 1:
        raise UnbraidError(f"{min_likeness:g} is not a likeness; give more than 0, and up to 1.")
    end = _checked_end(like, recording)
    progress(_ACTIVITY, 0)
    bands = Bands(recording, min(max((end - like.start) / 4, _STEP_SECONDS[0]), _STEP_SECONDS[1]))
    first = min(round(like.start / bands.step), bands.frames - 1)
    mark = range(first, min(round(end / bands.step) + 1, bands.frames))
    with single_threaded():
        event = _marked_event(bands, mark, like)
        spans = list(_occurrences(bands, mark, event, min_likeness, progress))

    found = []
    for start, stop, likeness in _joined(spans):
        times = (start - 0.5) * bands.step, (stop - 0.5) * bands.step
        # A span may run into the mark, or right through it.
        for earliest, latest in ((0.0, like.start), (end, recording.seconds)):
            left, right = max(times[0], earliest), min(times[1], latest)
            if right - left > bands.step:
                box = dataclasses.replace(like, start=left, end=right, origin="")
                found.append(Recurrence(box, likeness))
    return found


def _checked_end(like: Box, recording: Recording) -> float:
    """Return where a mark ends inside the recording, and refuse one that cannot be an example."""
    rate = recording.format.sample_rate
    check_inside([like], recording.name, recording.seconds, rate)
    end = min(like.bounds.end, recording.seconds)
    seconds = end - like.start
    if seconds * rate < 0.5:
        problem = "is shorter than a sample; mark the whole of one event"
    elif seconds > _MAX_MARK_SECONDS:
        problem = f"lasts {seconds:g} s; mark one event, of up to {_MAX_MARK_SECONDS} s"
    elif seconds > 0.75 * recording.seconds:
        name = in_mid_sentence(recording.name)
        problem = f"covers most of {name}, which leaves nothing to search; mark one event"
    elif recording.peak == 0:
        raise _silent(like)
    else:
        return end
    raise UnbraidError(f"{mention(like)} {problem}.")


def _silent(like: Box) -> UnbraidError:
    return UnbraidError(f"{mention(like)} is silent; mark the sound that you want to find.")


def _section_length(mark: range) -> int:
    return max(_SECTION_FRAMES, 6 * len(mark))


def _marked_event(bands: "Bands", mark: range, like: Box) -> "Event":
    """Read the section around the mark, and isolate the event in it."""
    from unbraid._run.finding.event import is_distinct, isolate
    from unbraid._run.finding.section import Section

    length = min(_section_length(mark), bands.frames)
    first = min(max((mark.start + mark.stop - length) // 2, 0), bands.frames - length)
    (power,) = bands.read([range(first, first + length)])
    own, inside = _shifted(mark, first), bands.between(like.low, like.bounds.high)
    if power[own, inside].max() < 1e-20:
        raise _silent(like)
    section = Section(power, own, float(power[own].mean()))
    if not is_distinct(section, inside):
        raise UnbraidError(
            f"{mention(like)} holds nothing that stands out from the steady sound around it; mark "
            "an event where it is clearest."
        )
    return isolate(section, bands.hertz, inside)


def _occurrences(
    bands: "Bands", mark: range, event: "Event", min_likeness: float, progress: Progress
) -> Iterator[tuple[int, int, float]]:
    """Yield the first frame, the stop and the likeness of each occurrence. They may overlap."""
    from unbraid._run.finding.candidates import find_candidates
    from unbraid._run.finding.extents import fit_extent
    from unbraid._run.finding.section import Section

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
        progress(_ACTIVITY, part.stop / bands.frames)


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
