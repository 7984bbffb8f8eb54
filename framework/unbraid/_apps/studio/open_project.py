"""The project that is open in the studio."""

import dataclasses
import re
import threading
from contextlib import suppress
from typing import Any

from unbraid._apps.project.document import Project, display_name
from unbraid._apps.project.request import SeparationRequest, separation_request
from unbraid._apps.project.restoration import restoration_request
from unbraid._apps.studio.inspecting import InspectionRequest
from unbraid._apps.studio.overview import Overview
from unbraid._apps.studio.remedies import STUDIO, in_studio_terms
from unbraid._apps.studio.solver import Solver
from unbraid._apps.studio.spectrogram import colour_scale_top
from unbraid._apps.studio.store import Autosave, ProjectStore
from unbraid._apps.studio.unused import leaves_the_sound, unused_examples, unused_parameters
from unbraid._audio.detection import extension_of
from unbraid._audio.recording import from_file
from unbraid._audio.signals import Signal, Track
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.remedies import using_remedies
from unbraid._graph.planning import make_plan

_STEP = "step:"


class OpenProject:
    """A project from the store, with its decoded recording and the solver that makes its stems.

    Each change is saved before it is acknowledged, and then starts a solve.

    Attributes:
        other: Other work on the recording, which the page offers until this project is changed.
    """

    def __init__(self, store: ProjectStore, key: str) -> None:
        self.key, self.folder = key, store.project_folder(key)
        self._revision, self.project = store.revision(key), store.load(key)
        self.other: Autosave | None = None
        self._store = store
        self._lock = threading.Lock()
        with collecting_warnings() as self._faults:  # A split's notes repeat these.
            recording = from_file(
                self.folder / self.project.audio, name=display_name(self.project.audio)
            )
        for fault in self._faults:
            warn(fault)
        self.file = recording.file
        self.mixture = Track(recording.format, self.folder)
        self.overview = Overview(recording.length)
        for block in recording.blocks():
            self.mixture.append(block)
            self.overview.add(block)
        self.top = colour_scale_top(self.mixture)  # Shared by all spectrograms.
        self.solver = Solver(self.mixture, self.folder)
        self._apply(self.project)

    def update(self, project: Project, revision: str) -> bool:
        """Save and apply an edited project, and return whether it was accepted.

        `revision` identifies the version that the page edited. The edit is rejected if the project
        has been changed since then, or if it names a different recording.
        """
        with self._lock:
            self._follow_store()
            if revision != self._revision or project.audio != self.project.audio:
                return False
            if missing := [name for name in project.media if not (self.folder / name).is_file()]:
                raise UnbraidError(
                    f"{display_name(missing[0])} is not in this project; add it again."
                )
            if project != self.project:
                self._store.save(self.key, project)
                self._revision, self.other = self._store.revision(self.key), None
            self._apply(project)
            return True

    def separation_request(self) -> SeparationRequest:
        """Return the arguments with which to separate the project in its present state."""
        return separation_request(self.project, self.folder)

    def signal(self, stem: str | None) -> Signal | None:
        """Return the mixture if `stem` is None, or else that stem of the latest result, if any.

        The stem `step:NAME` is what that cleaning step removed.
        """
        if stem is None:
            return self.mixture
        result = self.solver.status.result
        if result and stem.startswith(_STEP) and (step := result.steps.get(stem[len(_STEP) :])):
            return step.removed
        return result.stems.get(stem) if result else None

    def description(self) -> dict[str, Any]:
        """Return the recording's format, the project and the status, for a page that is loading."""
        format = self.mixture.format
        with self._lock:
            with suppress(OSError, UnbraidError):  # The next edit reports that.
                self._follow_store()
            return {
                "name": display_name(self.project.audio),
                "rate": format.sample_rate,
                "channels": format.channels,
                "length": self.mixture.length,
                "extension": extension_of(self.file) if self.file else None,
                "project": self.project.model_dump(mode="json"),
                "status": self.status(),
                "other": self.other.summary() if self.other else None,
            }

    def status(self) -> dict[str, Any]:
        """Return the state of the separation, which the page polls for."""
        status = self.solver.status
        result = status.result
        warnings = result.notes if result and not status.is_stale else ()
        return {
            "key": self.key,
            "revision": self._revision,
            "restores": self.project.restores,
            "result": result.number if result else 0,
            "change": result.change if result else None,
            "stems": list(result.stems) if result else [],
            "stale": status.is_stale,
            "progress": status.progress,
            "activity": status.activity,
            "repairNotes": [
                dataclasses.asdict(note)
                | {"text": in_studio_terms(note.text), "leavesSound": leaves_the_sound(note)}
                for note in (result.repair_notes if result else ())
            ],
            "unusedParameters": self._unused_parameters,
            "unusedExamples": unused_examples(self.project, self.folder, self._request, warnings),
            "grouping": result.grouping_note if result else "",
            "summaries": {
                name: self.worded(step.summary)
                for name, step in (result.steps.items() if result else ())
            },
            "offer": result.offer.model_dump(mode="json") if result and result.offer else None,
            "fault": self.worded(status.error),
            "notes": [
                self.worded(note) for note in [*self._notes, *(result.notes if result else ())]
            ],
        }

    def worded(self, message: str) -> str:
        """Word a message for the page, with the user's names for the stored audio files."""
        folder = re.escape(str(self.folder))
        return in_studio_terms(re.sub(rf"{folder}.[0-9a-f]{{16}}-", "", message))

    def _follow_store(self) -> None:
        """Take up any version that another run of the studio has saved meanwhile."""
        if (revision := self._store.revision(self.key)) != self._revision:
            self._apply(self._store.load(self.key))
            self._revision = revision

    @using_remedies(STUDIO)
    def _apply(self, project: Project) -> None:
        """Make `project` the current version, and start solving it if it can be solved."""
        self.project, self._notes = project, list[str]()
        self._request: SeparationRequest | None = None
        self._unused_parameters = dict[str, str]()
        if project.restores and project.inspection and project.inspection.pending:
            self.solver.submit(InspectionRequest(display_name(project.audio)))
            return
        try:
            if project.restores:
                self.solver.submit(restoration_request(project, self.folder))
                return
            request = self._request = self.separation_request()
        except UnbraidError as error:
            self.solver.stop(str(error))
            return
        self._notes = [*self._faults, *request.notes]
        plan = None
        try:
            plan = make_plan(request.graph, request.examples, request.marks)
        except UnbraidError as error:
            # Until the user has given a mark or an example, the page shows a hint, not an error.
            guided = request.examples or request.gestures
            self.solver.stop(str(error) if guided else "")
        else:
            self.solver.submit(request)
        self._unused_parameters = unused_parameters(request, plan)
