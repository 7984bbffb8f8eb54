"""A checked graph: a preset with its components found."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.remedies import remedies
from unbraid._base.weights import Weights
from unbraid._graph.effects import EffectFactory
from unbraid._graph.nodes import (
    EffectNode,
    MixNode,
    Node,
    SeparatorNode,
    StepNode,
    feeding_nodes,
    producer,
)
from unbraid._graph.schema import INPUT, SPEECH, RestoreKeys, SeparatorKeys, SourceKeys
from unbraid.plugin import Evaluator, Params, Separator

Route: TypeAlias = Sequence[tuple[EffectNode | StepNode, str]]
"""The effects and steps that audio passes through, in order, each with its output signal."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A validated preset, with an instance of each of its components.

    A chain has steps, each with a graph of its own, in place of separators. Properties such as
    `separators` and `effects` include the nodes inside the steps.
    """

    name: str
    description: str
    seed: int
    link: str
    """Which channels the separators process together. See `linking.py`."""
    keep: str | None
    """The output that a cleaning preset keeps, if it says so."""
    nodes: Mapping[str, Node]
    """The nodes that audio flows through, each after those that feed it."""
    fallbacks: Mapping[str, SourceKeys]
    """For each source that the preset names in `[sources]`, what to do if it has no example."""
    evaluators: Sequence[Evaluator[Any]]
    outputs: Mapping[str, str]
    """The signal behind each named output. If it is empty, the outputs are the unread signals."""
    settings: Mapping[str, Mapping[str, Any]]
    """Each node's keys with the defaults filled in, by the node's name as `--set` spells it."""
    params: Mapping[str, Params]
    """The parameters of each node that has a component or an effect, by the same names."""
    document: Mapping[str, Any]
    """The preset with all defaults and steps written out, so that later releases cannot alter it.

    It leaves out the evaluators, which do not affect the stems.
    """
    is_substitute: bool = False
    """Whether it runs in place of the preset that was asked for."""
    path: Path | None = None
    """The preset's file, if it has one."""
    restore: RestoreKeys | None = None
    """If set, this graph only stands for the chain that each recording's findings call for."""
    marks_correct: bool = False
    """Whether marks correct its finished stems, although a separator of its own could read them."""

    @property
    def steps(self) -> list[StepNode]:
        """The steps, in order, if it is a chain."""
        return [node for node in self.nodes.values() if isinstance(node, StepNode)]

    @property
    def graphs(self) -> list["Graph"]:
        """This graph, and then those of its steps and of theirs, in the order in which they run."""
        return [self, *(graph for step in self.steps for graph in step.graph.graphs)]

    @property
    def separators(self) -> list[SeparatorNode]:
        """The separator nodes, in order."""
        nodes = (node for graph in self.graphs for node in graph.nodes.values())
        return [node for node in nodes if isinstance(node, SeparatorNode)]

    @property
    def effects(self) -> list[EffectNode]:
        """The effect nodes."""
        nodes = (node for graph in self.graphs for node in graph.nodes.values())
        return [node for node in nodes if isinstance(node, EffectNode)]

    @property
    def used_separators(self) -> list[SeparatorNode]:
        """The separator nodes that lead to an output, as a guide or otherwise."""
        if self.steps:
            return [node for step in self.steps for node in step.graph.used_separators]
        used = set(map(producer, self.outputs.values())) or set(self.nodes)
        for node in reversed(list(self.nodes.values())):
            if node.name in used:
                used.update(feeding_nodes(node))
        return [node for node in self.separators if node.name in used]

    @property
    def named_sources(self) -> list[str]:
        """The sources that the preset names, in a separator's `sources` or in `[sources]`."""
        own = (name for node in self.separators for name in node.sources or ())
        return list(dict.fromkeys([*own, *(name for g in self.graphs for name in g.fallbacks)]))

    @property
    def takes_any_source(self) -> bool:
        """Whether it learns a source of any name from examples."""
        return any(n.model and n.sources is None and not n.guide for n in self.separators)

    @property
    def takes_marks(self) -> bool:
        """Whether any separator is given the marks on the spectrogram."""
        if self.marks_correct:
            return False
        if self.steps:
            return any(step.graph.takes_marks for step in self.steps)
        return any(node.separator.takes_marks for node in self.separators)

    @property
    def corrector(self) -> "Graph | None":
        """This graph or a step's, if it corrects another's stems. See `correction.py`."""
        own = (graph for graph in reversed(self.graphs) if not graph.steps)
        return next((g for g in own if any(node.guide == INPUT for node in g.separators)), None)

    @property
    def is_corrected(self) -> bool:
        """Whether marks correct its finished stems, and reach none of its own separators."""
        return self.corrector is not None or not self.takes_marks

    @property
    def repairs_marks(self) -> bool:
        """Whether it takes marks, and only to repair the places that they cover."""
        nodes = (n for g in self.graphs if g.takes_marks and not g.steps for n in g.separators)
        readers = [node.separator for node in nodes if node.separator.takes_marks]
        return self.takes_marks and all(separator.edits_marks_only for separator in readers)

    @property
    def min_channels(self) -> int:
        """The fewest channels that the graph works with."""
        return max((node.min_channels for node in self.used_separators), default=1)

    @property
    def stems_depend_on_channels(self) -> bool:
        """Whether any separator's stems depend on the number of channels."""
        kinds = (type(node.separator) for node in self.used_separators)
        return any(kind.stems_for_channels is not Separator.stems_for_channels for kind in kinds)

    @property
    def channels_matter(self) -> bool:
        """Whether the number of channels decides if the graph can run, or what its stems are."""
        return self.min_channels > 1 or self.stems_depend_on_channels

    @property
    def files(self) -> list[Path]:
        """The files of the preset and its steps, and those that its effects load."""
        loaded = (node.effect.file.path for node in self.effects if node.effect.file)
        return [*(graph.path for graph in self.graphs if graph.path), *loaded]

    @property
    def weight_files(self) -> list[Weights]:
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
        files = [node.effect.file for node in self.effects]
        return repr(({**self.document, "description": "", "separators": wiring}, files))

    def as_toml(self, description: str) -> str:
        """Return `document` as a preset's text, with absolute paths so that it works anywhere."""
        import tomli_w

        document = self.with_files(lambda _, path: path.absolute()) | {"description": description}
        return tomli_w.dumps(document)

    def with_files(self, place: Callable[[EffectFactory, Path], Path]) -> dict[str, Any]:
        """Return a copy of `document`, in which each effect's file is where `place` says."""
        document = {key: copy.deepcopy(v) for key, v in self.document.items() if v != {}}
        for node in self.nodes.values():
            if isinstance(node, StepNode):
                document["steps"][node.name]["use"] = node.graph.with_files(place)
            elif isinstance(node, EffectNode) and node.effect.file:
                key, path = node.effect.file
                document["effects"][node.name][key] = str(place(node.effect, path))
        return document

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

    def steps_taking(self, source: str) -> list[StepNode]:
        """List the steps that get a source's examples.

        A step that names the source always gets them. A step that accepts any source gets them too,
        unless some step removes that source.
        """
        presets = (graph for graph in self.graphs if not graph.steps)
        is_removed = any(source != (g.keep or SPEECH) and g._has_stem_for(source) for g in presets)
        is_open = self.takes_any_source and not is_removed
        return [
            step
            for step in self.steps
            if source in step.graph.named_sources
            or (step.graph.takes_any_source if is_open else step.graph._has_stem_for(source))
        ]

    def _has_stem_for(self, source: str) -> bool:
        """Tell whether the graph names a source, or learns a model for a guide's stem so named."""
        guides = (self.graph_of(node).guide_of(node) for node in self.separators if node.model)
        blind = (guide for guide in guides if guide and guide.sources is not None)
        stems = (s for g in blind for s in g.public_names(g.separator.stems(g.sources or ())))
        return source in self.named_sources or source in stems

    def node_that_learns(self, source: str | None) -> SeparatorNode:
        """Find the separator whose model would learn a source. With None, only one may learn."""
        if source and (steps := self.steps_taking(source)):
            return steps[0].graph.node_that_learns(source)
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
            advice = "." if self.takes_any_source else f": {suggest(source or '', named)}"
            raise UnbraidError(
                f"It is not clear which source of the preset {self.name!r} this is; "
                f"{remedies().name_source}{advice}"
            )
        return fitting[0]

    def graph_of(self, node: SeparatorNode) -> "Graph":
        """Return the graph that has a separator as its own node: this one, or a step's."""
        return next(graph for graph in self.graphs if graph.nodes.get(node.name) is node)

    def route_to(self, node: SeparatorNode) -> Route:
        """List the effects and steps that a separator's input has passed since the last mix."""
        step = next((step for step in self.steps if node in step.graph.separators), None)
        route = list(step.graph.route_to(node)) if step else []
        signal = (step or node).inputs[0]
        while (before := self.nodes.get(producer(signal))) and not isinstance(before, MixNode):
            if isinstance(before, EffectNode | StepNode):
                route.insert(0, (before, signal))
            signal = before.inputs[0]
        return route
