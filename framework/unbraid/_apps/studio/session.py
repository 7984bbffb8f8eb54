"""The state of one run of the studio's server."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unbraid._apps.demo import SAMPLE_RATE, synthesise_sources
from unbraid._apps.project.document import ProjectClip
from unbraid._apps.studio.open_project import OpenProject
from unbraid._apps.studio.opening import project_for
from unbraid._apps.studio.store import ProjectStore, import_audio, media_name
from unbraid._audio.recording import Recording, from_array, require_file
from unbraid._audio.writer import write_stems
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction
from unbraid._sources.downloads import Downloads
from unbraid._sources.examples import Clip
from unbraid._sources.keywords import Searcher
from unbraid.plugin import Match

_DEFAULT_SOURCES = ["sound", "background"]
_DEMO = "demo.flac"


class Session:
    """The open project, and the clips that searches have found. The server serves no other audio.

    Args:
        libraries: The folders to search by keyword.
        services: The names of the online services to search by keyword.
    """

    def __init__(self, libraries: Sequence[Path] = (), services: Sequence[str] = ()) -> None:
        Searcher(libraries, services)  # Reports a misspelt service before the server starts.
        self.store = ProjectStore()
        self._demo = self.store.folder / "demo"
        self._libraries, self._services = list(libraries), list(services)
        self._current: OpenProject | None = None
        self._matches: dict[str, Match] = {}
        self._lock = threading.Lock()

    @property
    def is_open(self) -> bool:
        """Whether a project is open."""
        return self._current is not None

    def current(self, key: str | None = None) -> OpenProject:
        """Return the open project. Raise an error if there is none, or if `key` names another."""
        if self._current is None or key not in (None, self._current.key):
            raise UnbraidError("That recording is no longer open; reload the page.")
        return self._current

    def open_file(self, file: Path, name: str, sources: list[str] = _DEFAULT_SOURCES) -> None:
        """Open a recording with its autosave, or a saved project as it was saved.

        Args:
            file: Where to read it.
            name: The user's name for the file, which for an upload is not that of `file`.
            sources: The names of the sources that a new project starts with.
        """
        require_file(file)
        with self._lock:
            key, other = project_for(self.store, file, name, sources)
        self.open(key)
        self.current().other = other

    def open(self, key: str) -> None:
        """Switch to a project from the store, or to none if `key` is "".

        If the project cannot be opened, the current one stays open.
        """
        with self._lock:
            earlier, self._current = self._current, OpenProject(self.store, key) if key else None
            if earlier:
                earlier.solver.close()
            self.store.last_open = key

    def open_demo(self) -> None:
        """Open the demo's scene, and write other takes of its sources as its library."""
        folder, sources = self._demo, synthesise_sources(seed=1)
        audio = {_DEMO: np.sum(list(sources.values()), axis=0)}
        for take in (2, 3, 4):
            audio |= {
                f"library/{name}/take {take}.flac": a
                for name, a in synthesise_sources(take).items()
            }
        recordings = {name: from_array(a / 2, SAMPLE_RATE, name) for name, a in audio.items()}
        with Transaction(overwrite=True) as transaction:
            write_stems(recordings, {name: folder / name for name in audio}, transaction)
        self.open_file(folder / _DEMO, _DEMO, list(sources))

    def search(self, words: str) -> list[dict[str, Any]]:
        """List the clips that match a keyword, and remember them for `clip` and `keep_clip`."""
        searcher = Searcher(self._libraries or self._demo_library(), self._services)
        if not (matches := searcher.search(words)):
            raise UnbraidError(f"In {searcher.where}, {searcher.miss(words)}.")
        self._matches |= {match.id: match for match in matches}
        return [{key: value for key, value in vars(m).items() if key != "audio"} for m in matches]

    def clip(self, id: str) -> Recording:
        """Open a clip that a search has listed."""
        return Clip(self._match(id)).open(id, None, None, Downloads())

    def keep_clip(self, id: str, current: OpenProject) -> ProjectClip:
        """Copy a clip that a search has listed into a project's folder, and return its entry."""
        match = self._match(id)
        with self.store.scratch() as scratch:
            file = match.audio if isinstance(match.audio, Path) else scratch / "clip"
            if callable(match.audio):
                file.write_bytes(Downloads().fetch(match))
            media = import_audio(file, id.rpartition("/")[2], current.folder)
        about = {key: getattr(match, key) for key in ("id", "title", "author", "licence", "url")}
        return ProjectClip(file=media, **about)

    def _demo_library(self) -> list[Path]:
        """Return the demo's library if the demo's scene is open. It suits no other recording."""
        scene = self._demo / _DEMO
        if (
            self._current
            and scene.exists()
            and self._current.project.audio == media_name(scene, _DEMO)
        ):
            return [self._demo / "library"]
        return []

    def _match(self, id: str) -> Match:
        if id not in self._matches:
            raise UnbraidError(f"No search has found {id!r}; search again.")
        return self._matches[id]
