"""Running a graph live: with a fixed latency, and with its stems mixed to one output."""

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import FixedLatency
from unbraid._engine.controls import Controls
from unbraid._engine.gains import Mixer
from unbraid._engine.maskers.relearning import HANDOVER_SECONDS
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.strength import DEFAULT_PERCENT, Strength
from unbraid._graph.linking import ALL, AUTO
from unbraid.numerics import single_threaded

_WARM_UP_SECONDS = 0.25


class Stream:
    """One live pass. `controls` is read at each block, so its owner can change it."""

    def __init__(self, prepared: PreparedPlan, format: Format, controls: Controls) -> None:
        prepared = controls.for_mixing(prepared)
        self._controls, self._strength = controls, Strength(controls.strength)
        self._link = link = controls.changed_link
        self.pipeline = Pipeline(prepared, format, live=True, strength=self._strength, link=link)
        self.latency = self.pipeline.latency
        self._names = list(prepared.plan.outputs)
        self._waiting = Queue(silence(format.channels))
        self._delay = FixedLatency(self.latency, len(self._names), format.channels)
        self._mixer = Mixer(controls.gain_db, format.sample_rate)

    def relearn(self) -> None:
        """Learn sources again, from the audio that comes after this call."""
        if self._waiting:
            self._catch_up(last=False)
        self.pipeline.relearn()

    def push(self, audio: Floats, *, last: bool = False) -> Floats:
        """Take a block, and return the mix up to `latency` samples ago. The block is not copied."""
        controls, link = self._controls, self._controls.changed_link
        if controls.strength != self._strength.percent or link != self._link:
            if self._waiting:
                self._catch_up(last=False)
            self.pipeline.set_link(link)
            self._strength.percent, self._link = controls.strength, link
        self._waiting.put(audio)
        # Most short blocks complete no frame, so the pipeline runs only when its output is needed.
        if last or not self._delay.has_enough(audio.shape[1]):
            self._catch_up(last=last)
        due = self._delay.take(audio.shape[1], last=last)
        return self._mixer.mix(dict(zip(self._names, due, strict=True)))

    @single_threaded()
    def _catch_up(self, *, last: bool) -> None:
        stems = self.pipeline.push(self._waiting.take(len(self._waiting)), last=last)
        self._delay.put(list(stems.values()))


def warm_up(prepared: PreparedPlan, format: Format) -> None:
    """Run noise through a spare pipeline, which imports and compiles all that a stream will use."""
    link = ALL if prepared.plan.graph.link == ALL else AUTO
    strength = Strength(DEFAULT_PERCENT + 1)
    pipeline = Pipeline(prepared, format, live=True, strength=strength, link=link)
    pipeline.relearn(_WARM_UP_SECONDS)
    seconds = 2 * _WARM_UP_SECONDS + (2 * HANDOVER_SECONDS if pipeline.learning else 0)
    shape = (format.channels, pipeline.latency + round(seconds * format.sample_rate))
    pipeline.push(np.random.default_rng(0).normal(0, 0.1, shape).astype(np.float32))
