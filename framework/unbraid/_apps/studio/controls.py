"""Describing presets as JSON, from which the page makes its menu and its parameter controls."""

import itertools
from pathlib import Path
from typing import Any

from unbraid._apps.project.cleaning import PRESET, SPEECH_PRESET, treatment_preset
from unbraid._apps.project.document import DEFAULT_PRESET, NOISE_STEP, Cleaning, Project
from unbraid._apps.project.request import correctable_stems, own_sources, preset_argument
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._graph.build import load_graph
from unbraid._graph.correction import DEFAULT_CORRECTOR
from unbraid._graph.graph import Graph
from unbraid._graph.listing import presets_by_group
from unbraid._graph.registry import Registry
from unbraid._graph.suggestions import presets_for_examples, presets_for_found_clips
from unbraid._graph.weights import on_missing_weights


def preset_menu() -> dict[str, Any]:
    """Describe the presets: all by name, in groups, the default, and those to switch to."""
    registry = Registry()
    with collecting_warnings():  # An unreadable preset is not worth a message on each page load.
        listed = presets_by_group(registry).items()
    # The corrector cannot run alone. The page offers it as a switch.
    groups = {title: [p for p in each if p.name != DEFAULT_CORRECTOR] for title, each in listed}
    presets = sorted(itertools.chain(*groups.values()), key=lambda preset: preset.name)
    return {
        "presets": [{"name": p.name, "description": p.description} for p in presets],
        "presetGroups": [
            {"title": title, "names": [preset.name for preset in members]}
            for title, members in groups.items()
            if members
        ],
        "defaultPreset": DEFAULT_PRESET,
        "corrector": DEFAULT_CORRECTOR,
        "denoisers": {"any": PRESET, "speech": SPEECH_PRESET},
        "examplePresets": presets_for_examples(),
        "clipPresets": presets_for_found_clips(),
    }


def describe_method(project: Project, media: Path) -> dict[str, Any]:
    """Describe what a project's preset can do, and the schema and values of its parameters.

    The values are the preset's own, without the project's settings. `stems` are those that marks
    may name, if the preset itself names them.
    """
    graph = load_graph(preset_argument(project.preset, project.recipe, media))
    own, audio = own_sources(graph), media / project.audio
    stems = correctable_stems(graph, (), audio) if graph.is_corrected else own.marked
    return {
        "description": next((each.description for each in graph.graphs if each.description), ""),
        "streams": all(node.streams for node in graph.separators),
        "corrects": graph.is_corrected,
        "sources": own.learned,
        "stems": stems if stems and len(stems) > 1 else [],
        "nodes": _nodes(graph),
    }


def describe_step(project: Project, name: str, media: Path) -> dict[str, Any]:
    """Describe the preset of a cleaning step, with its parameters as `describe_method` has them."""
    if (treatment := {NOISE_STEP: Cleaning(), **project.treatments}.get(name)) is None:
        raise UnbraidError(f"The project has no step called {name!r}; reload the page.")
    with collecting_warnings(), on_missing_weights("ignore"):  # A run reports what is missing.
        graph = load_graph(treatment_preset(name, treatment, media))
    return {"description": graph.description, "nodes": _nodes(graph)}


def _nodes(graph: Graph) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "schema": params.model_json_schema(),
            "values": params.model_dump(mode="json"),
        }
        for name, params in graph.params.items()
        if type(params).model_fields
    ]
