"""Moving a signal onto another recorder's clock: at any rate, and by any fraction of a sample."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unbraid._audio.blocks import BLOCK, silence
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats
from unbraid.numerics import compiled

_ZERO_CROSSINGS, _KAISER_BETA, _PHASES = 32, 9, 256


class Placement(NamedTuple):
    """Where a recording lies on a timeline."""

    start: float = 0
    """The time of its first sample, in seconds."""
    stretch: float = 1
    """The timeline's seconds in one of its own. It is under 1 if its recorder's clock is fast."""

    def time_of(self, seconds: float) -> float:
        """Convert a time in the recording to one on the timeline."""
        return self.start + self.stretch * seconds

    def within(self, outer: "Placement") -> "Placement":
        """Return the placement on a further timeline, given that of this one's timeline on it."""
        return Placement(outer.time_of(self.start), outer.stretch * self.stretch)


def retimed(recording: Recording, placement: Placement, rate: int, length: int) -> Iterator[Floats]:
    """Yield the first `length` samples of the timeline, with silence where the recording is not.

    A recording that has the timeline's rate and clock moves by whole samples, and is not filtered.
    """
    own_rate, channels = recording.format.sample_rate, recording.format.channels
    step = own_rate / rate / placement.stretch
    first = -placement.start * rate * step
    kernels = _kernels(step)
    reach = kernels.shape[1] // 2
    blocks, kept, kept_from = recording.blocks(), silence(channels), 0
    for start in range(0, length, size := max(1, round(BLOCK / max(1, step)))):
        count, position = min(size, length - start), first + start * step
        low = math.floor(position) - reach
        high = math.ceil(position + count * step) + reach + 1
        while kept_from + kept.shape[1] < high and (block := next(blocks, None)) is not None:
            dropped = min(max(0, low - kept_from), kept.shape[1])
            kept, kept_from = np.hstack([kept[:, dropped:], block]), kept_from + dropped
        around = silence(channels, high - low)
        part = kept[:, max(0, low - kept_from) : max(0, high - kept_from)]
        around[:, max(0, kept_from - low) :][:, : part.shape[1]] = part
        if step == 1:
            yield around[:, round(first) + start - low :][:, :count]
        else:
            yield _interpolated(around, position - low, step, count, kernels)


def _kernels(step: float) -> Floats:
    """Return a windowed sinc for each of the positions from one sample to the next, inclusive."""
    reach = math.ceil(_ZERO_CROSSINGS * max(1, step))
    distances = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / reach) ** 2))
    kernels = np.sinc(distances / max(1, step)) * window
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True), np.float32)


@compiled
def _interpolated(audio: Floats, first: float, step: float, count: int, kernels: Floats) -> Floats:
    result, taps = np.empty((len(audio), count), np.float32), kernels.shape[1]
    for channel in range(len(audio)):
        for n in range(count):
            phases = (first + n * step) * _PHASES
            sample, phase = divmod(int(phases), _PHASES)
            share, around = (
                np.float32(phases - int(phases)),
                audio[channel, sample + 1 - taps // 2 :],
            )
            total = np.float32(0)
            for k in range(taps):
                before, after = kernels[phase, k], kernels[phase + 1, k]
                total += around[k] * (before + share * (after - before))
            result[channel, n] = total
    return result
