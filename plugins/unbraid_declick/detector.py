"""The detector of clicks, which examines only the blocks that have the sharpest spikes."""

import math
from collections.abc import Iterator

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Detector, Finding, Floats, Params, Places, Query, Scan, severity_of

_BLOCK_SECONDS, _SEGMENTS = 0.023, 32  # In a block.
_NEAR_SEGMENTS = 4  # On each side, beyond the next one.
_LEAST_SPIKE = 7  # The second difference's peak, over its mean nearby.
_LEAST_HEIGHT = 0.05  # That peak, over the loud sounds' level.
_BATCH = 6  # Blocks are examined so many at a time, until a batch has no click.
_SURE_ODDS, _LIKELY_ODDS = 3, 0.5
_LEAST_DB = -38  # Of the sure clicks in a span, against ten seconds of the sound.
_LEAST_LONE_ENERGY, _LONE_ODDS = 2.5e-4, 6  # In seconds of the sound. A click of that much counts.


class ClickDetector(Detector[Params]):
    """Finds pops, crackle and digital ticks that are loud enough to hear."""

    name = "clicks"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._rate, self._places = query.sample_rate, Places()
        self._segment = max(2, round(_BLOCK_SECONDS * self._rate / _SEGMENTS))
        self._count = self._samples = 0
        self._energies, self._click_energy = np.zeros(query.channels), 0.0
        self._is_audible = False

    def process(self, audio: Floats, start: float) -> None:
        rate, starts = self._rate, list[int]()
        self._energies += np.vecdot(audio, audio, dtype=np.float64)
        self._samples += audio.shape[1]
        for channel, samples in enumerate(audio):
            power = self._energies[channel] / self._samples
            with single_threaded():
                clicks = list(self._clicks(samples, power))
            sure = sum(energy for _, energy, odds in clicks if odds > _SURE_ODDS)
            lone = max((energy for _, energy, odds in clicks if odds > _LONE_ODDS), default=0)
            if (
                sure > 10 * rate * power * 10 ** (_LEAST_DB / 10)
                or lone > _LEAST_LONE_ENERGY * rate * power
            ):
                self._is_audible = True
            for place, energy, _ in clicks:
                self._places.add(start + place.start / rate, start + place.stop / rate, channel)
                self._click_energy += energy
                starts.append(place.start)
        # One click may be in several channels.
        self._count += int(np.sum(np.diff(sorted(starts), prepend=-rate) > rate // 1000))

    def _clicks(self, samples: Floats, power: float) -> Iterator[tuple[range, float, float]]:
        """Yield each likely click's place, its energy and its log-odds."""
        if not len(blocks := self._spiky_blocks(samples, power)):
            return
        from unbraid_declick.declicker import network  # It imports numba.
        from unbraid_declick.examining import Examiner

        size = self._segment * _SEGMENTS
        examiner = Examiner(self._rate, size)
        # Odd reflection puts no corner at the span's ends.
        padded = np.pad(samples, examiner.size, "reflect", reflect_type="odd")
        for batch in np.split(blocks, range(_BATCH, len(blocks), _BATCH)):
            has_clicks = False
            for first in (batch * size - examiner.block.start).tolist():
                buffer = padded[first + examiner.size :][: examiner.size].astype(np.float64)
                if not (found := examiner.examine(buffer, buffer)):
                    continue
                for at, click, odds in zip(*found[:2], network()(found.features)[0], strict=True):
                    if odds > _LIKELY_ODDS and first + at < len(samples):
                        has_clicks |= odds > _SURE_ODDS
                        yield range(first + at, first + at + len(click)), click.dot(click), odds
            if not has_clicks:
                return

    def _spiky_blocks(self, samples: Floats, power: float) -> np.ndarray:
        """List the blocks whose second difference has a spike, the most striking first."""
        bend = np.abs(samples[2:] - 2 * samples[1:-1] + samples[:-2])
        bend = np.pad(bend, (0, -len(bend) % (self._segment * _SEGMENTS))).reshape(
            -1, self._segment
        )
        if not len(bend):
            return np.zeros(0, int)
        means = np.pad(
            bend @ np.full(self._segment, 1 / self._segment, np.float32), _NEAR_SEGMENTS + 1
        )
        sides = np.convolve(means, np.full(_NEAR_SEGMENTS, 1 / _NEAR_SEGMENTS), "valid")
        near = np.maximum(sides[: len(bend)], sides[-len(bend) :])
        peaks = np.maximum.reduceat(bend.ravel(), np.arange(0, bend.size, self._segment))
        level = math.sqrt(power)
        is_spike = (peaks > _LEAST_SPIKE * near) & (peaks > _LEAST_HEIGHT * level)
        scores = (
            (is_spike * peaks / (near + 0.02 * level + 1e-60)).reshape(-1, _SEGMENTS).max(axis=1)
        )
        return np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]

    def findings(self) -> Iterator[Finding]:
        if self._is_audible:
            decibels, count = (
                10 * math.log10(self._click_energy / self._energies.sum()),
                self._count,
            )
            clicks = f"{count:,} clear click{'s' * (count > 1)}"
            yield Finding(
                kind="clicks",
                value=count,
                unit="clicks",
                text=f"{clicks}, {-decibels:.0f} dB under the sound",
                times=self._places.times,
                channels=self._places.channels,
                severity=severity_of(decibels),
                preset="declick",
                order=30,
            )
