"""Running the installed detectors over a recording, in one pass."""

import dataclasses
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.limiter import TruePeakMeter
from unbraid._audio.loudness_meter import Measurement
from unbraid._audio.recording import Recording, from_file
from unbraid._base.cores import thread_count
from unbraid._base.errors import CancelledError, UnbraidError, warn
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._graph.registry import Registry
from unbraid._run.inspection.findings import Findings, ranked
from unbraid.numerics import JobQueue, Workers
from unbraid.plugin import Detector, Finding, Query, Scan

_ACTIVITY = "Inspecting"


def inspect_recording(recording: Recording, progress: Progress = no_progress) -> Findings:
    """Return the findings of all the installed detectors, with the loudness and the true peak.

    A detector that fails is left out with a warning.
    """
    if not recording.peak:
        silent = Finding(kind="silence", value=100, unit="%", text="Digital silence", severity=1)
        return Findings(recording.name, recording.seconds, [silent])
    components = (entry.item for entry in Registry().components)
    classes = [c for c in components if issubclass(c, Detector) and not c.needs_mark]
    scans = [_Guarded(each(each.params_class()), recording) for each in classes]
    peak = TruePeakMeter(recording.format.channels)

    def scanned(workers: Workers) -> Iterator[Floats]:
        queue: JobQueue[None] = workers.queue(len(scans))
        for start, span in spans(recording):
            progress(_ACTIVITY, start / recording.seconds)
            for scan in scans:
                queue.put(partial(scan.process, span, start))
            peak.push(span)
            yield span  # This thread measures its loudness meanwhile.
            queue.drain()

    with Workers(thread_count()) as workers:
        loudness = Measurement(scanned(workers), recording.format).lufs()
    found = [finding for scan in scans for finding in scan.findings()]
    kinds = {finding.kind for finding in found}
    found = [
        dataclasses.replace(f, on_request=False) if kinds & {*f.preset_if} else f for f in found
    ]
    found.sort(key=lambda finding: (not finding.is_fault, -finding.severity))
    return Findings(recording.name, recording.seconds, [*found, *_levels(loudness, peak.peak)])


def inspect_files(
    name: str, paths: Sequence[Path], track: int | None, progress: Progress = no_progress
) -> Findings:
    """Inspect and rank several files. One that cannot be read is listed, and stops no other."""
    each, unread = [], {}
    for number, path in enumerate(paths):

        def own_progress(_: str, share: float | None, done: int = number) -> None:
            progress(_ACTIVITY, (done + (share or 0)) / len(paths))

        try:
            each.append(inspect_recording(from_file(path, track=track), own_progress))
        except CancelledError:
            raise
        except UnbraidError as error:
            unread[str(path)] = str(error)
    return ranked(name, each, unread)


def query_of(recording: Recording) -> Query:
    """Describe a recording to a detector."""
    rate, channels = recording.format.sample_rate, recording.format.channels
    return Query(rate, channels, recording.length, recording.peak, recording.blocks)


def spans(recording: Recording) -> Iterator[tuple[float, Floats]]:
    """Yield each span's start in seconds and its samples, which cannot be written to."""
    size = Query.SPAN_SECONDS * recording.format.sample_rate
    count = max(1, round(recording.seconds / Query.SPAN_SECONDS))
    queue, blocks = Queue(silence(0)), recording.blocks()
    for number in range(count):
        length = size if number < count - 1 else recording.length - number * size
        while len(queue) < length:
            queue.put(next(blocks))
        # A file's channels are interleaved, which would slow down every scan.
        span = np.ascontiguousarray(queue.take(length)).view()
        span.flags.writeable = False
        yield float(number * Query.SPAN_SECONDS), span


def checked(findings: Iterable[Finding], query: Query) -> list[Finding]:
    """Return a detector's findings with plain numbers, and refuse any that breaks a rule."""
    result = []
    for finding in findings:
        if not (isinstance(finding, Finding) and finding.kind and finding.text):
            raise UnbraidError(f"it gave {finding!r}, and not a Finding with a kind and a text")
        times = tuple(
            (max(float(start), 0.0), min(float(end), query.seconds)) for start, end in finding.times
        )
        channels = tuple(sorted(set(map(int, finding.channels))))
        if not (math.isfinite(finding.value) and 0 <= finding.severity <= 1):
            raise UnbraidError(
                f"its {finding.kind!r} needs a finite value, and a severity of 0 to 1"
            )
        if not all(start <= end for start, end in times) or {*channels} - {*range(query.channels)}:
            raise UnbraidError(f"its {finding.kind!r} has times or channels that the audio lacks")
        finding = dataclasses.replace(
            finding,
            value=float(finding.value),
            severity=float(finding.severity),
            times=times,
            channels=() if len(channels) == query.channels else channels,
            hertz=finding.hertz and (float(finding.hertz[0]), float(finding.hertz[1])),
            on_request=bool(finding.on_request),
        )
        json.dumps(dataclasses.asdict(finding))
        result.append(finding)
    return result


class _Guarded(Scan):
    """A detector's scan, which stops with a warning at its first error."""

    def __init__(self, detector: Detector[Any], recording: Recording) -> None:
        self._detector, self._query, self._name = detector, query_of(recording), recording.name
        self._scan: Scan | None = None
        self._error: Exception | None = None

    def process(self, audio: Floats, start: float) -> None:
        if self._error is None:
            try:
                self._scan = self._scan or self._detector.open(self._query)
                self._scan.process(audio, start)
            except Exception as error:
                self._error = error

    def findings(self) -> list[Finding]:
        if self._scan and self._error is None:
            try:
                return checked(self._scan.findings(), self._query)
            except Exception as error:
                self._error = error
        kind = "" if isinstance(self._error, UnbraidError) else f"{type(self._error).__name__}: "
        warn(
            f"The detector {self._detector.name!r} failed on {self._name} ({kind}{self._error}), "
            "so what it looks for may be missed; tell its author."
        )
        return []


def _levels(loudness: float, peak: float) -> Iterator[Finding]:
    if math.isfinite(loudness):
        yield Finding(kind="loudness", value=loudness, unit="LUFS", text=f"{loudness:.1f} LUFS")
    decibels = 20 * math.log10(peak)
    yield Finding(kind="true peak", value=decibels, unit="dBTP", text=f"{decibels:.1f} dBTP")
