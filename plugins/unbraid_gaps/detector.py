"""The detector of dropouts."""

import math
from collections.abc import Iterator

import numpy as np

from unbraid.plugin import Detector, Finding, Floats, Params, Places, Query, Scan, severity_of
from unbraid_gaps.detection import LONGEST_MS, LoudLevels, count_apart, find_dropouts

_SEAM_SECONDS = 0.2  # Each span is searched together with this much of the last one.
_LEAST_DB = -45  # Of the lost energy, against all of it.


class DropoutDetector(Detector[Params]):
    """Finds short runs of silence, or of one held value, that cut into a sound."""

    name = "dropouts"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._rate, self._places, self._loud = (
            query.sample_rate,
            Places(),
            LoudLevels(query.channels),
        )
        self._seam = np.zeros((query.channels, 0), np.float32)
        self._count = self._longest = 0
        self._last_stops, self._lost, self._energy = np.zeros(query.channels), 0.0, 0.0
        self._is_audible = False

    def process(self, audio: Floats, start: float) -> None:
        rate, first = self._rate, round(start * self._rate) - self._seam.shape[1]
        audio, self._seam = np.hstack([self._seam, audio]), audio[:, -round(_SEAM_SECONDS * rate) :]
        found, lost, energy = [], 0.0, float(np.vecdot(audio, audio, dtype=np.float64).sum())
        for channel, samples in enumerate(audio):
            loud = self._loud.update(channel, samples, rate)
            for gap in find_dropouts(samples, rate, round(LONGEST_MS * rate / 1000), loud):
                if first + gap.start >= self._last_stops[channel]:
                    found.append(gap)
                    self._last_stops[channel] = first + gap.stop
                    self._places.add((first + gap.start) / rate, (first + gap.stop) / rate, channel)
                    lost += len(gap) * float(np.var(samples[gap.stop :][: rate // 100 + 2]))
        self._count += count_apart(found)
        self._longest = max([self._longest, *map(len, found)])
        self._lost, self._energy = self._lost + lost, self._energy + energy
        self._is_audible |= lost > energy * 10 ** (_LEAST_DB / 10)

    def findings(self) -> Iterator[Finding]:
        if self._is_audible:
            count, longest = self._count, f"{1000 * self._longest / self._rate:.3g} ms"
            yield Finding(
                kind="dropouts",
                value=count,
                unit="dropouts",
                text=f"{count:,} dropouts of up to {longest}"
                if count > 1
                else f"A dropout of {longest}",
                times=self._places.times,
                channels=self._places.channels,
                severity=severity_of(10 * math.log10(self._lost / self._energy)),
                preset="fill-gaps",
                order=20,
            )
