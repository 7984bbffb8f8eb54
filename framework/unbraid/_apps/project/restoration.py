"""Restoring a project's recording with a chain of two steps: denoising, and then repairs.

In that order, editing a repair never changes the denoiser's input, so the denoiser need not run
again. The studio and the command line both use `Restorer`, and so give the same samples.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from unbraid._apps.project.cleaning import PRESET, Cleaner, CleaningRequest, cleaning_request
from unbraid._apps.project.document import Project
from unbraid._apps.project.repairs import REPAIR, Repairer, RepairNote, strength_settings
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import CancelledError, warn
from unbraid._base.types import Progress
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.presets import Preset
from unbraid._graph.registry import Registry
from unbraid._marks.shapes import Mark

CLEANED, REMOVED = "cleaned", "removed"
"""The stems of a restoration. They add up to the recording."""


@dataclass(frozen=True)
class RestorationRequest:
    """The arguments of one restoration. Two requests are equal if they give the same stems."""

    cleaning: CleaningRequest | None
    reduce_db: float | None
    strength: float
    repairs: Sequence[Sequence[Mark]]

    def chain(self, *, repairs: bool = True) -> Graph:
        """Build the chain: the denoiser if cleaning is on, and then the repair step.

        With `repairs` false, the repair step is left out unless it is the only one.
        """
        steps: dict[str, Mapping[str, object]] = {}
        if cleaning := self.cleaning:
            steps[PRESET] = {"use": cleaning.preset, "reduce": self.reduce_db, **cleaning.settings}
        if repairs or not steps:
            steps[REPAIR] = strength_settings(self.strength) if self.strength else {}
        return build_graph(Preset("+".join(steps), "", {"steps": steps}, Path()), Registry())


def restoration_request(
    project: Project, media: Path, settings: Mapping[str, object] | None = None
) -> RestorationRequest:
    """Build the request for a project whose audio is in `media`. `settings` change its denoiser."""
    cleaning = cleaning_request(project, media, settings)
    reduce_db = project.cleaning.reduce_db if cleaning and project.cleaning else None
    return RestorationRequest(
        cleaning, reduce_db, project.repair_strength, list(project.repair_marks())
    )


class Restorer:
    """Runs a request's chain one step at a time, reusing the results of earlier requests.

    Args:
        recording: The recording as it was opened.
        folder: The folder for temporary files.
    """

    def __init__(self, recording: Track, folder: Path) -> None:
        self._recording, self._folder = recording, folder
        self._cleaner: Cleaner | None = None
        self._repairer: Repairer | None = None
        self._repairer_is_for: RestorationRequest | None = None

    def restore(
        self, request: RestorationRequest, progress: Progress
    ) -> tuple[dict[str, Signal], list[RepairNote]]:
        """Return the stems, which are worked out as they are read, and notes on the repairs.

        `progress` may raise `CancelledError`. The work that was done by then is kept.
        """
        unmarked = dataclasses.replace(request, repairs=[])
        if self._repairer is None or unmarked != self._repairer_is_for:
            steps = request.chain().steps
            base: Signal = self._recording
            if request.cleaning:
                cleaner = self._clean(request.cleaning, steps[0].graph, progress)
                base = cleaner.cleaned(steps[0].reduce_db)
            self._repairer = Repairer(base, steps[-1].graph, self._folder)
            self._repairer_is_for = unmarked
        for message in self._cleaner.warnings if self._cleaner and request.cleaning else ():
            warn(message)
        cleaned, notes = self._repairer.apply(request.repairs, partial(progress, "Repairing"))
        return self._stems(cleaned), notes

    def grouping_note(self, request: RestorationRequest) -> str:
        """Say which channels were linked in the cleaning of a request that has been restored."""
        return self._cleaner.grouping_note if self._cleaner and request.cleaning else ""

    def preview(self, request: RestorationRequest) -> dict[str, Signal] | None:
        """Return quick, approximate stems if the request adds a mark near others, or else None."""
        if dataclasses.replace(request, repairs=[]) != self._repairer_is_for:
            return None
        cleaned = self._repairer and self._repairer.preview(request.repairs)
        return self._stems(cleaned) if cleaned else None

    def _stems(self, cleaned: Signal) -> dict[str, Signal]:
        return {CLEANED: cleaned, REMOVED: Mix([self._recording, cleaned], [1, -1])}

    def _clean(self, request: CleaningRequest, graph: Graph, progress: Progress) -> Cleaner:
        if self._cleaner is None or self._cleaner.request != request:
            progress("Cleaning", 0)
            self._repairer_is_for = None
            self._cleaner = Cleaner(request, graph, self._recording, self._folder)
        try:
            self._cleaner.run(lambda done: progress("Cleaning", done))
        except CancelledError:
            raise
        except Exception:
            self._cleaner = None  # A pass that has failed cannot go on.
            raise
        return self._cleaner
