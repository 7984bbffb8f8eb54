"""The stage of an effect node, which runs a pedalboard effect."""

import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._engine.stages.base import Stage
from unbraid._engine.stages.channel_groups import side_by_side
from unbraid._graph.effects import check_runs_in_blocks, nested_effects
from unbraid._graph.nodes import EffectNode

if TYPE_CHECKING:
    from pedalboard import Plugin

OFFLINE_CHUNK = 8192
_LIVE_CHUNK = 128
_PROBE_SECONDS = 1  # Longer than the cycle of any codec's frames.


def effect_stage(node: EffectNode, format: Format, *, live: bool) -> Stage:
    """Make an effect node's stage, with an instance of the effect for each pair of channels.

    Some of pedalboard's effects ignore every channel after the second.
    """
    stages = {}
    for first in range(0, format.channels, 2):
        pair, effect = tuple(range(format.channels)[first : first + 2]), node.effect.make()
        own = Format(format.sample_rate, len(pair))
        stages[pair] = PedalboardStage(effect, node.name, own, live=live)
        weakref.finalize(stages[pair], node.effect.release, effect)
    return side_by_side(stages)


class PedalboardStage:
    """Runs a pedalboard effect so that its output does not depend on the sizes of the blocks.

    pedalboard resets an effect when it is given a longer chunk than the last, so this stage always
    gives it chunks of one size. Live, that size is one sample, which adds no delay. An effect that
    has a delay of its own, or that is slow one sample at a time, gets short chunks instead.
    """

    def __init__(self, effect: "Plugin", name: str, format: Format, *, live: bool) -> None:
        check_runs_in_blocks(effect)
        self._effect = effect
        self._name = name
        self._format = format
        self._waiting = Queue(silence(format.channels))
        self._samples_held = 0
        self._chunk = _LIVE_CHUNK if live else OFFLINE_CHUNK
        held = self._measure_delay()
        effect.reset()
        if live and not held and not _is_slow_by_sample(effect):
            self._chunk = 1
            # An empty block shows pedalboard the layout, which it cannot guess from one sample.
            self._process(silence(format.channels))
        self.latency = held + self._chunk - 1

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        (audio,) = inputs
        self._waiting.put(audio)
        self._samples_held += audio.shape[1]
        if last:
            self._waiting.put(silence(len(audio), self.latency))
        ready = self._waiting.take(len(self._waiting) // self._chunk * self._chunk)
        processed = self._process(ready)[:, : self._samples_held] if ready.size else ready
        self._samples_held -= processed.shape[1]
        if last and self._samples_held:  # The effect's delay has grown since it was measured.
            return [np.concatenate([processed, *self.push([audio[:, :0]], last=True)], axis=1)]
        return [processed]

    def _measure_delay(self) -> int:
        """Count the most samples that the effect holds back, which pedalboard does not report."""
        self._effect.reset()
        chunk = silence(self._format.channels, self._chunk)
        held = most = 0
        for _ in range(0, _PROBE_SECONDS * self._format.sample_rate, self._chunk):
            held += self._chunk - self._process(chunk).shape[1]
            if not (most := max(most, held)):
                break
        return most

    def _process(self, audio: Floats) -> Floats:
        return run_effect(self._effect, self._name, audio, self._format, self._chunk, reset=False)


def run_effect(
    effect: "Plugin", name: str, audio: Floats, format: Format, chunk: int, *, reset: bool
) -> Floats:
    """Call an effect in chunks of `chunk` samples. A failure or a NaN becomes an `UnbraidError`."""
    rate = format.sample_rate
    try:
        processed: Floats = effect.process(np.ascontiguousarray(audio), rate, chunk, reset)
    except (ValueError, RuntimeError) as error:
        raise UnbraidError(f"The effect {name!r} cannot run: {error}") from error
    if not np.isfinite(processed).all():
        raise UnbraidError(
            f"The effect {name!r} is unstable at {rate} Hz; check its settings, and keep its "
            f"frequencies below {rate // 2} Hz."
        )
    return processed


def _is_slow_by_sample(effect: "Plugin") -> bool:
    import pedalboard

    slow = (pedalboard.Convolution, pedalboard.ExternalPlugin)
    return any(isinstance(part, slow) for part in nested_effects(effect))
