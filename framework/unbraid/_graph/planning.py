"""Fitting a graph to the sources that the user has named."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from unbraid._audio.pcm import MAX_CHANNELS
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.remedies import remedies
from unbraid._graph.cleaning import with_kept_and_removed, with_removed_outputs
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import BlendNode, EffectNode, Node, SeparatorNode, producer
from unbraid._graph.plan import Plan
from unbraid._graph.presets import in_preset
from unbraid._graph.schema import INPUT
from unbraid._marks.shapes import Mark, mention
from unbraid.plugin import REST

_ByNode = Mapping[str, Sequence[str]]


def make_plan(
    graph: Graph,
    given: Collection[str],
    marks: Sequence[Mark] = (),
    *,
    wants_rest: bool = False,
    channels: int | None = None,
) -> Plan:
    """Assign each source to its separator, name the signals that result, and check every edge.

    Args:
        graph: The preset.
        given: The names of the sources that have examples or models.
        marks: Marks on the spectrogram. They can name more sources, or a separator's rest. If they
            only correct the graph's stems, the plan leaves them out, and its corrector too.
        wants_rest: Whether the recording is known to hold sound that no source describes.
        channels: The number of channels in the audio, if it is known. Otherwise the plan is for
            stereo or, if the graph cannot run on that, for the fewest channels that it can.
    """
    with in_preset(graph.name):
        graph.check_installed()
        if graph.is_corrected:
            graph, marks = _without_corrector(graph), ()
        fewest = max(channels or 2, graph.min_channels)
        try:
            return _plan(graph, given, marks, fewest, wants_rest=wants_rest)
        except UnbraidError:
            if channels is None and graph.stems_depend_on_channels:
                for more in range(fewest + 1, MAX_CHANNELS + 1):
                    with suppress(UnbraidError):
                        return _plan(graph, given, marks, more, wants_rest=wants_rest)
            raise


def _without_corrector(graph: Graph) -> Graph:
    """Take off a chain's last step if it is a corrector, which `correction.py` plans."""
    if graph.corrector is graph:
        raise UnbraidError(
            "It corrects the stems of another preset, so it must come last in a chain; write "
            f"PRESET+{graph.name}."
        )
    if len(graph.steps) < 2 or (last := graph.steps[-1]).graph.corrector is not last.graph:
        return graph
    nodes = {name: node for name, node in graph.nodes.items() if node is not last}
    read = [*graph.outputs.values(), *(signal for node in nodes.values() for signal in node.inputs)]
    if last.name in map(producer, read) or last.reduce_db is not None:
        raise UnbraidError(
            f"The step {last.name!r} corrects the chain's finished outputs, so it has no amount, "
            "and nothing can read from it; use the steps before it."
        )
    return dataclasses.replace(graph, nodes=nodes)


def _plan(
    graph: Graph, given: Collection[str], marks: Sequence[Mark], channels: int, *, wants_rest: bool
) -> Plan:
    make = _plan_chain if graph.steps else _plan_separators
    return with_kept_and_removed(make(graph, given, marks, channels, wants_rest=wants_rest))


def _plan_chain(
    graph: Graph, given: Collection[str], marks: Sequence[Mark], channels: int, *, wants_rest: bool
) -> Plan:
    """Plan each step on its own, with the sources and the marks that it takes."""
    _check_chain(graph, marks)
    steps: dict[str, Plan] = {}

    def in_full(signal: str) -> str:
        """Expand a step's bare name to `STEP.STEM` for the stem that it keeps."""
        if signal not in steps:
            return signal
        if (kept := steps[signal].kept) is None:
            stems = list(steps[signal].outputs)
            raise UnbraidError(
                f"The step {signal!r} splits its input into {listing(stems)}, and does not say "
                f"which to keep; set {signal}.keep={stems[0]}, or put it last with no amount."
            )
        return f"{signal}.{kept}"

    for step in graph.steps:
        own = [source for source in given if step in graph.steps_taking(source)]
        own_marks = marks if step.graph.takes_marks else ()
        plan = make_plan(step.graph, own, own_marks, wants_rest=wants_rest, channels=channels)
        steps[step.name] = plan
        if step.reduce_db is not None:
            in_full(step.name)
        steps[step.name] = with_removed_outputs(plan, step.reduce_db)
    _refuse_others(given, {*graph.named_sources, *(s for p in steps.values() for s in p.given)})
    signals = {name: [name] for name in graph.nodes}
    signals |= {name: [f"{name}.{stem}" for stem in plan.outputs] for name, plan in steps.items()}
    inputs = {name: [*map(in_full, node.inputs)] for name, node in graph.nodes.items()}
    named = {name: in_full(signal) for name, signal in graph.outputs.items()}
    outputs = _checked_outputs(graph, named, inputs, signals)
    return Plan(graph, list(given), {}, {}, inputs, signals, outputs, channels, steps)


