"""Finding or downloading a graph's pretrained weights as it is built, before any audio flows."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

from unbraid._base.downloading import obtain
from unbraid._graph.graph import Graph
from unbraid._graph.registry import Registry
from unbraid.plugin import Separator, WeightFile

MissingWeights: TypeAlias = Literal["download", "refuse", "ignore"]
"""What building a graph does about weights that are not on this computer.

- "download" is the default.
- "refuse" is for live audio, which cannot wait. The preset's substitute runs, if it has one.
- "ignore" is for a graph that will be described, and not run.
"""

_action = ContextVar[MissingWeights]("missing_weights", default="download")


@contextmanager
def on_missing_weights(action: MissingWeights) -> Iterator[None]:
    """Choose what the graphs that this thread builds do about weights that are not here."""
    token = _action.set(action)
    try:
        yield
    finally:
        _action.reset(token)


def require_weights(graph: Graph) -> None:
    """Find or download the weights that a graph runs, or raise `UnbraidError`."""
    for weights in graph.weight_files:
        if _action.get() == "download":
            obtain(weights)
        elif _action.get() == "refuse":
            weights.path()


def declared_weights(registry: Registry) -> list[WeightFile]:
    """List the weights of all the installed separators, each once."""
    components = (entry.item for entry in registry.components)
    separators = (each for each in components if issubclass(each, Separator))
    return list(dict.fromkeys(file for each in separators for file in each.weight_files))
