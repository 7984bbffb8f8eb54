"""Dead, duplicated and inverted channels: finding them, and mending them on request."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from unbraid.plugin import (
    Detector,
    Finding,
    Floats,
    Params,
    Query,
    Scan,
    Splitter,
    Task,
    UnbraidError,
    WaveformSeparator,
)

_DEAD_DB = -50  # Against the loudest channel.
_DUPLICATE, _INVERTED = 0.9999, -0.7  # Correlations.


class WiringDetector(Detector[Params]):
    """Finds channels that are silent, the same as another, or the opposite of another."""

    name = "wiring"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query = query
        self._sums, self._products = np.zeros(query.channels), np.zeros((query.channels,) * 2)

    def process(self, audio: Floats, start: float) -> None:
        if len(audio) > 1:
            samples = audio.astype(np.float64)
            self._sums += samples.sum(axis=1)
            self._products += samples @ samples.T

    def findings(self) -> Iterator[Finding]:
        covariance = self._products - np.outer(self._sums, self._sums) / self._query.length
        powers = np.diag(covariance).clip(0)
        if not powers.max():
            return
        levels = 10 * np.log10(np.maximum(powers / powers.max(), 1e-15))
        for channel in np.flatnonzero(levels < _DEAD_DB).tolist():
            yield self._dead(channel, float(levels[channel]))
        paired = set()
        for first, second in itertools.combinations(np.flatnonzero(levels >= _DEAD_DB).tolist(), 2):
            correlation = covariance[first, second] / math.sqrt(powers[first] * powers[second])
            if second not in paired and not _INVERTED < correlation < _DUPLICATE:
                paired.add(second)
                yield _pair(first, second, correlation)

    def _dead(self, channel: int, decibels: float) -> Finding:
        is_stereo = self._query.channels == 2
        state = "silent" if decibels <= -150 else f"{-decibels:.0f} dB under the loudest"
        return Finding(
            kind="dead channel",
            value=decibels,
            unit="dB",
            text=f"A channel that is {state}",
            channels=[channel],
            severity=0.5 if is_stereo else 0.1,
            preset="fill-channel" if is_stereo else None,
            settings={"fill-channel.channel": channel + 1} if is_stereo else {},
            order=80,
            on_request=True,
        )


def _pair(first: int, second: int, correlation: float) -> Finding:
    if correlation > 0:
        text = f"A copy of channel {first + 1}"
        return Finding(
            kind="duplicated channel",
            value=correlation,
            unit="correlation",
            text=text,
            channels=[second],
        )
    return Finding(
        kind="inverted channel",
        value=correlation,
        unit="correlation",
        text=f"The opposite of channel {first + 1}, with a correlation of {correlation:.2f}",
        channels=[second],
        severity=0.5,
        preset="flip-channel",
        settings={"flip-channel.channel": second + 1},
        order=80,
        on_request=True,
    )


class ChannelParams(Params):
    """The channel to mend."""

    channel: int = Field(2, ge=1, description="The channel to change, counted from 1.")


class FlipChannel(WaveformSeparator[ChannelParams]):
    """Inverts the polarity of one channel."""

    name, streams, min_channels = "flip-channel", True, 2

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "inversion"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Splitter:
        index = _index(self.params.channel, task)
        task.summarize(f"Inverted channel {index + 1}.")
        return _Replacing(index, index, -1)


class FillChannel(FlipChannel):
    """Replaces one channel of a pair, such as a dead one, by the other."""

    name = "fill-channel"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "imbalance"

    def open(self, task: Task) -> Splitter:
        index = _index(self.params.channel, task)
        other = index ^ 1 if index ^ 1 < task.channels else index - 1
        task.summarize(f"Replaced channel {index + 1} by channel {other + 1}.")
        return _Replacing(index, other, 1)


def _index(channel: int, task: Task) -> int:
    if channel > task.channels:
        raise UnbraidError(f"The audio has no channel {channel}; lower `channel`.")
    return channel - 1


class _Replacing(Splitter):
    def __init__(self, target: int, source: int, gain: int) -> None:
        self._target, self._source, self._gain = target, source, gain

    def process(self, audio: Floats) -> Floats:
        stems = np.zeros((2, *audio.shape), np.float32)
        stems[1, self._target] = audio[self._target] - self._gain * audio[self._source]
        return stems
