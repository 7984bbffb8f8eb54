"""The nodes of a checked graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from unbraid._graph.effects import EffectFactory
from unbraid.plugin import (
    REST,
    Analyzer,
    Model,
    Separator,
    WaveformSeparator,
)

if TYPE_CHECKING:
    from unbraid._graph.graph import Graph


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
    key: str
    """The key under which its models are stored: `NAME`, or `STEP.NAME` in a multi-step chain."""
    postfilters: tuple[PostfilterNode, ...] = ()
    """In the order in which they run. Each is given the masks of the one before."""

    @property
    def methods(self) -> list[Separator[Any]]:
        """The separator, and then those of its postfilters."""
        return [self.separator, *(postfilter.separator for postfilter in self.postfilters)]

    @property
    def learners(self) -> list[Model[Any]]:
        """The model components that learn from its examples: its own, and its postfilters'."""
        own = [self.model.model] if self.model else []
        return [*own, *(postfilter.model for postfilter in self.postfilters if postfilter.model)]

    @property
    def streams(self) -> bool:
        """Whether it can run live."""
        return all(method.streams for method in self.methods)

    @property
    def required_rate(self) -> int | None:
        """The sample rate that the node must run at, if its separator or a postfilter needs one."""
        return next(filter(None, (method.required_rate for method in self.methods)), None)

    @property
    def min_channels(self) -> int:
        """The fewest channels that the node works with."""
        return max(method.min_channels for method in self.methods)

    @property
    def takes_waveforms(self) -> bool:
        """Whether the separator or a postfilter works on samples, and not on frames."""
        return any(isinstance(method, WaveformSeparator) for method in self.methods)

    @property
    def gives_shared_masks(self) -> bool:
        """Whether the node's final result is one set of masks for all the channels."""
        return self.methods[-1].output_kind == "masks"

    @property
    def models_are_optional(self) -> bool:
        """Whether marks or a guide can describe a source, so that it can do without a model."""
        return self.separator.takes_marks or self.guide is not None

    def public_names(self, stems: Sequence[str]) -> list[str]:
        """Return its stems' names as users see them, with the preset's name for the rest."""
        return [self.rest if stem == REST else stem for stem in stems]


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


@dataclass(frozen=True, eq=False)
class StepNode:
    """A step of a chain. It runs another preset, whose outputs become the signals `NAME.STEM`.

    The signal `NAME` alone stands for the output that the preset keeps.
    """

    name: str
    inputs: tuple[str]
    graph: "Graph"
    reduce_db: float | None
    """How far to turn down what it removes. With None, its preset decides."""


Node: TypeAlias = SeparatorNode | BlendNode | EffectNode | MixNode | StepNode
"""A node that audio flows through, as opposed to an analyzer, a model or an evaluator."""


def producer(signal: str) -> str:
    """Return the name of the node that a signal comes from. Only stem names may hold dots."""
    return signal.partition(".")[0]


def feeding_nodes(node: Node) -> list[str]:
    """Name the nodes that must run for a node to run: those of its inputs, and its guide."""
    guide = node.guide if isinstance(node, SeparatorNode) else None
    return [*map(producer, node.inputs), *([guide] if guide else [])]
