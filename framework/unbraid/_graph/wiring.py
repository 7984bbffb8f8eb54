"""Checking that a graph's nodes fit together, and putting them in the order in which they run."""

import graphlib
from collections.abc import Iterable, Mapping

import numpy as np

from unbraid._base.errors import UnbraidError, suggest
from unbraid._graph.nodes import BlendNode, Node, SeparatorNode, feeding_nodes, producer
from unbraid._graph.schema import INPUT, SourceKeys


def in_running_order(
    nodes: Iterable[Node], outputs: Mapping[str, str], fallbacks: Mapping[str, SourceKeys]
) -> dict[str, Node]:
    """Check the nodes, and sort them so that each comes after those that feed or guide it."""
    by_name = {node.name: node for node in nodes}
    separators = {name: s for name, s in by_name.items() if isinstance(s, SeparatorNode)}
    for node in separators.values():
        _check_needs(node, fallbacks)
        if node.guide == INPUT:
            _check_corrector(node, is_alone=len(by_name) == 1 and not outputs)
        elif node.guide is not None:
            _check_guide(node, node.guide, separators)
    for blend in by_name.values():
        if isinstance(blend, BlendNode):
            _check_blend(blend, separators)
    feeds = {name: feeding_nodes(node) for name, node in by_name.items()}
    for reader, names in [*feeds.items(), ("outputs", map(producer, outputs.values()))]:
        for name in names:
            if name != INPUT and name not in by_name:
                advice = suggest(name, [INPUT, *by_name])
                raise UnbraidError(f"{reader!r} reads from the unknown node {name!r}; {advice}")
    try:
        order = list(graphlib.TopologicalSorter(feeds).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise UnbraidError(f"The nodes form a cycle, {cycle}; change one input.") from error
    return {name: by_name[name] for name in order if name != INPUT}


def _check_needs(node: SeparatorNode, fallbacks: Mapping[str, SourceKeys]) -> None:
    """Refuse a node whose separator asks for something that the node cannot give it."""
    for method in node.methods:
        rate = method.required_rate
        if rate is not None and not (isinstance(rate, int | np.integer) and rate > 0):
            raise UnbraidError(
                f"The separator {method.name!r} requires the sample rate {rate!r}, which is not a "
                "whole number of Hz; tell its author."
            )
    if len({method.required_rate for method in node.methods} - {None}) > 1:
        raise UnbraidError(
            f"{node.name!r} and its postfilter need different sample rates; make the postfilter a "
            "separator of its own, with `guide`."
        )
    if node.min_channels > 1 and not node.link_channels:
        raise UnbraidError(
            f"{node.name!r} must see its channels together; remove '{node.name}.link_channels'."
        )
    if node.binary_mask and not node.gives_shared_masks:
        raise UnbraidError(
            f"{node.methods[-1].name!r} does not give one mask for all the channels, so there is "
            f"none to make binary; remove '{node.name}.binary_mask'."
        )
    if not node.takes_waveforms:
        return
    if node.guide is not None or node.postfilters:
        raise UnbraidError(
            f"{node.name!r} works on waveforms, so it takes no guide and no postfilter; make it "
            "the `guide` of another separator instead."
        )
    for source, keys in fallbacks.items():
        takes_it = node.sources is None or source in node.sources
        if node.model and takes_it and keys.fallback == "first":
            raise UnbraidError(
                f"{node.name!r} works on waveforms, so it cannot learn {source!r} from the stream; "
                "give that source another fallback."
            )


def _check_corrector(node: SeparatorNode, *, is_alone: bool) -> None:
    if not (node.separator.takes_guide and node.separator.takes_marks):
        raise UnbraidError(
            f"{node.separator.name!r} does not take both a guide and marks, so it cannot correct "
            f"stems; change '{node.name}.guide'."
        )
    if not is_alone or node.sources is not None:
        raise UnbraidError(
            f"{node.name!r} corrects the stems of another preset, so this one can have no other "
            "node, no `sources` and no `outputs`; remove those."
        )


def _check_guide(node: SeparatorNode, name: str, separators: Mapping[str, SeparatorNode]) -> None:
    if not node.separator.takes_guide:
        raise UnbraidError(f"{node.separator.name!r} takes no guide; remove '{node.name}.guide'.")
    if name not in separators:
        advice = suggest(name, separators)
        raise UnbraidError(f"'{node.name}.guide' is the unknown {name!r}; {advice}")
    if node.sources is not None:
        raise UnbraidError(f"{node.name!r} has its guide's stems as sources; remove its own.")
    if node.inputs != separators[name].inputs:
        raise UnbraidError(
            f"{node.name!r} and its guide {name!r} must separate the same signal; give them the "
            "same input."
        )


def _check_blend(blend: BlendNode, separators: Mapping[str, SeparatorNode]) -> None:
    for name in blend.inputs:
        if name not in separators:
            advice = suggest(name, separators)
            raise UnbraidError(f"{blend.name!r} blends {name!r}, which is no separator; {advice}")
    if len({separators[name].inputs for name in blend.inputs}) > 1:
        raise UnbraidError(
            f"{blend.name!r} blends the stems of different signals; give its separators the same "
            "input."
        )
