"""Writing out a project's presets in full, so that its file gives the same result anywhere."""

from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from unbraid._apps.project.cleaning import treatment_preset
from unbraid._apps.project.document import NOISE_STEP, Project, Treatment
from unbraid._apps.project.request import separation_request
from unbraid._base.errors import UnbraidError
from unbraid._graph.build import load_graph
from unbraid._graph.overrides import with_link
from unbraid._graph.weights import on_missing_weights

T = TypeVar("T", bound=Treatment)


def with_recipes(project: Project, media: Path) -> Project:
    """Return a project as it is saved, with recipes in place of presets."""
    changes: dict[str, object] = {}
    with suppress(UnbraidError):  # An invalid setting must not keep the marks from being saved.
        graph = separation_request(project, media).graph
        changes |= {"recipe": graph.as_toml(graph.description), "settings": {}}
    if (cleaning := project.cleaning) and cleaning.enabled:
        changes["cleaning"] = _with_recipe(NOISE_STEP, cleaning, media, cleaning.link)
    changes["steps"] = [_with_recipe(step.name, step, media) for step in project.steps]
    return project.model_copy(update=changes)


def _with_recipe(name: str, treatment: T, media: Path, link: str | None = None) -> T:
    """Write out a step's preset. Its settings stay apart, since its live twin takes them too."""
    with suppress(UnbraidError), on_missing_weights("download" if treatment.enabled else "ignore"):
        preset = treatment_preset(name, treatment, media)
        graph = load_graph(preset, with_link({}, link))
        settings = treatment.settings
        if graph.is_substitute:  # It lacks some nodes of the preset that the settings were for.
            settings = {k: v for k, v in settings.items() if k.rpartition(".")[0] in graph.params}
        recipe = graph.as_toml(graph.description)
        return treatment.model_copy(update={"recipe": recipe, "settings": settings})
    return treatment
