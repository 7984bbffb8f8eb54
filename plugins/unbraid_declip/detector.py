"""The detector of clipping."""

from collections.abc import Iterator

import numpy as np

from unbraid.plugin import Detector, Finding, Floats, Params, Places, Query, Scan, severity_of
from unbraid_declip.ceilings import find_clipping

_JOINED_SECONDS = 0.05
_LEAST_SECONDS = 0.0005  # With less than this clipped in all, nothing is heard.


class ClippingDetector(Detector[Params]):
    """Finds the samples that lie at a ceiling, wherever that is."""

    name = "clipping"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query, self._places, self._clipped, self._highest = query, Places(), 0, 0.0

    def process(self, audio: Floats, start: float) -> None:
        rate = self._query.sample_rate
        for channel, samples in enumerate(audio):
            if clipping := find_clipping(samples, rate):
                self._clipped += len(clipping.places)
                self._highest = max(self._highest, *(abs(c.level) for c in clipping.ceilings))
                times = start + clipping.places / rate
                for run in np.split(times, np.flatnonzero(np.diff(times) > _JOINED_SECONDS) + 1):
                    self._places.add(run[0], run[-1] + 1 / rate, channel)

    def findings(self) -> Iterator[Finding]:
        query = self._query
        if self._clipped >= _LEAST_SECONDS * query.sample_rate:
            share = self._clipped / (query.length * query.channels)
            percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
            ceiling = round(20 * np.log10(self._highest), 1) + 0
            yield Finding(
                kind="clipping",
                value=100 * share,
                unit="% of the samples",
                text=f"{percent}% of the samples are clipped, at {ceiling:.1f} dBFS",
                times=self._places.times,
                channels=self._places.channels,
                severity=severity_of(10 * np.log10(share)),  # About the level of the distortion.
                preset="declip",
                order=10,
            )
