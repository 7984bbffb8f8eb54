"""Fitting a graph to the sources that the user has named."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from unbraid._audio.pcm import MAX_CHANNELS
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.remedies import remedies
from unbraid._graph.build import in_preset
from unbraid._graph.nodes import BlendNode, Graph, SeparatorNode, Step, producer
from unbraid._graph.schema import INPUT, NOISE, SourceKeys
from unbraid._marks.shapes import Mark, mention
from unbraid.plugin import REST

_ByNode = Mapping[str, Sequence[str]]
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
    """The signals that each step reads. If a guide is a stage of its own, its stems count."""
    signals: Mapping[str, Sequence[str]]
    """The signals that each step gives: `NODE`, or `NODE.STEM` for a separator."""
    outputs: Mapping[str, str]
    """The signal behind each output, by the output's name."""

    channels: int
    """The number of channels that the stems were named for. For most graphs it does not matter."""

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
        return any(map(self.stream_learned_sources, self.graph.used_separators))

    @property
    def edited_output(self) -> str | None:
        """If the plan is one separator that edits only its marks, the output that is its rest."""
        nodes = self.graph.separators
        if not (len(self.graph.steps) == len(nodes) == 1 and nodes[0].separator.edits_marks_only):
            return None
        (node,) = nodes
        is_plain = not (node.postfilter or node.model or self.graph.outputs)
        return node.rest if is_plain and node.rest in self.outputs else None

    @property
    def needed_steps(self) -> list[Step]:
        """The steps that lead to the outputs, in order.

        A guide that runs inside another separator's stage is not among them.
        """
        needed = set(map(producer, self.outputs.values()))
        for step in reversed(list(self.graph.steps.values())):
            needed.update(map(producer, self.inputs[step.name]) if step.name in needed else ())
        return [step for step in self.graph.steps.values() if step.name in needed]

    def stem_names(self, node: SeparatorNode) -> list[str]:
        """List a separator's stems as users see them, with the preset's name for the rest."""
        return _public_names(node, self.stems[node.name])

    def takes(self, node: SeparatorNode, mark: Mark) -> bool:
        """Tell whether a separator takes marks, and has the stems that this mark is about."""
        names = {None, *self.stem_names(node)}
        return node.separator.takes_marks and {mark.source, mark.on} <= names

    def postfilter_runs_alone(self, node: SeparatorNode) -> bool:
        """Tell whether a node's postfilter runs in place of its separator when a model is missing.

        It does if the postfilter needs no model, and the node's sources have the fallback "none".
        """
        fallbacks = self.graph.fallbacks
        with_fallback = [s for s in self.sources[node.name] if s in fallbacks]
        needs_no_model = node.postfilter is not None and not node.postfilter.separator.needs
        return needs_no_model and all(
            fallbacks[source].fallback == "none" for source in with_fallback
        )

    def stream_learned_sources(self, node: SeparatorNode) -> dict[str, SourceKeys]:
        """Return the sources that a separator can learn from its input while that streams.

        They are those that the preset gives a fallback for a stream, and any noise.
        """
        keys = {NOISE: _NOISE_KEYS, **self.graph.fallbacks}
        sources = self.sources[node.name] if node.model and not node.takes_waveforms else ()
        return {s: keys[s] for s in sources if s in keys and keys[s].fallback != "quietest"}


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
        marks: Marks on the spectrogram. They can name more sources, or a separator's rest.
        wants_rest: Whether the recording is known to hold sound that no source describes.
        channels: The number of channels in the audio, if it is known. Otherwise the plan is for
            stereo or, if the graph cannot run on that, for the fewest channels that it can.
    """
    with in_preset(graph.name):
        graph.check_installed()
        fewest = max(channels or 2, graph.min_channels)
        try:
            return _plan(graph, given, marks, fewest, wants_rest=wants_rest)
        except UnbraidError:
            if channels is None and graph.stems_depend_on_channels:
                for more in range(fewest + 1, MAX_CHANNELS + 1):
                    with suppress(UnbraidError):
                        return _plan(graph, given, marks, more, wants_rest=wants_rest)
            raise


def _plan(
    graph: Graph, given: Collection[str], marks: Sequence[Mark], channels: int, *, wants_rest: bool
) -> Plan:
    mark_takers = [node for node in graph.separators if node.separator.takes_marks]
    if marks and not mark_takers:
        raise UnbraidError("It takes no labels; use 'paint', or another preset that does.")
    marked = [name for mark in marks for name in (mark.source, mark.on) if name]
    with_rest = [
        n for n in graph.separators if _is_asked_for_rest(n, marked, wants_rest=wants_rest)
    ]
    rests = {node.rest for node in mark_takers}
    marked_sources = [name for name in marked if name not in rests]
    sources, stems = _assign_sources(graph, given, marked_sources, with_rest, channels)
    signals = {name: [name] for name in graph.steps}
    signals |= {node.name: _stem_signals(node, stems[node.name]) for node in graph.separators}
    inputs = {name: _inputs_of(graph, step, signals) for name, step in graph.steps.items()}
    signals |= {
        step.name: [f"{step.name}.{stem}" for stem in _blended_stems(step, signals)]
        for step in graph.steps.values()
        if isinstance(step, BlendNode)
    }
    made = [signal for group in signals.values() for signal in group]
    _check_edges(graph, inputs, made)
    outputs = graph.outputs or _default_outputs(graph, inputs, made)
    plan = Plan(graph, list(given), sources, stems, inputs, signals, outputs, channels)
    _check_marks(plan, marks, mark_takers)
    return plan


def _is_asked_for_rest(node: SeparatorNode, marked: Collection[str], *, wants_rest: bool) -> bool:
    """Tell whether a separator should give a rest as well as a stem for each of its sources."""
    if not node.separator.learns_rest or node.guide:
        return False  # It cannot add one. A guided separator's stems are those of its guide.
    if node.separator.takes_marks and node.rest in marked:
        return True
    takes_any_source = node.sources is None
    return wants_rest and takes_any_source


def _inputs_of(graph: Graph, step: Step, signals: _ByNode) -> list[str]:
    """List the signals that a step's stage takes, in the order in which it takes them."""
    if isinstance(step, BlendNode):
        return [f"{node}.{stem}" for node in step.inputs for stem in _blended_stems(step, signals)]
    if isinstance(step, SeparatorNode) and step.guide and not graph.inner_guide_of(step):
        return [*step.inputs, *signals[step.guide]]
    return list(step.inputs)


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