def _check_chain(graph: Graph, marks: Sequence[Mark]) -> None:
    takers = {node.separator.name for node in graph.separators if node.separator.takes_marks}
    if marks and len(takers) > 1:
        raise UnbraidError(
            f"{listing(sorted(takers))} would both act on each mark; run them apart."
        )
    read = {*graph.outputs.values(), *(s for node in graph.nodes.values() for s in node.inputs)}
    for name, node in graph.nodes.items():
        if isinstance(node, EffectNode) and node.inputs == (INPUT,) and name not in read:
            raise UnbraidError(
                f"The effect {name!r} is not part of the chain; set its `input` to a step, or a "
                "step's `input` to it."
            )


def _plan_separators(
    graph: Graph, given: Collection[str], marks: Sequence[Mark], channels: int, *, wants_rest: bool
) -> Plan:
    mark_takers = [node for node in graph.separators if node.separator.takes_marks]
    marked = [name for mark in marks for name in (mark.source, mark.on) if name]
    with_rest = [
        n for n in graph.separators if _is_asked_for_rest(n, marked, wants_rest=wants_rest)
    ]
    rests = {node.rest for node in mark_takers}
    marked_sources = [name for name in marked if name not in rests]
    sources, stems = _assign_sources(graph, given, marked_sources, with_rest, channels)
    signals = {name: [name] for name in graph.nodes}
    signals |= {node.name: _stem_signals(node, stems[node.name]) for node in graph.separators}
    inputs = {name: _inputs_of(graph, node, signals) for name, node in graph.nodes.items()}
    signals |= {
        node.name: [f"{node.name}.{stem}" for stem in _blended_stems(node, signals)]
        for node in graph.nodes.values()
        if isinstance(node, BlendNode)
    }
    outputs = _checked_outputs(graph, graph.outputs, inputs, signals)
    plan = Plan(graph, list(given), sources, stems, inputs, signals, outputs, channels)
    _check_marks(plan, marks, mark_takers)
    return plan


def _is_asked_for_rest(node: SeparatorNode, marked: Collection[str], *, wants_rest: bool) -> bool:
    """Tell whether a separator should output an extra stem for sound that matches no source."""
    if not node.separator.learns_rest or node.guide:
        return False  # It cannot add one. A guided separator's stems are those of its guide.
    if node.separator.takes_marks and node.rest in marked:
        return True
    takes_any_source = node.sources is None
    return wants_rest and takes_any_source


def _inputs_of(graph: Graph, node: Node, signals: _ByNode) -> list[str]:
    """List the signals that a node's stage takes, in the order in which it takes them."""
    if isinstance(node, BlendNode):
        return [f"{name}.{stem}" for name in node.inputs for stem in _blended_stems(node, signals)]
    if isinstance(node, SeparatorNode) and node.guide and not graph.inner_guide_of(node):
        return [*node.inputs, *signals[node.guide]]
    return list(node.inputs)


def _blended_stems(blend: BlendNode, signals: _ByNode) -> list[str]:
    """List the stems of a blend, which all its separators must have, in the first one's order."""
    stems = {node: [s.removeprefix(f"{node}.") for s in signals[node]] for node in blend.inputs}
    first, *others = blend.inputs
    for other in others:
        if set(stems[other]) != set(stems[first]):
            raise UnbraidError(
                f"{blend.name!r} cannot blend {listing(stems[first])} from {first!r} with "
                f"{listing(stems[other])} from {other!r}; give their stems the same names."
            )
    return stems[first]


def _checked_outputs(
    graph: Graph, outputs: Mapping[str, str], inputs: _ByNode, signals: _ByNode
) -> Mapping[str, str]:
    """Check that every signal that is read exists, and return `outputs` or else the default."""
    made = [signal for group in signals.values() for signal in group]
    readers = {signal: name for name, read in inputs.items() for signal in read}
    readers |= dict.fromkeys(outputs.values(), "outputs")
    for signal, reader in readers.items():
        if signal != INPUT and signal not in made:
            advice = suggest(signal, [name for name in made if name != reader])
            raise UnbraidError(f"{reader!r} reads {signal!r}, which no node gives; {advice}")
    return outputs or _default_outputs(graph, inputs, made)


