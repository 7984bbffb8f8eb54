"""Finding or downloading a graph's pretrained weights as it is built, before any audio flows."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

from unbraid._base.downloading import obtain
from unbraid._base.remedies import remedies, using_remedies
from unbraid._base.weights import Weights
from unbraid._graph.graph import Graph
from unbraid._graph.registry import Registry
from unbraid.plugin import Separator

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
    methods = (method for node in graph.used_separators for method in node.methods)
    declared = {weights for method in methods for weights in type(method).weight_files}
    # `unbraid fetch NAME` knows only declared weights, and not those that a parameter chose.
    unnamed = dataclasses.replace(remedies(), fetch_weights="run this once while online")
    for weights in graph.weight_files:
        with using_remedies(remedies() if weights in declared else unnamed):
            if _action.get() == "download":
                obtain(weights)
            elif _action.get() == "refuse":
                weights.path()


def declared_weights(registry: Registry) -> list[Weights]:
    """List the weights that the installed separators load by default, each once."""
    components = (entry.item for entry in registry.components)
    separators = (each for each in components if issubclass(each, Separator))
    return list(dict.fromkeys(file for each in separators for file in each.weight_files))
