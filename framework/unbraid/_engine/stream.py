"""Running a graph live: with a fixed latency, and with its stems mixed to one output."""

import math

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import FixedLatency
from unbraid._engine.channels.following import Change
from unbraid._engine.controls import Controls
from unbraid._engine.gains import Mixer
from unbraid._engine.maskers.relearning import HANDOVER_SECONDS
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.strength import DEFAULT_PERCENT, Strength
from unbraid._graph.linking import ALL, AUTO
from unbraid._graph.plan import Plan
from unbraid.numerics import single_threaded
from unbraid.plugin import WaveformSeparator

_WARM_UP_SECONDS = 0.25


class Stream:
    """One live pass. `controls` is read at each block, so its owner can change it.

    Most short blocks complete no frame. So a block is only set aside, and answered from the output
    that is ready. The pipeline runs when that is used up, on all the blocks that have come since.
    It also runs as soon as a waveform separator's block is complete, so that the work on several of
    those does not come in one burst.

    Attributes:
        latency: The number of samples by which the output lags.
        learning: Whether a source is being learned from the stream.
    """

    def __init__(self, prepared: PreparedPlan, format: Format, controls: Controls) -> None:
        prepared = controls.for_mixing(prepared)
        self._controls, self._settings = controls, controls.snapshot()
        self._strength, self._link = Strength(controls.strength), controls.changed_link
        self.pipeline = Pipeline(
            prepared, format, live=True, strength=self._strength, link=self._link
        )
        self.latency, self.learning = self.pipeline.latency, self.pipeline.learning
        self._waiting: list[Floats] = []
        self._step = self._left = _shortest_block(prepared.plan, format.sample_rate)
        self._delay = FixedLatency(self.latency, prepared.plan.outputs, format.channels)
        self._mixer = Mixer(controls.gain_db, format.sample_rate)
        self._grouping: Change | None = None

    @property
    def grouping(self) -> Change:
        """Which channels are linked, and since which sample."""
        if self._grouping is None:
            self._grouping = self.pipeline.grouping
        return self._grouping

    def relearn(self) -> None:
        """Learn sources again, from the audio that comes after this call."""
        self._catch_up()
        self.pipeline.relearn()
        self.learning = self.pipeline.learning

    def push(self, audio: Floats, *, last: bool = False) -> Floats:
        """Take a block, and return the mix up to `latency` samples ago. The block is not copied."""
        if (settings := self._controls.snapshot()) != self._settings:
            self._settings = settings
            self._apply_controls()
        self._waiting.append(audio)
        delay, count = self._delay, audio.shape[1]
        self._left -= count
        if self._left <= 0:
            self._left = self._left % self._step or self._step
            self._catch_up(last=last)
        elif last or not delay.has_enough(count):
            self._catch_up(last=last)
        return self._mixer.mix(delay.signals, delay.advance(count, last=last))

    def _apply_controls(self) -> None:
        self._mixer.update()
        strength, link = self._controls.strength, self._controls.changed_link
        if strength != self._strength.percent or link != self._link:
            self._catch_up()
            self.pipeline.set_link(link)
            self._strength.percent, self._link, self._grouping = strength, link, None

    def _catch_up(self, *, last: bool = False) -> None:
        """Run the pipeline on the blocks that were set aside."""
        blocks, self._waiting, self._grouping = self._waiting, [], None
        if blocks:
            audio = np.concatenate(blocks, axis=1) if len(blocks) > 1 else blocks[0]
            with single_threaded():
                self._delay.put(self.pipeline.push(audio, last=last))
            self.learning = self.learning and self.pipeline.learning


def _shortest_block(plan: Plan, sample_rate: int) -> float:
    """Return the fewest samples that a waveform separator takes at once, or else infinity."""
    sizes = [math.inf]
    for _, node in plan.separators:
        rate = node.required_rate or sample_rate
        if isinstance(node.separator, WaveformSeparator):
            sizes.append((node.separator.block_size(rate) or math.inf) * sample_rate / rate)
    return min(sizes)


def warm_up(prepared: PreparedPlan, format: Format) -> None:
    """Run noise through a spare pipeline, which imports and compiles all that a stream will use."""
    link = ALL if prepared.plan.graph.link == ALL else AUTO
    strength = Strength(DEFAULT_PERCENT + 1)
    pipeline = Pipeline(prepared, format, live=True, strength=strength, link=link)
    pipeline.relearn(_WARM_UP_SECONDS)
    seconds = 2 * _WARM_UP_SECONDS + (2 * HANDOVER_SECONDS if pipeline.learning else 0)
    shape = (format.channels, pipeline.latency + round(seconds * format.sample_rate))
    pipeline.push(np.random.default_rng(0).normal(0, 0.1, shape).astype(np.float32))