def _check_edges(graph: Graph, inputs: _ByNode, made: Sequence[str]) -> None:
    """Refuse a node or an output that reads a signal which is not among those `made`."""
    readers = {signal: name for name, signals in inputs.items() for signal in signals}
    readers |= dict.fromkeys(graph.outputs.values(), "outputs")
    for signal, reader in readers.items():
        if signal != INPUT and signal not in made:
            advice = suggest(signal, [name for name in made if name != reader])
            raise UnbraidError(f"{reader!r} reads {signal!r}, which no node gives; {advice}")


def _default_outputs(graph: Graph, inputs: _ByNode, made: Sequence[str]) -> dict[str, str]:
    """Make an output of each signal that nothing reads, other than the stems of a guide.

    An output is named for its stem or node, or as `NODE.STEM` where that would be ambiguous.
    """
    read = {signal for signals in inputs.values() for signal in signals}
    guides = {node.guide for node in graph.separators}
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
            sources[node.name] = _public_names(guide, stems[guide.name])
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
    """Refuse a postfilter that gives other stems, whether asked with the sources or the stems."""
    if node.postfilter is None:
        return
    answers = (node.postfilter.separator.stems(names) for names in (sources, stems) if names)
    if not any(list(answer) == list(stems) for answer in answers):
        raise UnbraidError(
            f"{node.postfilter.name!r} must give the same stems as {node.name!r}; use another."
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


def _public_names(node: SeparatorNode, stems: Sequence[str]) -> list[str]:
    return [node.rest if stem == REST else stem for stem in stems]


def _stem_signals(node: SeparatorNode, stems: Sequence[str]) -> list[str]:
    names = _public_names(node, stems)
    for name in names:
        if names.count(name) > 1:
            raise UnbraidError(f"{node.name!r} would give two stems called {name!r}; rename one.")
    return [f"{node.name}.{name}" for name in names]
