"""Reading a track's timestamps, and working out the silence that keeps it in step with its picture.

ffmpeg's own filter for this, `aresample=async`, cannot look ahead. It takes jitter for gaps, drops
whatever follows a step back in time, and starts again from zero when the channels change.
"""

import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from unbraid._audio.blocks import BLOCK, silence
from unbraid._audio.ffmpeg.programs import start
from unbraid._base.types import Floats

_FRAME = re.compile(
    rb" pts:(-?\d+|NOPTS) .{0,99}channels:(\d+) chlayout:(.{1,200}?) rate:(\d+) nb_samples:(\d+)"
)
_LOOK_AHEAD_FRAMES = 40  # An offset that lasts for fewer frames is jitter.
_LEAST_GAP_SECONDS, _ROUNDING_SECONDS = 0.005, 0.0015
_MOST_DRIFT_SECONDS = 0.04  # A slow drift is put right when it reaches this, a frame of film.
_MOST_CUT_SECONDS = 0.2  # A larger step back is where two files were joined.


class Frame(NamedTuple):
    """A decoded frame. Its time is None if it has no timestamp."""

    time: float | None
    seconds: float


@dataclass
class Timeline:
    """The timing corrections and the formats that a scan of a track's frames found."""

    edits: list[tuple[float, float]] = field(default_factory=list)
    """Pairs of a time in the decoded audio and the seconds to insert there (negative to cut)."""
    steps_back: bool = False
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    """The name of the layout, for each pair of a channel count and a rate that the track has."""


def read_timeline(source: Sequence[str], last_output: Sequence[str]) -> Timeline | None:
    """Decode the track that the arguments `source` select. Return None if ffmpeg is stopped."""
    timeline = Timeline()

    def frames(log: Iterable[bytes]) -> Iterator[Frame]:
        for match in filter(None, map(_FRAME.search, log)):
            rate = max(1, int(match[4]))
            timeline.formats[int(match[2]), rate] = match[3].decode(errors="replace")
            yield Frame(
                None if match[1] == b"NOPTS" else int(match[1]) / rate, int(match[5]) / rate
            )

    shown = ["-v", "info", "-nostats", *source, "-af", "ashowinfo", "-f", "null", "-", *last_output]
    with start("ffmpeg", shown, pipe="stderr") as run:
        timeline.edits, timeline.steps_back = find_edits(frames(run.log_lines()))
        return None if run.was_killed() else timeline


def find_edits(frames: Iterable[Frame]) -> tuple[list[tuple[float, float]], bool]:
    """Return the `Timeline.edits` for some frames, and whether their timestamps ever restart."""
    edits: list[tuple[float, float]] = []
    made_up, previous, steps_back = 0.0, None, False
    for position, offsets in _with_following_offsets(frames):
        now = offsets[0] - made_up
        least_gap = _LEAST_GAP_SECONDS + max(0, previous or 0)
        if previous is None:
            change = now
        elif now > min(least_gap, _MOST_DRIFT_SECONDS) and len(offsets) > 2:
            lasting = min(offsets) - made_up
            settled = (o - made_up for o in offsets if o - made_up < lasting + _ROUNDING_SECONDS)
            is_gap = lasting > min(least_gap, _MOST_DRIFT_SECONDS)
            change = statistics.median(settled) if is_gap else 0
        elif now < -_MOST_DRIFT_SECONDS and max(offsets) - made_up < -_MOST_DRIFT_SECONDS:
            change = now
        else:
            change = 0
        made_up, previous = made_up + change, now - change
        if change < -_MOST_CUT_SECONDS:
            steps_back = True
        elif change:
            edits.append((position, change))
    return edits, steps_back


def edited(
    blocks: Iterable[Floats], edits: Iterable[tuple[float, float]], channels: int, rate: int
) -> Iterator[Floats]:
    """Insert the silences, and make the cuts."""
    waiting = deque((round(time * rate), round(seconds * rate)) for time, seconds in edits)
    position = resume = 0
    for block in blocks:
        while waiting and waiting[0][0] < position + block.shape[1]:
            at, count = waiting.popleft()
            yield block[:, max(0, resume - position) : at - position]
            yield from (silence(channels, min(BLOCK, left)) for left in range(count, 0, -BLOCK))
            resume = max(resume, at) - min(count, 0)
        yield block[:, max(0, resume - position) :]
        position += block.shape[1]


def _with_following_offsets(frames: Iterable[Frame]) -> Iterator[tuple[float, deque[float]]]:
    """Yield each frame's decoded time, and the timestamp offsets of it and the next frames."""
    positions, offsets = deque[float](), deque[float]()
    position = 0.0
    for frame in itertools.chain(frames, [None]):
        if frame and frame.time is not None:
            positions.append(position)
            offsets.append(frame.time - position)
        position += frame.seconds if frame else 0
        while len(offsets) >= (_LOOK_AHEAD_FRAMES if frame else 1):
            yield positions.popleft(), offsets
            offsets.popleft()
