"""Finding or starting the project for a file that the user opens. No autosave is ever replaced."""

import shutil
from pathlib import Path
from typing import NamedTuple

from unbraid._apps.project.archive import is_project, read_project
from unbraid._apps.project.document import Project, ProjectSource, display_name
from unbraid._apps.project.saving import with_recipes
from unbraid._apps.studio.store import Autosave, ProjectStore, media_name, open_checked
from unbraid._base.errors import UnbraidError, warn


class Opened(NamedTuple):
    """The key of the project to open, and any other work on its recording, to offer instead."""

    key: str
    other: Autosave | None = None


def project_for(store: ProjectStore, file: Path, name: str, sources: list[str]) -> Opened:
    """Return the project for a recording or a saved project, adding it to the store if need be.

    `name` is the user's name for the file, and `sources` are the names that a new recording starts
    with.
    """
    origin = media_name(file, name)
    if store.project_folder(origin[:16]).exists():
        try:
            store.load(origin[:16])
        except (OSError, UnbraidError) as error:
            warn(f"Earlier work on {name} cannot be read, and is left as it is. {error}")
    with store.scratch() as scratch:
        (media := scratch / "media").mkdir()
        if is_project(file):
            project = read_project(file, media, name)
            open_checked(media / project.audio, name)
            return _as_saved(store, project, media, origin)
        named = [ProjectSource(name=source, colour=n) for n, source in enumerate(sources)]
        return Opened(_resumed(store, Project(audio=origin, sources=named), file, name, media))


def _as_saved(store: ProjectStore, saved: Project, media: Path, origin: str) -> Opened:
    """Open a saved project as its file has it. Offer the latest autosave that differs."""
    related = [a for a in store.autosaves() if _same_bytes(a.project.audio, saved.audio)]
    same = next((a for a in related if a.origin == origin and _same_work(a.project, saved)), None)
    if same and same.project.task != saved.task:
        store.save(same.key, saved)
    key = same.key if same else store.add(saved, media, origin)

    def differs(autosave: Autosave) -> bool:
        if _same_work(autosave.project, saved):
            return False
        folder = store.project_folder(autosave.key)
        return not _same_work(with_recipes(autosave.project, folder), saved)

    return Opened(key, next(filter(differs, related), None))


def _resumed(store: ProjectStore, new: Project, file: Path, name: str, media: Path) -> str:
    """Resume the work on a recording. Under another name, it gets its own copy of that work."""
    related = [a for a in store.autosaves() if _same_bytes(a.origin, new.audio)]
    earlier = next((a for a in related if a.origin == new.audio), related[0] if related else None)
    project = _renamed(earlier.project, new.audio) if earlier else new
    if earlier and not _same_work(project, new):
        warn(f"Your earlier work on {display_name(earlier.origin)} was restored from its autosave.")
    if earlier and earlier.origin == new.audio:
        return earlier.key
    open_checked(file, name)
    shutil.copyfile(file, media / new.audio)
    for example in project.media[1:]:
        assert earlier is not None
        shutil.copyfile(store.project_folder(earlier.key) / example, media / example)
    return store.add(project, media, new.audio)


def _renamed(project: Project, audio: str) -> Project:
    """Return a project with another name for its recording, also in the examples cut from that."""
    copy = project.model_dump()
    clips = [clip for source in copy["sources"] for clip in source["examples"]]
    for clip in clips + (copy["cleaning"]["noise"] if project.cleaning else []):
        if clip["file"] == project.audio:
            clip["file"] = audio
    return Project.model_validate(copy | {"audio": audio})


def _same_bytes(media: str, other: str) -> bool:
    """Tell from two `MediaName`s whether their files have the same content."""
    return media.partition("-")[0] == other.partition("-")[0]


def _same_work(project: Project, other: Project) -> bool:
    """Tell whether two projects differ in no more than the task that is shown."""
    return project.model_dump(exclude={"task"}) == other.model_dump(exclude={"task"})
