"""The stage that runs a separator at the sample rate that it requires."""

import math
from collections.abc import Sequence

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.stages.base import Stage
from unbraid._engine.upper_band import UpperBandShares
from unbraid.numerics import Resampler

_MOST_SAMPLES = 2**15  # That are resampled back at once.


class ResampledStage:
    """Resamples a separator's inputs to its rate, and its stems back, with no shift in time.

    The part of the mixture that resampling loses, mostly the band above the separator's Nyquist
    frequency, is shared among the stems. So they add up, and a voice keeps its treble.

    Args:
        stage: The separator's stage, at `inner_rate`. Its first input is the mixture.
        format: The sample rate and channel count outside.
        inner_rate: The separator's rate in Hz.
        inputs: The number of the stage's inputs.
        stems: The number of its outputs.
        linked: Whether the separator treats all the channels alike.
    """

    def __init__(
        self,
        stage: Stage,
        format: Format,
        inner_rate: int,
        *,
        inputs: int,
        stems: int,
        linked: bool,
    ) -> None:
        rate = format.sample_rate
        self._stage, self._channels = stage, format.channels
        self._inputs = Aligner(inputs, format.channels)
        self._in, self._out = Resampler(rate, inner_rate), Resampler(inner_rate, rate)
        self._mixture = Queue(silence(format.channels))
        self._shares = UpperBandShares(stems, format, linked=linked)
        held_inside = stage.latency + Resampler.reach(inner_rate, rate)
        held_outside = Resampler.reach(rate, inner_rate) + 1 + self._shares.latency
        self.latency = held_outside + math.ceil(held_inside * rate / inner_rate)

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        aligned = self._inputs.push(inputs)
        self._mixture.put(aligned[0])
        signals = np.concatenate(aligned)
        if last:
            signals = np.pad(signals, ((0, 0), (0, self.latency)))
        inner = self._stage.push(np.split(self._in.push(signals), len(inputs)), last=last)
        # An offline stage releases whole spans, which would take much memory all at once.
        starts = range(0, max(1, inner[0].shape[1]), _MOST_SAMPLES)
        parts = [self._back([stem[:, n : n + _MOST_SAMPLES] for stem in inner]) for n in starts]
        return [np.hstack(stem) for stem in zip(*parts, strict=True)]

    def _back(self, inner: Sequence[Floats]) -> Floats:
        """Take the stems at the separator's rate, and return (stems, channels, samples)."""
        outer = self._out.push(np.concatenate(inner))
        stems, shares = self._shares.push(outer.reshape(len(inner), self._channels, outer.shape[1]))
        mixture = self._mixture.take(stems.shape[-1])
        stems, shares = stems[..., : mixture.shape[1]], shares[..., : mixture.shape[1]]
        return np.asarray(stems + shares * (mixture - stems.sum(axis=0)))
