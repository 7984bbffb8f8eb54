"""Asking the detector `find` where a marked sound recurs."""

import dataclasses
from dataclasses import dataclass
from functools import partial

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, in_mid_sentence
from unbraid._base.types import Progress, no_progress
from unbraid._graph.registry import Registry
from unbraid._marks.shapes import Box, check_inside, mention
from unbraid._run.inspection.scanning import checked, query_of
from unbraid.plugin import Detector, Marked

DEFAULT_LIKENESS = 0.5

_DETECTOR = "find"
_MAX_MARK_SECONDS = 30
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

    Their boxes overlap neither each other nor `like`.

    Raises:
        UnbraidError: If the mark is outside the recording, too short, too long or silent, or holds
            nothing distinct.
    """
    if not 0 < min_likeness <= 1:
        raise UnbraidError(f"{min_likeness:g} is not a likeness; give more than 0, and up to 1.")
    high = min(like.bounds.high, recording.format.sample_rate / 2)
    marked = Marked(like.start, _checked_end(like, recording), like.low, high, mention(like))
    query = dataclasses.replace(
        query_of(recording), like=marked, report=partial(progress, _ACTIVITY)
    )
    progress(_ACTIVITY, 0)
    detector = Registry().component(Detector.role, _DETECTOR)
    assert issubclass(detector, Detector)
    scan = detector(detector.params_class.model_validate({"likeness": min_likeness})).open(query)
    return [
        Recurrence(dataclasses.replace(like, start=start, end=end, origin=""), finding.value)
        for finding in checked(scan.findings(), query)
        for start, end in finding.times
    ]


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
        problem = "is silent; mark the sound that you want to find"
    else:
        return end
    raise UnbraidError(f"{mention(like)} {problem}.")
