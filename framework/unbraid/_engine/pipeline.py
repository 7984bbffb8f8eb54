"""One pass of a whole graph over one signal."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from unbraid._audio.blocks import silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.channels.following import Change, Follower
from unbraid._engine.channels.grouping import survey
from unbraid._engine.offline import OfflineContext
from unbraid._engine.prepared import Models, PreparedPlan
from unbraid._engine.separators import SeparatorStages
from unbraid._engine.stages.base import Stage
from unbraid._engine.stages.blend import BlendStage
from unbraid._engine.stages.effect import effect_stage
from unbraid._engine.stages.mix import MixStage
from unbraid._engine.stages.regrouping import RegroupingStage
from unbraid._engine.strength import Strength
from unbraid._engine.tasks import TaskFactory
from unbraid._graph.linking import Groups, fixed_groups
from unbraid._graph.nodes import BlendNode, EffectNode, MixNode, Step
from unbraid._graph.plan import Plan
from unbraid._graph.schema import INPUT
from unbraid._graph.streaming import can_stream


class Pipeline:
    """Makes a stage for each step of a plan, and passes blocks of audio from one to the next.

    Args:
        prepared: The plan to run, with its models.
        format: The input's sample rate and channel count.
        live: Whether to keep the delay short, at some cost in speed.
        offline: What is known about the whole recording, unless the input is a live stream.
        watch: Called after each block with the latest samples of every signal, by name.
        strength: For a denoiser, its strength. Without one, the separator's result stands.
        link: Replaces the preset's key of that name.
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
        link: str | None = None,
    ) -> None:
        self._plan = plan = prepared.plan
        plan.check_channels(format.channels, "The audio")
        self._watch = watch
        self._groups = _initial_groups(plan, format, offline, link or plan.graph.link, live=live)
        if offline and not isinstance(self._groups, Follower):
            offline = dataclasses.replace(offline, groups=self._groups)
        replay = functools.partial(_replay, prepared, format, offline, strength)
        tasks = TaskFactory(plan, format, offline, replay)
        self._separators = SeparatorStages(prepared, format, tasks, strength)
        self._format = format
        self._live = live
        self._samples_held = 0
        self._stages = {step: self._stage(step) for step in plan.needed_steps}
        self._relearners = list(self._separators.relearners.values())
        self._outputs = Aligner(len(plan.outputs), format.channels)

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
        return any(each.learning for each in self._relearners)

    @property
    def learned(self) -> Models:
        """The latest models learned from the signal."""
        return {key: model for each in self._relearners for key, model in each.learned.items()}

    @property
    def grouping(self) -> Change:
        """Which channels are linked now, and since which sample."""
        groups = self._groups
        return groups.latest if isinstance(groups, Follower) else Change(0, groups)

    def set_link(self, link: str) -> None:
        """Group the channels of a live stream by another value of `link`, from the next sample."""
        if isinstance(self._groups, Follower):
            self._groups.set_link(link)

    def relearn(self, seconds: float | None = None) -> None:
        """Learn sources again from the next `seconds` of sound, or as long as the preset says."""
        for stage in self._stages.values():
            if isinstance(stage, RegroupingStage):
                stage.catch_up()
        for each in self._relearners:
            each.relearn(seconds)

    def push(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block, and return the same number of samples, possibly none, of each output."""
        self._samples_held += audio.shape[1]
        for each in self._relearners:
            each.watch(audio)
        if isinstance(self._groups, Follower):
            self._groups.push(audio)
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

    def _stage(self, step: Step) -> Stage:
        channels = self._format.channels
        if isinstance(step, MixNode):
            return MixStage(step.gains_db, channels)
        if isinstance(step, EffectNode):
            return effect_stage(step, self._format, live=self._live)
        if isinstance(step, BlendNode):
            return BlendStage(step.weights, len(self._plan.signals[step.name]), channels)
        return self._separators.open(step, self._groups)


def _initial_groups(
    plan: Plan, format: Format, offline: OfflineContext | None, link: str, *, live: bool
) -> Groups | Follower:
    """Return the groups of channels for the whole pass, or a follower if they may change."""
    if live and format.channels > 1 and not plan.graph.channels_matter:
        return Follower(format, link)
    if groups := (offline and offline.groups) or fixed_groups(link, format.channels):
        return groups
    # A preset that streams gives a file the sound that it would give the same audio live.
    if offline is None or (can_stream(plan.graph, plan.given) and not offline.marks):
        return Follower(format, link)
    return survey(offline, format)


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
