"""Whether a graph can run live."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import suppress

from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.plan import Plan
from unbraid._graph.planning import make_plan
from unbraid._graph.presets import catalog, find_preset, in_preset
from unbraid._graph.registry import Registry
from unbraid._graph.weights import on_missing_weights


def can_stream(graph: Graph, given: Collection[str]) -> bool:
    """Tell whether a graph can run live, with examples of the `given` sources."""
    return _obstacle(graph, given) is None


def check_streams(graph: Graph, given: Collection[str]) -> None:
    """Refuse a graph that needs a whole recording, and suggest a preset that can stream instead."""
    if obstacle := _obstacle(graph, given):
        with in_preset(graph.name):
            for step in graph.steps if len(graph.steps) > 1 else ():
                check_streams(step.graph, given)
        other = _nearest(graph, given)
        remedy = f"try {other!r}" if other else "`unbraid plugins` shows the separators that can"
        raise UnbraidError(
            f"The preset {graph.name!r} cannot stream, because {obstacle}; {remedy}."
        )


def _obstacle(graph: Graph, given: Collection[str]) -> str | None:
    """Say why a graph cannot stream with examples of the `given` sources, or return None."""
    if graph.restore:
        return "it inspects a whole recording first"
    for node in graph.used_separators:
        for method in node.methods:
            if not method.streams:
                return f"its node {node.name!r} uses {method.name!r}, an offline separator"
    for source, keys in (item for each in graph.graphs for item in each.fallbacks.items()):
        if keys.fallback == "quietest" and source not in given:
            return f"with no example, its node {source!r} searches the whole recording"
    return None


def _nearest(graph: Graph, given: Collection[str]) -> str | None:
    """Name the streaming preset most like this one. That is NAME-live, if there is one."""
    twin, methods = f"{graph.name}-live", _methods(graph)
    outputs, is_denoiser = set(), False
    with suppress(UnbraidError):
        own = make_plan(graph, given)
        outputs, is_denoiser = set(own.outputs), bool(own.removed)
    if not outputs and twin in catalog(Registry()):  # The sources do not fit, so go by name.
        return twin

    def likeness(plan: Plan) -> tuple[float, ...]:
        return (
            plan.graph.name == twin,
            set(plan.outputs) == outputs,
            bool(plan.removed) == is_denoiser,
            difflib.SequenceMatcher(None, methods, _methods(plan.graph), autojunk=False).ratio(),
            difflib.SequenceMatcher(None, twin, plan.graph.name).ratio(),
        )

    # Warnings and downloads would be for presets that the user has not asked for.
    with collecting_warnings(), on_missing_weights("ignore"):
        nearest = max(_streaming_plans(given), key=likeness, default=None)
    return nearest.graph.name if nearest else None


def _methods(graph: Graph) -> str:
    """Join the names of a graph's components. Live and offline variants have similar names."""
    nodes = (each.settings[name] for each in graph.graphs if not each.steps for name in each.nodes)
    return " ".join(node.get("use", "") for node in nodes)


def _streaming_plans(given: Collection[str]) -> Iterator[Plan]:
    registry = Registry()
    for name in catalog(registry):
        with suppress(UnbraidError):
            graph = build_graph(find_preset(name, registry), registry)
            if can_stream(graph, given):
                yield make_plan(graph, given)
