"""Marks that the user has not drawn: those of a label file, and the recurrences of a sound."""

import json
from pathlib import Path
from typing import Any

from unbraid._apps.project.document import display_name
from unbraid._apps.studio.open_project import OpenProject
from unbraid._apps.studio.remedies import STUDIO
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._marks.files import load_labels
from unbraid._marks.native import to_json
from unbraid._marks.shapes import Box, Mark, check_inside
from unbraid._run.finding import find_similar


def imported_labels(
    current: OpenProject, file: Path, name: str, column: str | None
) -> dict[str, Any]:
    """Read a label file that the user calls `name`, and check it against the recording.

    Returns `marks`, or else a `question` if the user must first say which column to read.
    """
    recording, rate = display_name(current.project.audio), current.mixture.format.sample_rate
    try:
        with collecting_warnings() as warnings:
            marks = load_labels(file, column=column, recording=recording)
            check_inside(marks, recording, current.mixture.length / rate, rate)
    except UnbraidError as error:
        message = str(error).replace(str(file), name)
        if STUDIO.name_label_column in message:
            return {"question": message}
        raise UnbraidError(message) from error
    for message in warnings:
        warn(message.replace(str(file), name))
    return {"marks": _as_json(marks)}


def recurrences(current: OpenProject, like: Mark) -> list[dict[str, Any]]:
    """List the other places where the sound in a mark occurs, each as a `mark` and its `likeness`.

    The recording is searched as it was opened, because a repair may have removed the example.
    """
    recording = current.mixture.recording(display_name(current.project.audio))
    check_inside([like], recording.name, recording.seconds, recording.format.sample_rate)
    if not isinstance(like, Box):
        start, end, low, high = like.bounds
        end = min(end, recording.seconds)
        like = Box(source=like.source, start=max(start, 0), end=end, low=max(low, 0), high=high)
    found = find_similar(recording, like)
    marks = _as_json([recurrence.box for recurrence in found])
    return [{"mark": m, "likeness": float(r.likeness)} for m, r in zip(marks, found, strict=True)]


def _as_json(marks: list[Mark]) -> Any:
    return json.loads(to_json(marks))["marks"]
