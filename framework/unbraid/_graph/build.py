"""Checking a preset, and making it into a graph."""

import dataclasses
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

from unbraid._base.errors import UnbraidError, listing, suggest, warn
from unbraid._base.remedies import remedies
from unbraid._graph import schema
from unbraid._graph.effects import VST3, effect_factory
from unbraid._graph.graph import Graph
from unbraid._graph.linking import ALL
from unbraid._graph.nodes import (
    BlendNode,
    EffectNode,
    MixNode,
    ModelNode,
    Node,
    PostfilterNode,
    SeparatorNode,
    StepNode,
)
from unbraid._graph.overrides import apply_settings, dotted, settings_of_step, takes_setting
from unbraid._graph.presets import Preset, PresetLike, catalog, find_preset, in_preset, with_steps
from unbraid._graph.registry import Registry
from unbraid._graph.samples import SampleAnalyzer
from unbraid._graph.schema import INPUT, validated
from unbraid._graph.weights import require_weights
from unbraid._graph.wiring import in_running_order
from unbraid.plugin import Analyzer, Model, Params, Separator, WaveformSeparator

MAX_NODES = 200
_NOT_IN_CHAINS = (
    "separators",
    "analyzers",
    "models",
    "sources",
    "postfilters",
    "blends",
    "substitute",
)

K = TypeVar("K", bound=schema.ComponentKeys)
T = TypeVar("T")


def load_graph(
    preset: PresetLike,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    *,
    allow_vst3: bool = False,
) -> Graph:
    """Find a preset, and build its graph from the installed plugins."""
    registry = Registry()
    return build_graph(
        find_preset(preset, registry), registry, settings, seed, allow_vst3=allow_vst3
    )


def build_graph(
    preset: Preset,
    registry: Registry,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    *,
    allow_vst3: bool = False,
    prefix: str = "",
) -> Graph:
    """Apply settings to a preset, make its components, and check how its nodes are connected.

    This finds every mistake that can be found without knowing the user's sources. It also finds
    or downloads any pretrained weights; see `on_missing_weights`. If those or a package cannot be
    had, and the preset names a `substitute`, that preset's graph is returned. `prefix` goes before
    the separators' names in their `key`.
    """
    settings = dict(settings or {}) | ({} if seed is None else {schema.SEED: seed})
    if schema.RESTORE in preset.data:
        with in_preset(preset.name):
            return _restoring_graph(preset, registry, settings, is_step=bool(prefix))
    graph = _build(preset, registry, settings, allow_vst3, prefix)
    if "substitute" not in preset.data:
        if not _missing_package(graph):  # Otherwise making its plan will say what to install.
            with in_preset(preset.name):
                require_weights(graph)
        return graph
    with in_preset(preset.name):  # Looked up in any case, so that its author sees a misspelling.
        other = find_preset(preset.data["substitute"], registry, preset.folder)
        validated(schema.Document, other.data)
    lacks_package = _missing_package(graph)
    if not (missing := lacks_package or _missing_weights(graph)):
        return graph
    kept = {key: value for key, value in settings.items() if takes_setting(other, key)}
    try:
        substitute = _build(other, registry, kept, allow_vst3, prefix)
    except UnbraidError as error:
        raise UnbraidError(f"{missing} Its substitute cannot run either. {error}") from error
    if _missing_package(substitute) or _missing_weights(substitute):
        if lacks_package:
            return graph
        with in_preset(preset.name):
            raise UnbraidError(missing)
    dropped = [key for key in settings if key not in kept]
    without = f", without {listing(dropped, 'or')}" if dropped else ""
    warn(f"{missing} Until then, {other.name!r} runs in place of {preset.name!r}{without}.")
    return dataclasses.replace(substitute, is_substitute=True)


def _restoring_graph(
    preset: Preset, registry: Registry, settings: Mapping[str, object], *, is_step: bool
) -> Graph:
    """Make the graph that stands for a recording's own chain. It passes its input through."""
    if is_step:
        raise UnbraidError(
            "It builds a chain for each recording, so it cannot be a step; save one recording's "
            "chain with `unbraid restore --save`, and use that."
        )
    data = dict(preset.data)
    table, plain = data.pop(schema.RESTORE), {"format", "description"}
    if not isinstance(table, dict) or data.keys() - plain:
        raise UnbraidError("Besides a description, it may hold only the table [restore].")
    own = {
        k.partition(".")[2]: v for k, v in settings.items() if k.startswith(f"{schema.RESTORE}.")
    }
    keys = validated(schema.RestoreKeys, table | own, schema.RESTORE)
    others = {k: v for k, v in settings.items() if not k.startswith(f"{schema.RESTORE}.")}
    keys = keys.model_copy(update={"settings": dict(dotted(keys.settings)) | others})
    through = {"keep": schema.RESTORED, "mixes": {schema.RESTORED: {"gains_db": {INPUT: 0}}}}
    through |= {
        key: keys.settings[key] for key in (schema.LINK, schema.SEED) if key in keys.settings
    }
    stand_in = dataclasses.replace(preset, data=data | through)
    graph = _Builder(stand_in, {}, registry, False, "").graph()
    document = {**data, schema.RESTORE: keys.model_dump(mode="json")}
    return dataclasses.replace(graph, restore=keys, document=document)


