"""Cases for `finding`: a minute of speech or piano, with the events of one clip mixed into it.

All audio here is mono, with one axis.
"""

import itertools
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from benchmarks.shared.audio import Samples, amplitude, list_files
from benchmarks.shared.audio import read as read_file

RATE = 16_000
SECONDS = 60
EVENTS = 6
KINDS = ("dog-bark", "baby-cry", "clock-tick", "person-sneeze", "rooster")
COPIED_KINDS = ("person-sneeze", "rooster")
"""Their clips hold only one or two events, so the six are copies at different speeds."""

_STEP = RATE // 200


class Case(NamedTuple):
    """The two tracks of a mixture, and each event's start and end in seconds."""

    background: Samples
    events: Samples
    spans: list[tuple[float, float]]
    marks: list[tuple[float, float]]
    """A user's mark for each span: from a tenth too tight to 0.25 s too loose at each end."""

    def alone(self, index: int) -> "Case":
        """Return the case with only one of its events."""
        first, stop = (round(time * RATE) for time in self.spans[index])
        events = np.zeros_like(self.events)
        events[first:stop] = self.events[first:stop]
        return Case(self.background, events, [self.spans[index]], [self.marks[index]])


def read(path: Path) -> Samples:
    """Read a file as mono at `RATE`."""
    audio, rate = read_file(path, "float64")
    return signal.resample_poly(audio.mean(axis=0), RATE, rate)


def cut_events(clip: Samples, kind: str) -> list[Samples]:
    """Return the events in a clip, in order of time.

    An event peaks within 10 dB of the loudest, and 10 dB over the dips on both sides. It lasts
    until its level is 25 dB down or near the clip's floor, or until the dip before the next event.
    """
    clip = signal.sosfilt(signal.butter(2, 120, "high", fs=RATE, output="sos"), clip)
    power = (clip[: len(clip) // _STEP * _STEP].reshape(-1, _STEP) ** 2).mean(axis=1)
    smoothing, distance = {"clock-tick": (3, 30), "dog-bark": (9, 40)}.get(kind, (25, 100))
    level = 10 * np.log10(ndimage.uniform_filter1d(power, smoothing).clip(0) + 1e-12)
    padded = np.pad(level, 1, constant_values=level.min())
    peaks = signal.find_peaks(padded, level.max() - 10, distance=distance, prominence=10)[0] - 1
    dips = [a + level[a:b].argmin() for a, b in itertools.pairwise(peaks)]
    events: list[Samples] = []
    for peak, left, right in zip(peaks, [0, *dips], [*dips, len(level)], strict=False):
        edge = min(max(level[peak] - 25, np.percentile(level, 10) + 4), level[peak] - 8)
        quiet = left + np.flatnonzero(level[left:right] < edge)
        first, stop = quiet[quiet < peak].max(initial=left), quiet[quiet > peak].min(initial=right)
        event = clip[first * _STEP : stop * _STEP]
        events.append(event * signal.windows.tukey(len(event), 2 * _STEP / len(event)))
    return events


def clips(folder: Path, kind: str) -> Iterator[tuple[str, list[Samples]]]:
    """Yield each clip's name and up to six of its events. Clips with under three are left out."""
    for path in list_files(folder / kind):
        events = cut_events(read(path), kind)[:EVENTS]
        if kind in COPIED_KINDS and events:
            loudest = max(events, key=lambda event: event @ event)
            changes = zip((100, 92, 105, 97, 108, 95), (0, -2, 2, -3, 1, 3), strict=True)
            events = [signal.resample_poly(loudest, n, 100) * amplitude(db) for n, db in changes]
        if len(events) >= 3:
            yield path.stem, events


def backgrounds(folder: Path) -> dict[str, Samples]:
    """Return the first minute of each speaker and of the piano, by name."""
    paths = [*list_files(folder / "speech"), folder / "music/piano.flac"]
    return {path.stem: read(path)[: SECONDS * RATE] for path in paths}


def make_case(name: str, events: Sequence[Samples], background: Samples, decibels: float) -> Case:
    """Lay events over a background, with their joint RMS `decibels` above the background's.

    `name` seeds their places. One gap in four is 0.3 to 0.8 s, as in a bout of barking.
    """
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    gain = amplitude(decibels) * background.std() / np.concatenate(events).std()
    free = (len(background) - sum(map(len, events))) / RATE - 1 - 0.8 * len(events)
    gaps = free * rng.dirichlet(np.full(len(events) + 1, 2))[:-1] * (rng.random(len(events)) > 0.25)
    track, spans, marks, position = np.zeros_like(background), [], [], 0
    for event, gap in zip(events, gaps + rng.uniform(0.3, 0.8, len(events)), strict=True):
        first = position + round(gap * RATE)
        position = first + len(event)
        track[first:position] = gain * event
        start, end = first / RATE, position / RATE
        loose = rng.uniform(0, 0.25, 2)
        before, after = loose if rng.random() < 0.5 else rng.uniform(-0.1, 0.1, 2) * (end - start)
        spans.append((start, end))
        marks.append((max(start - before, 0), end + after))
    return Case(background, track, spans, marks)
