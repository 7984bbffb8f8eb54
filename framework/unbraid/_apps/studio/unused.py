"""Finding the parameters, examples and repairs that have no effect, for the page to show."""

from collections.abc import Container, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from unbraid._apps.project.document import Project, ProjectClip, display_name
from unbraid._apps.project.repairs import RepairNote
from unbraid._apps.project.request import SeparationRequest
from unbraid._base.errors import in_words
from unbraid._base.times import TimeRange
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE
from unbraid.plugin import REST, JointModel, Params

_NO_EXAMPLE = "No source has an example."
_SITUATIONS = {
    ("guide", False): "This method has no guide.",
    ("guide", True): "This method follows a guide.",
    ("marks", False): "There are no marks.",
    ("rest", False): "There is no stem for the rest.",
    ("one_source", True): "There is only one source.",
    ("any_example", False): _NO_EXAMPLE,
    ("all_examples", True): "Every stem has an example.",
    ("unmarked_example", True): "A source has an example and no marks.",
    ("several_clips", False): "No example has more than one clip.",
}
"""What a parameter's `unused_if` can name, besides another parameter's value, with the reasons."""


def unused_parameters(request: SeparationRequest, plan: Plan | None) -> dict[str, str]:
    """Return the reason why each NODE.PARAM does nothing, for those that do not.

    `plan` is None if the sources are not yet enough for one.
    """
    graph = request.graph
    separators: list[tuple[Plan | None, SeparatorNode]]
    separators = [*plan.separators] if plan else [(None, node) for node in graph.used_separators]
    if plan and graph.corrector:
        separators += [(None, node) for node in graph.corrector.separators]
    # Nodes share models and analyzers, and so a parameter is unused only if it is in all of them.
    uses = [use for own, node in separators for use in _components(node, own, request)]
    uses += [(node.effect.params, {}) for node in graph.effects]
    unused: dict[str, str] = {}
    for name, params in graph.params.items():
        reasons = [why for used, why in uses if used is params] or [_all(params, "It is not run.")]
        unused |= {f"{name}.{k}": v for k, v in reasons[0].items() if all(k in r for r in reasons)}
    return unused


def _components(
    node: SeparatorNode, plan: Plan | None, request: SeparationRequest
) -> Iterator[tuple[Params, Mapping[str, str]]]:
    """Yield the parameters of each of a node's components, with the reasons for the unused ones."""
    graph = request.graph.graph_of(node)
    learned = {*request.examples, *(s for s, k in graph.fallbacks.items() if k.fallback != "none")}
    marked = {mark.source for mark in request.marks if mark.present}
    facts = {"marks": bool(request.gestures) and request.graph.corrector in (None, graph)}
    facts["several_clips"] = any(len(clips) > 1 for clips in request.examples.values())
    if plan:
        sources, stems = plan.sources[node.name], plan.stems[node.name]
        learned &= {*sources} if node.model else set()
        facts |= {"rest": REST in stems, "all_examples": learned >= {*stems}}
        facts["one_source"] = len(sources) == 1
    facts |= {"any_example": bool(learned), "unmarked_example": not learned <= marked}
    yield node.analyzer.params, _declared(node.analyzer.params, {})
    for model in node.learners:
        if isinstance(model, JointModel) and len(learned) < 2:
            yield model.params, _all(model.params, "It needs examples of two sources.")
        else:
            yield model.params, _declared(model.params, facts) if learned else _all(model.params)
    is_skipped = bool(node.model and graph.fallbacks and not (learned or node.models_are_optional))
    for index, method in enumerate(node.methods):
        if is_skipped and not index:
            yield method.params, _all(method.params)
        else:
            has_guide = bool(node.guide or (index and not is_skipped))
            yield method.params, _declared(method.params, facts | {"guide": has_guide})


def _all(params: Params, reason: str = _NO_EXAMPLE) -> dict[str, str]:
    return dict.fromkeys(type(params).model_fields, reason)


def _declared(params: Params, facts: Mapping[str, bool]) -> dict[str, str]:
    """Return a reason for each field whose `unused_if` holds. In a list, one entry is enough."""
    values, reasons = params.model_dump(mode="json"), dict[str, str]()
    known = {**facts, **values}
    for name, field in type(params).model_fields.items():
        extra: Any = field.json_schema_extra
        declared = extra.get("unused_if", []) if isinstance(extra, dict) else []
        for conditions in declared if isinstance(declared, list) else [declared]:
            if all(key in known and known[key] == value for key, value in conditions.items()):
                reasons.setdefault(name, _reason(conditions, values))
    return reasons


def _reason(conditions: Mapping[str, Any], parameters: Container[str]) -> str:
    sentences = [
        _SITUATIONS.get(each, "") for each in conditions.items() if each[0] not in parameters
    ]
    if settings := [f"{key} is {value}" for key, value in conditions.items() if key in parameters]:
        sentences.append(f"It does nothing while {in_words(settings)}.")
    return " ".join(sentences).strip()


def unused_examples(
    project: Project, media: Path, request: SeparationRequest | None, warnings: Sequence[str]
) -> list[dict[str, object]]:
    """List the task's clips that are not in use, each as its `source`, `index` and `reason`.

    `request` is that of a split. `warnings` are those of the solve, which alone say what the
    methods have made of each clip.
    """
    examples: Mapping[str, Sequence[ProjectClip]] = {s.name: s.examples for s in project.sources}
    if project.restores:
        examples = {NOISE: project.cleaning.noise if project.cleaning else []}

    def reason(source: str, clip: ProjectClip) -> str | None:
        if request and source not in request.examples:
            return f"{project.preset} takes no example of {source}."
        if source == NOISE and any("it is set aside" in warning for warning in warnings):
            return "it seems to hold the wanted sound too."
        # A range of the recording goes by its plain name once it is cut from a step's output.
        names = [str(media / clip.file)]
        if clip.end is not None:
            names += [display_name(clip.file)] if clip.file == project.audio else []
            times = TimeRange(round(clip.start or 0, 6), round(clip.end, 6))
            names = [f"{name}@{times}" for name in names]
        for fault in ("silent", "too short"):
            if any(f"{name} is {fault}" in warning for name in names for warning in warnings):
                return f"it is {fault}."
        return None

    return [
        {"source": source, "index": index, "reason": text}
        for source, clips in examples.items()
        for index, clip in enumerate(clips)
        if (text := reason(source, clip))
    ]


def leaves_the_sound(note: RepairNote) -> bool:
    """Tell whether a note says that its repair did little or nothing, and not too much."""
    return "though it is like the sound around" not in note.text