def _missing_package(graph: Graph) -> str | None:
    """Return the sentence that says what to install before a graph can run, if there is any."""
    try:
        graph.check_installed()
    except UnbraidError as error:
        return str(error)
    return None


def _missing_weights(graph: Graph) -> str | None:
    """Find or download a graph's weights. If that fails, return the cause and the remedy."""
    try:
        require_weights(graph)
    except UnbraidError as error:
        return str(error)
    return None


def _build(
    preset: Preset,
    registry: Registry,
    settings: Mapping[str, object],
    allow_vst3: bool,
    prefix: str,
) -> Graph:
    preset = with_steps(preset, registry)
    with in_preset(preset.name):
        _check_layout(validated(schema.Document, preset.data))
        return _Builder(preset, settings, registry, allow_vst3, prefix).graph()


class _Builder:
    """Makes the nodes of one graph, and collects their settings with the defaults filled in."""

    def __init__(
        self,
        preset: Preset,
        changes: Mapping[str, object],
        registry: Registry,
        allow_vst3: bool,
        prefix: str,
    ) -> None:
        self._preset, self._changes, self._prefix = preset, changes, prefix
        self._registry, self._allow_vst3 = registry, allow_vst3
        self._document = document = validated(schema.Document, apply_settings(preset, changes))
        self._settings: dict[str, dict[str, Any]] = {}
        self._params: dict[str, Params] = {}
        self._analyzers = self._plain_components("analyzer", document.analyzers)
        self._models = {name: self._model(name, table) for name, table in document.models.items()}

    def graph(self) -> Graph:
        document = self._document
        steps = [self._step(*pair) for pair in itertools.pairwise([INPUT, *document.steps])]
        separators = {name: self._separator(name, t) for name, t in document.separators.items()}
        separators |= self._with_postfilters(separators)
        nodes: list[Node] = [
            *steps,
            *separators.values(),
            *(self._blend(*item) for item in document.blends.items()),
            *(self._effect(*item) for item in document.effects.items()),
            *(self._mix(*item) for item in document.mixes.items()),
        ]
        if not nodes:
            raise UnbraidError("It has no step, separator, effect or mix; add one.")
        fallbacks = {
            name: self._remember(name, validated(schema.SourceKeys, table, name))
            for name, table in document.sources.items()
        }
        evaluators = list(self._plain_components("evaluator", document.evaluators).values())
        graph = Graph(
            name=self._preset.name,
            description=document.description,
            seed=steps[0].graph.seed if steps else document.seed,
            link=next((s.graph.link for s in steps if s.graph.link != ALL), document.link),
            keep=document.keep,
            nodes=in_running_order(nodes, document.outputs, fallbacks),
            fallbacks=fallbacks,
            evaluators=evaluators,
            outputs=document.outputs,
            settings=self._settings,
            params=self._params,
            document=self._resolved_document(steps),
            path=self._preset.path,
            marks_correct=document.marks_correct,
        )
        if document.link != ALL and graph.channels_matter and not steps:
            raise UnbraidError(f"It must see all its channels together; set 'link' to {ALL!r}.")
        return graph

    def _resolved_document(self, steps: Sequence[StepNode]) -> dict[str, Any]:
        # Stored settings must always sound the same, so they have no substitute. Newer keys are
        # left out where they do nothing, so that releases without them can read this.
        newer = "keep", "postfilters", "blends", schema.MARKS_CORRECT
        empty = [k for k in newer if not getattr(self._document, k)]
        unused = {"evaluators", "substitute", "steps", *empty}
        if steps:  # Each step's document has its own link and seed.
            unused |= {schema.LINK, schema.SEED}
        elif self._document.link == ALL:
            unused.add(schema.LINK)
        document = self._document.model_dump(exclude=unused) | {
            section: {name: self._settings[name] for name in getattr(self._document, section)}
            for section in schema.SECTIONS
            if section not in unused
        }
        for step in steps:
            amount = {} if step.reduce_db is None else {"reduce": step.reduce_db}
            table = {"input": step.inputs[0], **amount, "use": step.graph.document}
            document.setdefault("steps", {})[step.name] = table
        return document

    def _step(self, before: str, name: str) -> StepNode:
        table = self._document.steps[name]
        own = {key: value for key, value in table.items() if key in schema.StepKeys.model_fields}
        keys = validated(schema.StepKeys, {"input": before} | own, name)
        # In a chain of one step, that step's nodes keep their own names, with no prefix.
        prefix = f"{name}." if len(self._document.steps) > 1 else ""
        graph = build_graph(
            self._preset.steps[name],
            self._registry,
            settings_of_step(self._preset, name, self._changes),
            allow_vst3=self._allow_vst3,
            prefix=self._prefix + prefix,
        )
        for node, settings in graph.settings.items():
            if prefix or node == name or node not in _node_names(self._document):
                self._settings[prefix + node] = dict(settings)
                self._params |= {prefix + node: graph.params[node]} if node in graph.params else {}
        self._remember(name, keys)
        return StepNode(name, (keys.input,), graph, keys.reduce)

    def _plain_components(self, role: str, tables: schema.Tables) -> dict[str, Any]:
        """Make the components of a section whose only reserved key is `use`."""
        components = {}
        for name, table in tables.items():
            components[name], _ = self._component(role, schema.ComponentKeys, name, table)
        return components

    def _model(self, name: str, table: Mapping[str, Any]) -> ModelNode:
        model, keys = self._component("model", schema.ModelKeys, name, table)
        return ModelNode(model, keys.max_seconds)

    def _separator(self, name: str, table: Mapping[str, Any]) -> SeparatorNode:
        separator, keys = self._component("separator", schema.SeparatorKeys, name, table)
        model = None
        if separator.needs or keys.model:
            model = _referenced_node("model", keys.model, self._models, name)
            _check_models_provide(name, separator.needs, [model.model])
        analyzer: Analyzer[Any] = SampleAnalyzer(Params())
        uses_frames = keys.analyzer or model or separator.takes_marks
        if uses_frames or not isinstance(separator, WaveformSeparator):
            analyzer = _referenced_node("analyzer", keys.analyzer, self._analyzers, name)
        # A blind separator (no model, marks or guide) must not claim the unassigned sources.
        takes_sources = model or separator.takes_marks or keys.guide
        sources = () if keys.sources is None and not takes_sources else keys.sources
        return SeparatorNode(
            name,
            (keys.input,),
            separator,
            analyzer,
            model,
            sources,
            keys.rest,
            keys.link_channels,
            keys.binary_mask,
            keys.guide,
            self._prefix + name,
        )

    def _with_postfilters(
        self, separators: Mapping[str, SeparatorNode]
    ) -> dict[str, SeparatorNode]:
        """Return the separators, each with the row of postfilters that follows it."""
        tables = self._document.postfilters
        followers = {}
        for name, table in tables.items():
            method, keys = self._component("separator", schema.PostfilterKeys, name, table)
            guide = keys.guide
            if guide not in tables:
                guide = _referenced_node("guide", guide, separators, name).name
            if guide in followers:
                raise UnbraidError(
                    f"{guide!r} has two postfilters; make one of them the other's guide."
                )
            followers[guide] = name, method, keys
        filtered = {}
        for name, node in separators.items():
            filtered[name], last = node, name
            while last in followers:
                last, method, keys = followers.pop(last)
                filtered[name] = self._with_postfilter(filtered[name], last, method, keys)
        for name, _, _ in followers.values():
            raise UnbraidError(f"{name!r} follows no separator; change '{name}.guide'.")
        return filtered

    def _with_postfilter(
        self, node: SeparatorNode, name: str, method: Separator[Any], keys: schema.PostfilterKeys
    ) -> SeparatorNode:
        if not method.takes_guide:
            raise UnbraidError(f"{method.name!r} takes no guide, so it cannot be a postfilter.")
        model = (
            _referenced_node("model", keys.model, self._models, name).model if keys.model else None
        )
        if node.model:
            _check_models_provide(name, method.needs, [*node.learners, *([model] if model else [])])
        elif model or method.needs:
            raise UnbraidError(
                f"{name!r} learns from the examples of {node.name!r}, which takes none; give "
                f"{node.name!r} a model."
            )
        postfilter = PostfilterNode(name, method, model)
        return dataclasses.replace(node, postfilters=(*node.postfilters, postfilter))

    def _effect(self, name: str, table: Mapping[str, Any]) -> EffectNode:
        keys, values = self._split_keys(schema.EffectKeys, name, table)
        if keys.use == VST3 and not self._allow_vst3:
            raise UnbraidError(
                f"{name!r} loads a VST3 plugin, which runs that plugin's code; "
                f"{remedies().allow_vst3}."
            )
        effect = effect_factory(keys.use, values, name, self._preset.folder)
        self._params[name] = self._remember(name, effect.params)
        return EffectNode(name, (keys.input,), effect)

    def _blend(self, name: str, table: Mapping[str, Any]) -> BlendNode:
        weights = self._remember(name, validated(schema.BlendKeys, table, name)).weights
        return BlendNode(name, tuple(weights), tuple(weights.values()))

    def _mix(self, name: str, table: Mapping[str, Any]) -> MixNode:
        gains_db = self._remember(name, validated(schema.MixKeys, table, name)).gains_db
        return MixNode(name, tuple(gains_db), tuple(gains_db.values()))

    def _component(
        self, role: str, keys_class: type[K], name: str, table: Mapping[str, Any]
    ) -> tuple[Any, K]:
        use = validated(schema.ComponentKeys, {"use": table.get("use", name)}, name).use
        try:
            component = self._registry.component(role, use)
        except UnbraidError as error:
            if role == "separator" and use in catalog(self._registry):
                hint = f"To run the preset {use!r}, write a chain with [steps.{use}]."
                raise UnbraidError(f"{error} {hint}") from error
            raise
        # A component's parameter wins over a reserved key of that name, which may be newer.
        keys, values = self._split_keys(
            keys_class, name, table, component.params_class.model_fields
        )
        params = validated(component.params_class, values, name, also=keys_class.model_fields)
        self._params[name] = self._remember(name, params)
        return component(params), keys

    def _split_keys(
        self, keys_class: type[K], name: str, table: Mapping[str, Any], params: Collection[str] = ()
    ) -> tuple[K, dict[str, Any]]:
        """Split a node's reserved keys from its parameters. `use` defaults to the node's name."""
        reserved = keys_class.model_fields.keys() - params
        own = {key: value for key, value in table.items() if key in reserved}
        keys = self._remember(name, validated(keys_class, {"use": name} | own, name))
        return keys, {key: value for key, value in table.items() if key not in own}

    def _remember(self, name: str, params: schema.M) -> schema.M:
        """Add checked values to a node's settings, and return them."""
        values = params.model_dump(mode="json", exclude_none=True)
        self._settings.setdefault(name, {}).update(values)
        return params


