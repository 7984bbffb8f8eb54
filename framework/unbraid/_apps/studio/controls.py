"""Describing presets as JSON, from which the page makes its menu and its parameter controls."""

import itertools
from pathlib import Path
from typing import Any

from unbraid._apps.project.cleaning import PRESET, SPEECH_PRESET, treatment_preset
from unbraid._apps.project.document import DEFAULT_PRESET, NOISE_STEP, Cleaning, Project
from unbraid._apps.project.request import own_sources, preset_argument
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._graph.build import load_graph
from unbraid._graph.graph import Graph
from unbraid._graph.listing import presets_by_group
from unbraid._graph.registry import Registry
from unbraid._graph.suggestions import presets_for_examples, presets_for_found_clips
from unbraid._graph.weights import on_missing_weights


def preset_menu() -> dict[str, Any]:
    """Describe the presets: all by name, in groups, the default, and those to switch to."""
    registry = Registry()
    with collecting_warnings():  # An unreadable preset is not worth a message on each page load.
        groups = presets_by_group(registry)
    presets = sorted(itertools.chain(*groups.values()), key=lambda preset: preset.name)
    return {
        "presets": [{"name": p.name, "description": p.description} for p in presets],
        "presetGroups": [
            {"title": title, "names": [preset.name for preset in members]}
            for title, members in groups.items()
        ],
        "defaultPreset": DEFAULT_PRESET,
        "denoisers": {"any": PRESET, "speech": SPEECH_PRESET},
        "examplePresets": presets_for_examples(),
        "clipPresets": presets_for_found_clips(),
    }


def describe_method(project: Project, media: Path) -> dict[str, Any]:
    """Describe what a project's preset can do, and the schema and values of its parameters.

    The values are the preset's own, without the project's settings.
    """
    graph = load_graph(preset_argument(project.preset, project.recipe, media))
    return {
        "description": graph.description,
        "streams": all(node.streams for node in graph.separators),
        "paints": graph.takes_marks,
        "sources": own_sources(graph).learned,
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
