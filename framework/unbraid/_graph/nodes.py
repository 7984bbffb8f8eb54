"""A checked graph and its nodes."""

import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.remedies import remedies
from unbraid._graph.effects import EffectFactory
from unbraid._graph.schema import SeparatorKeys, SourceKeys
from unbraid.plugin import (
    Analyzer,
    Evaluator,
    Model,
    Params,
    Separator,
    WaveformSeparator,
    WeightFile,
)


@dataclass(frozen=True, eq=False)
class ModelNode:
    """A model component, and the most seconds of an example that it learns from."""

    model: Model[Any]
    max_seconds: float


@dataclass(frozen=True, eq=False)
class PostfilterNode:
    """A second separator, which is given a separator's masks and replaces them."""

    name: str
    separator: Separator[Any]
    model: Model[Any] | None
    """Learns from the same examples as the separator's model. Their arrays are stored together."""


@dataclass(frozen=True, eq=False)
class SeparatorNode:
    """A separator with its analyzer and model. It splits a signal into the signals `NAME.STEM`."""

    name: str
    inputs: tuple[str]
    separator: Separator[Any]
    analyzer: Analyzer[Any]
    model: ModelNode | None
    sources: Sequence[str] | None
    """The sources that it takes. None means all those that no other separator names."""
    rest: str
    """The name that users see for the separator's `REST` stem."""
    link_channels: bool
    """Whether linked channels share one mask. If not, each channel is separated on its own."""
    binary_mask: bool
    """Whether each bin goes wholly to the stem that has the largest share of it."""
    guide: str | None
    """The name of the separator whose masks it is given, and whose stems are its sources."""
    postfilter: PostfilterNode | None = None

    @property
    def methods(self) -> list[Separator[Any]]:
        """The separator, and then that of its postfilter if it has one."""
        return [self.separator, *([self.postfilter.separator] if self.postfilter else [])]

    @property
    def streams(self) -> bool:
        """Whether it can run live."""
        return all(method.streams for method in self.methods)

    @property
    def required_rate(self) -> int | None:
        """The sample rate that the node must run at, if its separator or postfilter needs one."""
        return next(filter(None, (method.required_rate for method in self.methods)), None)

    @property
    def min_channels(self) -> int:
        """The fewest channels that the node works with."""
        return max(method.min_channels for method in self.methods)

    @property
    def takes_waveforms(self) -> bool:
        """Whether the separator or its postfilter works on samples, and not on frames."""
        return any(isinstance(method, WaveformSeparator) for method in self.methods)

    @property
    def gives_shared_masks(self) -> bool:
        """Whether the node's final result is one set of masks for all the channels."""
        return self.methods[-1].output_kind == "masks"

    @property
    def models_are_optional(self) -> bool:
        """Whether marks or a guide can describe a source, so that it can do without a model."""
        return self.separator.takes_marks or self.guide is not None


@dataclass(frozen=True, eq=False)
class EffectNode:
    """Passes one signal through a pedalboard effect, giving the signal `NAME`."""

    name: str
    inputs: tuple[str]
    effect: EffectFactory


@dataclass(frozen=True, eq=False)
class MixNode:
    """Adds signals, giving the signal `NAME`."""

    name: str
    inputs: tuple[str, ...]
    gains_db: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class BlendNode:
    """Averages the stems of several separators by name, giving the signals `NAME.STEM`."""

    name: str
    inputs: tuple[str, ...]
    """The names of the separator nodes."""
    weights: tuple[float, ...]


Step: TypeAlias = SeparatorNode | BlendNode | EffectNode | MixNode
"""A node that audio flows through, as opposed to an analyzer, a model or an evaluator."""


def producer(signal: str) -> str:
    """Return the name of the node that a signal comes from. Only stem names may hold dots."""
    return signal.partition(".")[0]


def feeding_nodes(step: Step) -> list[str]:
    """Name the nodes that must run for a step to run: those of its inputs, and its guide."""
    guide = step.guide if isinstance(step, SeparatorNode) else None
    return [*map(producer, step.inputs), *([guide] if guide else [])]