def _default_outputs(graph: Graph, inputs: _ByNode, made: Sequence[str]) -> dict[str, str]:
    """Make an output of each signal that nothing reads, other than the stems of a guide.

    An output is named for its stem or node, or as `NODE.STEM` where that would be ambiguous.
    """
    read = {signal for signals in inputs.values() for signal in signals}
    guides = {node.guide for node in graph.separators if not graph.steps}
    unread = [signal for signal in made if signal not in read and producer(signal) not in guides]
    short = [signal.split(".", 1)[-1] for signal in unread]
    return {
        name if short.count(name) == 1 else signal: signal
        for name, signal in zip(short, unread, strict=True)
    }


def _check_marks(plan: Plan, marks: Sequence[Mark], mark_takers: Sequence[SeparatorNode]) -> None:
    for mark in marks:
        if not any(plan.takes(node, mark) for node in mark_takers):
            names = [name for node in mark_takers for name in plan.stem_names(node)]
            raise UnbraidError(
                f"{mention(mark)} fits none of its separators that take marks; "
                f"{suggest(mark.source, names)}"
            )


def _assign_sources(
    graph: Graph,
    given: Collection[str],
    marked: Collection[str],
    with_rest: Collection[SeparatorNode],
    channels: int,
) -> tuple[dict[str, Sequence[str]], dict[str, Sequence[str]]]:
    """Return each separator's sources, and the stems that it makes of them."""
    named = list(dict.fromkeys(name for node in graph.separators for name in node.sources or ()))
    modelled = list(dict.fromkeys([*given, *graph.fallbacks]))
    described = list(dict.fromkeys([*given, *marked, *graph.fallbacks]))
    if all(node.sources is not None for node in graph.separators):
        _refuse_others(described, named)
    sources: dict[str, Sequence[str]] = {}
    stems: dict[str, Sequence[str]] = {}
    for node in graph.separators:
        available = described if node.separator.takes_marks else modelled
        if guide := graph.guide_of(node):
            sources[node.name] = guide.public_names(stems[guide.name])
        elif node.sources is None:
            sources[node.name] = [name for name in available if name not in named]
        else:
            _require(node.sources, available, given)
            sources[node.name] = node.sources
        stems[node.name] = _stems_of(node, sources[node.name], channels)
        if node in with_rest and REST not in stems[node.name]:
            stems[node.name] = _stems_of(node, [*sources[node.name], REST], channels)
        _check_postfilter(node, sources[node.name], stems[node.name])
        if guide and list(stems[node.name]) != sources[node.name]:
            raise UnbraidError(f"{node.name!r} must give the same stems as its guide; use another.")
    _refuse_others(given, [name for names in sources.values() for name in names])
    return sources, stems


def _stems_of(node: SeparatorNode, sources: Sequence[str], channels: int) -> Sequence[str]:
    return node.separator.stems_for_channels(sources, channels if node.link_channels else 1)


def _check_postfilter(node: SeparatorNode, sources: Sequence[str], stems: Sequence[str]) -> None:
    """Refuse a postfilter whose stems differ from its separator's.

    Its `stems` method may be written for the separator's sources or for its stems, so both are
    tried.
    """
    for postfilter in node.postfilters:
        answers = (postfilter.separator.stems(names) for names in (sources, stems) if names)
        if not any(list(answer) == list(stems) for answer in answers):
            raise UnbraidError(
                f"{postfilter.name!r} must give the same stems as {node.name!r}; use another."
            )


def _refuse_others(names: Collection[str], taken: Collection[str]) -> None:
    """Refuse any source in `names` that is not among those that the separators take."""
    for name in names:
        if name not in taken:
            raise UnbraidError(f"It takes no source called {name!r}; {suggest(name, taken)}")


def _require(names: Sequence[str], available: Collection[str], given: Collection[str]) -> None:
    """Refuse a preset that names a source which the user has not described."""
    for name in names:
        if name not in available:
            instead = f" (it was given {listing(given)})" if given else ""
            raise UnbraidError(
                f"It needs an example of {name!r}{instead}; "
                f"{remedies().describe_source.format(name=name)}."
            )


def _stem_signals(node: SeparatorNode, stems: Sequence[str]) -> list[str]:
    names = node.public_names(stems)
    for name in names:
        if names.count(name) > 1:
            raise UnbraidError(f"{node.name!r} would give two stems called {name!r}; rename one.")
    return [f"{node.name}.{name}" for name in names]
