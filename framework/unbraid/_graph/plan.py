"""A plan: a graph that is fitted to the user's sources. `planning.py` makes one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from unbraid._base.errors import UnbraidError
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import Node, SeparatorNode
from unbraid._graph.schema import NOISE, SourceKeys
from unbraid._marks.shapes import Mark

_NOISE_KEYS = SourceKeys(fallback="none", seconds=2)


@dataclass(frozen=True, eq=False)
class Plan:
    """A graph fitted to the user's sources, so that every stem and every signal has a name."""

    graph: Graph
    given: Sequence[str]
    """The sources for which the user gave examples or models."""
    sources: Mapping[str, Sequence[str]]
    """The sources of each separator node."""
    stems: Mapping[str, Sequence[str]]
    """The stems of each separator node, as the separator names them: the rest is `REST`."""
    inputs: Mapping[str, Sequence[str]]
    """The signals that each node reads. These include a guide's stems if it runs separately."""
    signals: Mapping[str, Sequence[str]]
    """The signals that each node gives: `NODE`, or `NODE.STEM` for a separator or a step."""
    outputs: Mapping[str, str]
    """The signal behind each output, by the output's name."""
    channels: int
    """The number of channels that the stems were named for. For most graphs it does not matter."""
    steps: Mapping[str, "Plan"] = field(default_factory=dict)
    """The plan of each step, if it is a chain."""
    kept: str | None = None
    """The output that holds the cleaned sound, unless it is a split. See `cleaning.py`."""
    removed: Mapping[str, str] = field(default_factory=dict)
    """The signals that are removed from that sound, by name. They need not be outputs."""
    share_left: float = 0
    """The linear gain with which the removed outputs are put back into the kept one."""

    @property
    def plans(self) -> list["Plan"]:
        """This plan, and then those of its steps and of theirs, in the order in which they run."""
        return [self, *(plan for step in self.steps.values() for plan in step.plans)]

    def check_channels(self, channels: int, name: str) -> None:
        """Refuse a number of channels that the plan cannot run on. `name` is the audio's."""
        graph = self.graph
        has = "is mono" if channels == 1 else f"has {channels} channels"
        if channels < graph.min_channels:
            raise UnbraidError(
                f"{name} {has}, and the preset {graph.name!r} needs {graph.min_channels} or more "
                "channels; use a preset that does not depend on stereo."
            )
        if channels != self.channels and graph.stems_depend_on_channels:
            raise UnbraidError(
                f"{name} {has}, but the stems of the preset {graph.name!r} are those for "
                f"{self.channels} channels; separate it as a file."
            )

    @property
    def can_relearn(self) -> bool:
        """Whether any source can be learned from the input while it streams."""
        return any(plan.stream_learned_sources(node) for plan, node in self.separators)

    @property
    def separators(self) -> list[tuple["Plan", SeparatorNode]]:
        """The separators that run, each with the plan that holds it: this one, or a step's."""
        own = (plan for plan in self.plans if not plan.steps)
        return [(plan, node) for plan in own for node in plan.graph.used_separators]

    @property
    def edited_output(self) -> str | None:
        """The output that holds the repaired audio, if the plan is a lone repairing separator.

        That is one which declares `edits_marks_only`. For any other plan, this is None.
        """
        node, *others = self.graph.nodes.values()
        if not (isinstance(node, SeparatorNode) and node.separator.edits_marks_only):
            return None
        is_plain = not (others or node.postfilters or node.model or self.graph.outputs)
        return node.rest if is_plain and node.rest in self.outputs else None

    @property
    def needed_nodes(self) -> list[Node]:
        """The nodes that lead to the outputs, in order."""
        return self.nodes_for(self.outputs.values())

    def nodes_for(self, signals: Iterable[str], known: Collection[str] = ()) -> list[Node]:
        """List in order the nodes that must run to give some signals, if the `known` ones exist.

        A guide that runs inside another separator's stage is not among them.
        """
        wanted, nodes = set(signals), list[Node]()
        for node in reversed(list(self.graph.nodes.values())):
            if any(s in wanted and s not in known for s in self.signals[node.name]):
                wanted.update(self.inputs[node.name])
                nodes.insert(0, node)
        return nodes

    def stem_names(self, node: SeparatorNode) -> list[str]:
        """List a separator's stems as users see them, with the preset's name for the rest."""
        return node.public_names(self.stems[node.name])

    def takes(self, node: SeparatorNode, mark: Mark) -> bool:
        """Tell whether a separator takes marks, and has the stems that this mark is about."""
        names = {None, *self.stem_names(node)}
        return node.separator.takes_marks and {mark.source, mark.on} <= names

    def postfilter_runs_alone(self, node: SeparatorNode) -> bool:
        """Tell whether a node's postfilter runs in place of its separator when a model is missing.

        It does if it is the only one and needs no model, and the sources have the fallback "none".
        """
        fallbacks = self.graph.fallbacks
        with_fallback = [s for s in self.sources[node.name] if s in fallbacks]
        needs_no_model = len(node.postfilters) == 1 and not node.methods[1].needs
        return needs_no_model and all(
            fallbacks[source].fallback == "none" for source in with_fallback
        )

    def stream_learned_sources(self, node: SeparatorNode) -> dict[str, SourceKeys]:
        """Return the sources that a separator can learn from a live input.

        They are the source `noise` and those in `[sources]`, except any with the fallback
        "quietest", which needs the whole recording.
        """
        keys = {NOISE: _NOISE_KEYS, **self.graph.fallbacks}
        sources = self.sources[node.name] if node.model and not node.takes_waveforms else ()
        return {s: keys[s] for s in sources if s in keys and keys[s].fallback != "quietest"}
