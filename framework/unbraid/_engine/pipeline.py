"""One pass of a whole graph over one signal."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from unbraid._audio.blocks import silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.maskers.relearning import RelearningMasker
from unbraid._engine.offline import OfflineContext
from unbraid._engine.prepared import Models, PreparedPlan
from unbraid._engine.separators import SeparatorStages
from unbraid._engine.stages.base import Stage
from unbraid._engine.stages.blend import BlendStage
from unbraid._engine.stages.effect import effect_stage
from unbraid._engine.stages.mix import MixStage
from unbraid._engine.strength import Strength
from unbraid._engine.tasks import TaskFactory
from unbraid._graph.nodes import BlendNode, EffectNode, MixNode, Step
from unbraid._graph.schema import INPUT, SourceKeys


class Pipeline:
    """Makes a stage for each step of a plan, and passes blocks of audio from one to the next.

    Args:
        prepared: The plan to run, with its models.
        format: The input's sample rate and channel count.
        live: Whether to keep the delay short, at some cost in speed.
        offline: What is known about the whole recording, unless the input is a live stream.
        watch: Called after each block with the latest samples of every signal, by name.
        strength: For a denoiser, its strength. Without one, the separator's result stands.
    """

    def __init__(
        self,
        prepared: PreparedPlan,
        format: Format,
        *,
        live: bool = False,
        offline: OfflineContext | None = None,
        watch: Callable[[Mapping[str, Floats]], None] | None = None,
        strength: Strength | None = None,
    ) -> None:
        self._plan = plan = prepared.plan
        plan.check_channels(format.channels, "The audio")
        self._watch = watch
        replay = functools.partial(_replay, prepared, format, offline, strength)
        tasks = TaskFactory(plan, format, offline, replay)
        self._separators = SeparatorStages(prepared, format, tasks, strength)
        self._format = format
        self._live = live
        self._samples_held = 0
        self._stages = {step: self._stage(step) for step in plan.needed_steps}
        self._outputs = Aligner(len(plan.outputs), format.channels)
        self._start_fallbacks(prepared.models)

    @property
    def latency(self) -> int:
        """The most samples that a streaming graph holds back: the sum along its longest path."""
        held = {INPUT: 0}
        for step, stage in self._stages.items():
            total = stage.latency + max(held[name] for name in self._plan.inputs[step.name])
            held |= dict.fromkeys(self._plan.signals[step.name], total)
        return max(held[name] for name in self._plan.outputs.values())

    @property
    def learning(self) -> bool:
        """Whether a source is being learned from the signal."""
        return any(masker.learning for masker, _ in self._separators.relearners)

    @property
    def learned(self) -> Models:
        """The latest models learned from the signal. With unlinked channels, the last channel's."""
        return {
            (node.name, source): model
            for masker, node in self._separators.relearners
            for source, model in masker.learned.items()
        }

    def relearn(self, seconds: float | None = None) -> None:
        """Learn sources again from the next `seconds` of sound, or as long as the preset says."""
        for masker, node in self._separators.relearners:
            self._relearn(masker, self._plan.stream_learned_sources(node), seconds)

    def push(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block, and return the same number of samples, possibly none, of each output."""
        self._samples_held += audio.shape[1]
        if last and len(self._stages) > 1:
            # As in a DAW, silence enters at the first stage, so that an effect's tail reaches the
            # stages after it.
            audio = np.pad(audio, ((0, 0), (0, self.latency)))
        signals = {INPUT: audio}
        for step, stage in self._stages.items():
            blocks = stage.push([signals[name] for name in self._plan.inputs[step.name]], last=last)
            signals.update(zip(self._plan.signals[step.name], blocks, strict=True))
        if self._watch:
            self._watch(signals)
        outputs = self._outputs.push([signals[name] for name in self._plan.outputs.values()])
        if last:
            outputs = [output[:, : self._samples_held] for output in outputs]
        self._samples_held -= outputs[0].shape[1]
        return dict(zip(self._plan.outputs, outputs, strict=True))

    def run(self, blocks: Iterable[Floats]) -> Iterator[dict[str, Floats]]:
        """Push every block of a signal, end it, and yield the outputs' blocks as they come."""
        yield from map(self.push, blocks)
        yield self.push(silence(self._format.channels), last=True)

    def _start_fallbacks(self, models: Models) -> None:
        """Learn from the start of the signal each source with no model and the fallback "first"."""
        for masker, node in self._separators.relearners:
            lacking = {
                source: keys
                for source, keys in self._plan.stream_learned_sources(node).items()
                if keys.fallback == "first" and (node.name, source) not in models
            }
            self._relearn(masker, lacking, None)

    def _relearn(
        self, masker: RelearningMasker, sources: Mapping[str, SourceKeys], seconds: float | None
    ) -> None:
        if sources:
            masker.relearn(list(sources), seconds or max(keys.seconds for keys in sources.values()))

    def _stage(self, step: Step) -> Stage:
        channels = self._format.channels
        if isinstance(step, MixNode):
            return MixStage(step.gains_db, channels)
        if isinstance(step, EffectNode):
            return effect_stage(step, self._format, live=self._live)
        if isinstance(step, BlendNode):
            return BlendStage(step.weights, len(self._plan.signals[step.name]), channels)
        return self._separators.open(step)


def _replay(
    prepared: PreparedPlan,
    format: Format,
    offline: OfflineContext | None,
    strength: Strength | None,
    signal: str,
) -> Iterator[Floats]:
    """Compute one signal from the start of the recording, in a pipeline that leaves no trace."""
    assert offline is not None
    upstream = dataclasses.replace(prepared.plan, outputs={signal: signal})
    pipeline = Pipeline(
        dataclasses.replace(prepared, plan=upstream),
        format,
        offline=dataclasses.replace(offline, memories=None, clip_use={}, objectives=None),
        strength=strength,
    )
    return (outputs[signal] for outputs in pipeline.run(offline.blocks()))