@dataclass(frozen=True, eq=False)
class Graph:
    """A preset with its components found and its settings checked."""

    name: str
    description: str
    seed: int
    link: str
    """Which channels the separators process together. See `linking.py`."""
    steps: Mapping[str, Step]
    """The nodes that audio flows through, each after those that feed it."""
    fallbacks: Mapping[str, SourceKeys]
    """For each source that the preset names in `[sources]`, what to do if it has no example."""
    evaluators: Sequence[Evaluator[Any]]
    outputs: Mapping[str, str]
    """The signal behind each named output. If it is empty, the outputs are the unread signals."""
    settings: Mapping[str, Mapping[str, Any]]
    """Every node's keys, with the defaults filled in."""
    params: Mapping[str, Params]
    """The parameters of each node that has a component or an effect."""
    document: Mapping[str, Any]
    """The preset with all defaults written out, so that it outlives changes to them.

    It leaves out the evaluators, which do not affect the stems.
    """

    @property
    def separators(self) -> list[SeparatorNode]:
        """The separator nodes, in order."""
        return [step for step in self.steps.values() if isinstance(step, SeparatorNode)]

    @property
    def used_separators(self) -> list[SeparatorNode]:
        """The separator nodes that lead to an output, as a guide or otherwise."""
        used = set(map(producer, self.outputs.values())) or set(self.steps)
        for step in reversed(list(self.steps.values())):
            if step.name in used:
                used.update(feeding_nodes(step))
        return [node for node in self.separators if node.name in used]

    @property
    def min_channels(self) -> int:
        """The fewest channels that the graph works with."""
        return max((node.min_channels for node in self.used_separators), default=1)

    @property
    def stems_depend_on_channels(self) -> bool:
        """Whether any separator names other stems for another number of channels."""
        kinds = (type(node.separator) for node in self.used_separators)
        return any(kind.stems_for_channels is not Separator.stems_for_channels for kind in kinds)

    @property
    def channels_matter(self) -> bool:
        """Whether the number of channels decides if the graph can run, or what its stems are."""
        return self.min_channels > 1 or self.stems_depend_on_channels

    @property
    def weight_files(self) -> list[WeightFile]:
        """The pretrained weights that the graph would load, each once."""
        methods = (method for node in self.used_separators for method in node.methods)
        return list(dict.fromkeys(file for method in methods for file in method.weight_files))

    def check_installed(self) -> None:
        """Refuse a graph that would run a separator whose optional package is missing."""
        for node in self.used_separators:
            for method in node.methods:
                method.check_installed()

    @functools.cached_property
    def learning_key(self) -> str:
        """A key that two graphs share if they learn the same models from the same examples."""
        wiring = {
            name: [node.get(key) for key in SeparatorKeys.model_fields]
            for name, node in self.document["separators"].items()
        }
        files = [step.effect.file for step in self.steps.values() if isinstance(step, EffectNode)]
        return repr(({**self.document, "description": "", "separators": wiring}, files))

    def as_toml(self, description: str) -> str:
        """Return `document` as a preset's text, with absolute paths so that it works anywhere."""
        import tomli_w

        document = copy.deepcopy(dict(self.document)) | {"description": description}
        for step in self.steps.values():
            if isinstance(step, EffectNode) and step.effect.file:
                key, path = step.effect.file
                document["effects"][step.name][key] = str(path.absolute())
        return tomli_w.dumps({key: value for key, value in document.items() if value != {}})

    def guide_of(self, node: SeparatorNode) -> SeparatorNode | None:
        """Return the separator that guides `node`, if it has one."""
        return next((other for other in self.separators if other.name == node.guide), None)

    def inner_guide_of(self, node: SeparatorNode) -> SeparatorNode | None:
        """Return the guide of `node`, if it can run on the same frames, inside the node's stage.

        That saves a transform and its delay. Any other guide is a stage of its own, whose stems
        reach the node as audio.
        """
        guide = self.guide_of(node)
        if guide is None or not guide.gives_shared_masks:
            return None
        if guide.guide is not None and self.inner_guide_of(guide) is None:
            return None
        own, guides = ((n.analyzer, n.link_channels, n.required_rate) for n in (node, guide))
        return guide if own == guides else None

    def node_that_learns(self, source: str | None) -> SeparatorNode:
        """Find the separator whose model would learn a source. With None, only one may learn."""
        nodes = [node for node in self.separators if node.model]
        if not nodes:
            raise UnbraidError(f"The preset {self.name!r} learns no model; choose another.")
        if source is None:
            fitting = nodes if len(nodes) == 1 else []
        else:
            naming_it = [node for node in nodes if source in (node.sources or ())]
            fitting = naming_it or [node for node in nodes if node.sources is None]
        if not fitting:
            named = [name for node in nodes for name in node.sources or ()]
            raise UnbraidError(
                f"It is not clear which source of the preset {self.name!r} this is; "
                f"{remedies().name_source}: {suggest(source or '', named)}"
            )
        return fitting[0]

    def effects_before(self, node: SeparatorNode) -> list[EffectNode]:
        """List, in order, the effects that a separator's input has passed since the last mix."""
        return [step for step in self._upstream(node) if isinstance(step, EffectNode)][::-1]

    def _upstream(self, node: Step) -> Iterator[Step]:
        step = self.steps.get(producer(node.inputs[0]))
        if step and not isinstance(step, MixNode):
            yield step
            yield from self._upstream(step)
