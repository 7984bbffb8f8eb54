"""Writing out a project's presets in full, so that its file gives the same result anywhere."""

from contextlib import suppress
from pathlib import Path

from unbraid._apps.project.document import Project
from unbraid._apps.project.request import separation_request
from unbraid._apps.project.restoration import restoration_request
from unbraid._base.errors import UnbraidError


def with_recipes(project: Project, media: Path) -> Project:
    """Return a project as it is saved, with recipes in place of presets and their settings."""
    changes: dict[str, object] = {}
    with suppress(UnbraidError):  # An invalid setting must not keep the marks from being saved.
        graph = separation_request(project, media).graph
        changes |= {"recipe": graph.as_toml(graph.description), "settings": {}}
    if project.cleaning and project.cleaning.enabled:
        with suppress(UnbraidError):
            graph = restoration_request(project, media).chain(repairs=False).steps[0].graph
            recipe = graph.as_toml(graph.description)
            changes["cleaning"] = project.cleaning.model_copy(update={"recipe": recipe})
    return project.model_copy(update=changes)