def _node_names(document: schema.Document) -> list[str]:
    return [name for section in schema.SECTIONS for name in getattr(document, section)]


def _check_layout(document: schema.Document) -> None:
    names = _node_names(document)
    for key in _NOT_IN_CHAINS if document.steps else ():
        if getattr(document, key):
            raise UnbraidError(
                f"It has steps, and so cannot have {key!r}; put that in a preset that a step uses."
            )
    if len(names) > MAX_NODES:
        raise UnbraidError(f"It has {len(names)} nodes; use {MAX_NODES} or fewer.")
    for name in names:
        if not name or "." in name or name == INPUT:
            raise UnbraidError(f"A node cannot be called {name!r}; use another name, with no dot.")
        if names.count(name) > 1:
            raise UnbraidError(f"Two nodes are called {name!r}; rename one, and give it `use`.")


def _check_models_provide(node: str, needs: frozenset[str], models: Sequence[Model[Any]]) -> None:
    if lacking := sorted(needs.difference(*(model.provides for model in models))):
        raise UnbraidError(
            f"{node!r} needs {listing(lacking)}, which the model {models[-1].name!r} does not "
            "learn; use another model."
        )


def _referenced_node(role: str, name: str | None, nodes: Mapping[str, T], separator: str) -> T:
    """Find the node that a separator refers to. Where there is only one, it need not be named."""
    if not nodes:
        raise UnbraidError(f"{separator!r} has no {role}; add a table [{role}s.NAME].")
    if name is None and len(nodes) > 1:
        raise UnbraidError(f"'{separator}.{role}' is missing; {suggest('', nodes)}")
    if name is not None and name not in nodes:
        raise UnbraidError(f"'{separator}.{role}' is the unknown {name!r}; {suggest(name, nodes)}")
    return nodes[name or next(iter(nodes))]
