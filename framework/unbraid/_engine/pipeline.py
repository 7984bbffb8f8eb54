"""One pass of a whole graph over one signal."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias

from unbraid._audio.blocks import silence
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.channels.following import Change, Follower, finest
from unbraid._engine.channels.grouping import survey
from unbraid._engine.flow import Connection, Flow
from unbraid._engine.offline import OfflineContext
from unbraid._engine.prepared import Models, PreparedPlan
from unbraid._engine.relearners import Relearners
from unbraid._engine.replays import Replays
from unbraid._engine.separators import SeparatorStages
from unbraid._engine.stages.base import Stage, StepStage
from unbraid._engine.stages.blend import BlendStage
from unbraid._engine.stages.effect import effect_stage
from unbraid._engine.stages.mix import MixStage
from unbraid._engine.stages.playback import PlaybackStage
from unbraid._engine.stages.regrouping import RegroupingStage
from unbraid._engine.strength import Strength
from unbraid._engine.tasks import TaskFactory
from unbraid._graph.cleaning import put_back
from unbraid._graph.linking import Groups, all_linked, fixed_groups
from unbraid._graph.nodes import BlendNode, EffectNode, MixNode, Node, StepNode, producer
from unbraid._graph.plan import Plan
from unbraid._graph.schema import INPUT
from unbraid._graph.streaming import can_stream

OpenStep: TypeAlias = Callable[[StepNode, OfflineContext], Stage]
"""Opens the stage of a chain's step, given what is known of the step's input."""


class Pipeline:
    """Makes a stage for each node of a plan, and passes blocks of audio from one to the next.

    A step of a chain is a pipeline of its own. If it surveys its input, which is to read all of it
    before starting, the steps before it first run over the whole recording. Their signals are
    stored, and played back in their place.

    Args:
        prepared: The plan to run, with its models.
        format: The input's sample rate and channel count.
        live: Whether to keep the delay short, at some cost in speed.
        offline: What is known about the whole recording, unless the input is a live stream.
        watch: Called after each block with the latest samples of every signal, by name.
        strength: For a cleaning preset, its strength. Without one, the separator's result stands.
        link: Overrides the `link` setting of the preset and of its steps.
        stored: Signals of the recording that exist already, and are played back. The stems that a
            corrector is given are among them.
        open_step: For a recording, a function to open each step with, in place of a plain
            `Pipeline`.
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
        stored: dict[str, Recording] | None = None,
        open_step: OpenStep | None = None,
    ) -> None:
        self._plan = plan = prepared.plan
        plan.check_channels(format.channels, "The audio")
        self._prepared, self._format, self._live, self._watch = prepared, format, live, watch
        self._strength, self._link, self._open_step = strength, link, open_step
        self._groups = _initial_groups(plan, format, offline, link, live=live)
        if offline and not (plan.steps or isinstance(self._groups, Follower)):
            offline = dataclasses.replace(offline, groups=self._groups)
        self._offline = offline
        # No reference to this pipeline, whose memory would then wait for the garbage collector.
        again = functools.partial(
            Pipeline, format=format, strength=strength, link=link, open_step=open_step
        )
        on_disk = {} if stored is None else stored
        self._replays = Replays(prepared, format, offline, on_disk, again)
        tasks = TaskFactory(plan, format, offline, self._replays.blocks)
        self._separators = SeparatorStages(prepared, format, tasks, strength)
        self._steps: list[Pipeline] = []
        # Outside of a chain, every node runs in this pass, and what is stored serves only surveys.
        self._connections = self._connect(on_disk if plan.steps or stored else {})
        # Silence at the end would change an offline step's result from what it gives alone.
        is_offline_chain = len(plan.steps) > 1 and not can_stream(plan.graph, plan.given)
        has_tails = len(self._connections) > 1 and not is_offline_chain
        self._flow = Flow(self._connections, plan.outputs.values(), rings_out=has_tails)
        self._relearners = list(self._separators.relearners.values())
        self._learners: list[Relearners | Pipeline] = [*self._relearners, *self._steps]
        self._outputs = Aligner(len(plan.outputs), format.channels)
        self._samples_held = 0

    @property
    def latency(self) -> int:
        """The most samples that a streaming graph holds back."""
        return self._flow.latency

    @property
    def learning(self) -> bool:
        """Whether a source is being learned from the signal."""
        return any(each.learning for each in self._learners)

    @property
    def learned(self) -> Models:
        """The latest models learned from the signal."""
        return {key: model for each in self._learners for key, model in each.learned.items()}

    @property
    def grouping(self) -> Change:
        """Which channels are linked, and since which sample. A chain gives its finest grouping."""
        groups = self._groups
        own = groups.latest if isinstance(groups, Follower) else Change(0, groups)
        return finest([*(step.grouping for step in self._steps), own])

    def set_link(self, link: str | None) -> None:
        """Change the argument `link` of a live stream, from the next sample."""
        if isinstance(self._groups, Follower):
            self._groups.set_link(link or self._plan.graph.link)
        for step in self._steps:
            step.set_link(link)

    def relearn(self, seconds: float | None = None) -> None:
        """Learn sources again from the next `seconds` of sound, or as long as the preset says."""
        for stage, _, _ in self._connections:
            if isinstance(stage, RegroupingStage):
                stage.catch_up()
        for each in self._learners:
            each.relearn(seconds)

    def push(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block, and return the same number of samples, possibly none, of each output."""
        self._samples_held += audio.shape[1]
        for each in self._relearners:
            each.watch(audio)
        if isinstance(self._groups, Follower):
            self._groups.push(audio)
        signals = self._flow.signals(audio, last=last)
        if self._watch:
            self._watch(signals)
        outputs = self._outputs.push([signals[name] for name in self._plan.outputs.values()])
        if last:
            outputs = [output[:, : self._samples_held] for output in outputs]
        self._samples_held -= outputs[0].shape[1]
        return put_back(self._plan, dict(zip(self._plan.outputs, outputs, strict=True)))

    def run(self, blocks: Iterable[Floats]) -> Iterator[dict[str, Floats]]:
        """Push every block of a signal, end it, and yield the outputs' blocks as they come."""
        yield from map(self.push, blocks)
        yield self.push(silence(self._format.channels), last=True)

    def _connect(self, stored: Mapping[str, Recording]) -> list[Connection]:
        """Open the stages, last first: a later one may store signals, to be played back."""
        plan, connections = self._plan, list[Connection]()
        wanted = set(plan.outputs.values())
        for node in reversed(plan.needed_nodes):
            signals = [signal for signal in plan.signals[node.name] if signal in wanted]
            if all(signal in stored for signal in signals):
                connections += [Connection(PlaybackStage(stored[s]), [INPUT], [s]) for s in signals]
            else:
                inputs = plan.inputs[node.name]
                connections.append(Connection(self._stage(node), inputs, plan.signals[node.name]))
                wanted.update(inputs)
        guides = [signal for signal in stored if signal in wanted and producer(signal) == INPUT]
        connections += [Connection(PlaybackStage(stored[s]), [INPUT], [s]) for s in guides]
        return connections[::-1]

    def _stage(self, node: Node) -> Stage:
        channels = self._format.channels
        if isinstance(node, MixNode):
            return MixStage(node.gains_db, channels)
        if isinstance(node, EffectNode):
            return effect_stage(node, self._format, live=self._live)
        if isinstance(node, BlendNode):
            return BlendStage(node.weights, len(self._plan.signals[node.name]), channels)
        if isinstance(node, StepNode):
            return self._step_stage(node)
        open_stage = functools.partial(self._separators.open, node, self._groups)
        unmarked = self._offline.unmarked if self._offline else None
        return unmarked.stage(node, self._format, open_stage) if unmarked else open_stage()

    def _step_stage(self, node: StepNode) -> Stage:
        plan, (signal,) = self._plan.steps[node.name], self._plan.inputs[node.name]
        if offline := self._offline:
            if not can_stream(plan.graph, plan.given):  # It may survey at any time.
                self._replays.store_before(signal)
            blocks = functools.partial(self._replays.blocks, signal)
            offline = dataclasses.replace(offline, blocks=blocks)
            if self._open_step:
                return self._open_step(node, offline)
        step = Pipeline(
            dataclasses.replace(self._prepared, plan=plan),
            self._format,
            live=self._live,
            offline=offline,
            strength=self._strength,
            link=self._link,
        )
        self._steps.append(step)
        return StepStage(step.push, step.latency)


def _initial_groups(
    plan: Plan, format: Format, offline: OfflineContext | None, link: str | None, *, live: bool
) -> Groups | Follower:
    """Return the groups of channels for the whole pass, or a follower if they may change."""
    if plan.steps or plan.graph.channels_matter:  # Each step groups them for itself.
        return all_linked(format.channels)
    link = link or plan.graph.link
    if live and format.channels > 1:
        return Follower(format, link)
    if groups := (offline and offline.groups) or fixed_groups(link, format.channels):
        return groups
    # A preset that streams gives a file the sound that it would give the same audio live.
    if offline is None or (can_stream(plan.graph, plan.given) and not offline.marks):
        return Follower(format, link)
    return survey(offline, format)
