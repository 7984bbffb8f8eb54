"""`PreparedPlan`: a plan with its models, which is all that the engine needs to run it."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from unbraid._base.types import Floats
from unbraid._graph.linking import Group
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid.plugin import Grid, SourceModel

Models: TypeAlias = Mapping[tuple[str, str], SourceModel]
"""The models of a whole graph. Each key is a separator node's `key` and a source's name."""

NodeModels: TypeAlias = Mapping[str, SourceModel]
"""The models of one separator node, by source."""


@dataclass(frozen=True, eq=False)
class PreparedPlan:
    """A plan with its models. `_sources.learner.prepare` makes one."""

    plan: Plan
    models: Models
    """The models that are known at the start. For a source that is missing here, the preset's
    fallback decides what happens."""
    learn_from_stream: Callable[[SeparatorNode, Grid, Floats], SourceModel]
    """Learns a model from magnitudes, (frames, bins), that a node has taken from its own input.
    The engine decides when to learn, and leaves the learning itself to this function."""


def model_for(model: SourceModel, group: Group, channels: int) -> SourceModel | None:
    """Return the model for a group of channels: their own, if the example had as many channels.

    Linked channels have much the same noise, so the first one's arrays serve them all. The
    result is None if that channel of the example was silent.
    """
    if not model.channel_arrays:
        return model
    has_own = len(group) < channels == len(model.channel_arrays)
    arrays = model.channel_arrays[group[0]] if has_own else model.arrays
    return dataclasses.replace(model, arrays=arrays, channel_arrays=()) if arrays else None
