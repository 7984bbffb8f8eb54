"""The detector of hum. In a long recording it fits a spread of spans, and not them all."""

import math
from collections.abc import Iterator

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Detector, Finding, Floats, Params, Places, Query, Scan, severity_of

_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE = 30, 0.08
_LEAST_DB = -40  # Against the loudest span. Many clean recordings have a fainter hum.
_LEAST_OTHER_SECONDS = 6
_CHANNEL_RANGE = 0.01  # A channel has the hum if it has this share of the most that any has.


class HumDetector(Detector[Params]):
    """Finds mains hum, buzz, and other steady fundamentals under the sound."""

    name = "hum"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        from unbraid_dehum.finding import Finder  # It imports much of scipy.

        self._query, self._finder, self._places = query, Finder(query.sample_rate, None), Places()
        self._sampled = max(_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE * query.seconds)
        self._energies = np.zeros(query.channels)
        self._powers = np.zeros(query.channels)  # The hum's, where it is loudest.
        self._since: float | None = (
            None  # The end of the last fitted span, if the hum lasted to it.
        )
        self._is_first, self._highest = True, 0.0

    def process(self, audio: Floats, start: float) -> None:
        self._energies += np.vecdot(audio, audio, dtype=np.float64)
        if not self._query.is_sampled(start, self._sampled):
            return
        rate, since, self._since = self._query.sample_rate, self._since, None
        end, since, self._is_first = (
            start + audio.shape[1] / rate,
            0 if self._is_first else since,
            False,
        )
        with single_threaded():
            hums = list(self._finder.hums(audio))
        for hum, sound in hums:
            powers = np.vecdot(sound, sound, dtype=np.float64) / (hum.seconds * rate)
            self._powers = np.maximum(self._powers, powers)
            self._highest = max(
                self._highest, hum.hertz * (hum.steady.sure_numbers(None)[-1] + 0.5)
            )
            for stretch in hum.stretches:
                first, last = (
                    start + f / hum.comb.frame_rate for f in (stretch.start, stretch.stop)
                )
                # A hum that reaches a span's end is taken to go on to the next one that is fitted.
                first = since if stretch.start == 0 and since is not None else first
                if stretch.stop == len(hum.phase):
                    last = self._since = end
                self._places.add(first, last, 0)

    def findings(self) -> Iterator[Finding]:
        from unbraid_dehum.harmonics import MAINS, is_near

        if not self._places:
            return
        powers = self._energies / self._query.length
        others = np.maximum(powers - self._powers, 0.01 * self._powers) + 1e-60
        has_it = self._powers >= _CHANNEL_RANGE * self._powers.max()
        if (decibels := 10 * math.log10((self._powers / others)[has_it].max())) < _LEAST_DB:
            return
        if self._since is not None:
            self._places.add(self._since, self._query.seconds, 0)
        hum = max(self._finder.found, key=lambda found: found.power)
        if self._query.seconds < _LEAST_OTHER_SECONDS and not is_near(hum.hertz, MAINS):
            return  # So short a clip may well be of the engine itself.
        hertz, level = hum.hertz * hum.spacing, 10 * math.log10(self._powers.max())
        yield Finding(
            kind="hum",
            value=level,
            unit="dBFS",
            text=f"Hum at {hertz:.1f} Hz and {level:.0f} dBFS",
            times=self._places.times,
            channels=np.flatnonzero(has_it).tolist(),
            hertz=(hertz / 2, self._highest),
            severity=severity_of(decibels),
            preset="dehum",
            order=40,
        )
