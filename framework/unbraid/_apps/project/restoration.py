"""Restoring a project's recording: first its noise is cleaned up, and then its repairs are made.

In that order a repair never changes what the cleaning is given, so it need not run again. The
studio and the command line both use `Restorer`, which is why they give the same samples.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from unbraid._apps.project.cleaning import Cleaner, CleaningRequest, cleaning_request
from unbraid._apps.project.document import Project
from unbraid._apps.project.repairs import Repairer, RepairNote
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import CancelledError, warn
from unbraid._base.types import Progress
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
    """Restores one recording again and again, and does only the work that a request adds.

    Args:
        recording: The recording as it was opened.
        folder: The folder for temporary files.
    """

    def __init__(self, recording: Track, folder: Path) -> None:
        self._recording, self._folder = recording, folder
        self._cleaner: Cleaner | None = None
        self._repairer = Repairer(recording, 0, folder)
        self._repairer_is_for = RestorationRequest(None, None, 0, [])

    def restore(
        self, request: RestorationRequest, progress: Progress
    ) -> tuple[dict[str, Signal], list[RepairNote]]:
        """Return the stems, which are worked out as they are read, and notes on the repairs.

        `progress` may raise `CancelledError`. The work that was done by then is kept.
        """
        cleaner = request.cleaning and self._clean(request.cleaning, progress)
        if (unmarked := dataclasses.replace(request, repairs=[])) != self._repairer_is_for:
            base = cleaner.cleaned(request.reduce_db) if cleaner else self._recording
            self._repairer = Repairer(base, request.strength, self._folder)
            self._repairer_is_for = unmarked
        cleaned, notes = self._repairer.apply(request.repairs, partial(progress, "Repairing"))
        return self._stems(cleaned), notes

    def grouping_note(self, request: RestorationRequest) -> str:
        """Say which channels were linked in the cleaning of a request that has been restored."""
        return self._cleaner.grouping_note if self._cleaner and request.cleaning else ""

    def preview(self, request: RestorationRequest) -> dict[str, Signal] | None:
        """Return rough stems at once, if the request adds a mark near others. `restore` is next."""
        if dataclasses.replace(request, repairs=[]) != self._repairer_is_for:
            return None
        cleaned = self._repairer.preview(request.repairs)
        return self._stems(cleaned) if cleaned else None

    def _stems(self, cleaned: Signal) -> dict[str, Signal]:
        return {CLEANED: cleaned, REMOVED: Mix([self._recording, cleaned], [1, -1])}

    def _clean(self, request: CleaningRequest, progress: Progress) -> Cleaner:
        if self._cleaner is None or self._cleaner.request != request:
            progress("Cleaning", 0)
            self._cleaner = Cleaner(request, self._recording, self._folder)
        try:
            self._cleaner.run(lambda done: progress("Cleaning", done))
        except CancelledError:
            raise
        except Exception:
            self._cleaner = None  # A pass that has failed cannot go on.
            raise
        for message in self._cleaner.warnings:
            warn(message)
        return self._cleaner
