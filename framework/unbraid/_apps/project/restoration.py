"""Restoring a project's recording with a chain: the cleaning steps, and then the repairs.

Editing a step never changes the input of those before it, so they need not run again. The studio
and the command line both use `Restorer`, and so give the same samples.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from unbraid._apps.project.cleaning import Cleaner, StepRequest, step_requests
from unbraid._apps.project.document import NOISE_STEP, Project
from unbraid._apps.project.repairs import REPAIR, Repairer, RepairNote, strength_settings
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import CancelledError, warn
from unbraid._base.files import numbered
from unbraid._base.types import Progress
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import StepNode
from unbraid._graph.presets import Preset
from unbraid._graph.registry import Registry
from unbraid._marks.shapes import Mark

CLEANED, REMOVED = "cleaned", "removed"
"""The stems of a restoration. They add up to the recording."""

_KEPT_PASSES = 2  # For each step, so that switching an earlier one off and on again is quick.

_PassKey: TypeAlias = tuple[object, ...]


class StepResult(NamedTuple):
    """What one step took out of its input, and its own account of that at its full amount."""

    removed: Signal
    summary: str


@dataclass(frozen=True)
class RestorationRequest:
    """The arguments of one restoration. Two requests are equal if they give the same stems."""

    steps: Sequence[StepRequest]
    strength: float
    repairs: Sequence[Sequence[Mark]]

    def chain(self, *, repairs: bool = True) -> Graph:
        """Build the chain: the cleaning steps that are on, and then the repair step.

        With `repairs` false, the repair step is left out unless it is the only one.
        """
        steps: dict[str, Mapping[str, object]] = {}
        for step in self.steps:
            cleaning = step.cleaning
            steps[step.name] = {
                "use": cleaning.preset,
                "reduce": step.reduce_db,
                **cleaning.settings,
            }
        if repairs or not steps:
            name = next(name for name in numbered(REPAIR) if name not in steps)
            steps[name] = strength_settings(self.strength) if self.strength else {}
        return build_graph(Preset("+".join(steps), "", {"steps": steps}, Path()), Registry())


def restoration_request(
    project: Project, media: Path, settings: Mapping[str, object] | None = None
) -> RestorationRequest:
    """Build the request for a project whose audio is in `media`. `settings` change its steps."""
    steps = step_requests(project, media, settings)
    return RestorationRequest(steps, project.repair_strength, list(project.repair_marks()))


class Restorer:
    """Runs a request's chain one step at a time, reusing the results of earlier requests.

    Args:
        recording: The recording as it was opened.
        folder: The folder for temporary files.

    Attributes:
        steps: The result of each cleaning step of the latest restoration, by name.
        grouping_note: Which channels its denoiser linked, if that was automatic.
    """

    def __init__(self, recording: Track, folder: Path) -> None:
        self._recording, self._folder = recording, folder
        self.steps: Mapping[str, StepResult] = {}
        self.grouping_note, self._warnings = "", list[str]()
        self._passes = defaultdict[str, list[tuple[_PassKey, Cleaner]]](list)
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
            self._repairer = self._repairer_is_for = None
            chain = request.chain()
            base = self._clean(request, chain, progress)
            self._repairer = Repairer(base, chain.steps[-1].graph, self._folder)
            self._repairer_is_for = unmarked
        for message in self._warnings:
            warn(message)
        cleaned, notes = self._repairer.apply(request.repairs, partial(progress, "Repairing"))
        return self._stems(cleaned), notes

    def preview(self, request: RestorationRequest) -> dict[str, Signal] | None:
        """Return quick, approximate stems if the request adds a mark near others, or else None."""
        if dataclasses.replace(request, repairs=[]) != self._repairer_is_for:
            return None
        cleaned = self._repairer and self._repairer.preview(request.repairs)
        return self._stems(cleaned) if cleaned else None

    def _stems(self, cleaned: Signal) -> dict[str, Signal]:
        return {CLEANED: cleaned, REMOVED: Mix([self._recording, cleaned], [1, -1])}

    def _clean(self, request: RestorationRequest, chain: Graph, progress: Progress) -> Signal:
        """Run the cleaning steps, each on the output of the last, and return the final output."""
        signal: Signal = self._recording
        key: _PassKey = ()
        results, grouping_note, warnings = {}, "", []
        for number, (step, node) in enumerate(zip(request.steps, chain.steps, strict=False), 1):
            count = len(request.steps)
            activity = "Cleaning" if count == 1 else f"Cleaning, step {number} of {count}"
            key = (*key, step.cleaning)
            cleaner = self._pass(
                step, key, chain.steps[:number], signal, partial(progress, activity)
            )
            key, signal = (*key, node.reduce_db), cleaner.cleaned(node.reduce_db)
            results[step.name] = StepResult(cleaner.removed(node.reduce_db), cleaner.summary)
            warnings += cleaner.warnings
            if step.name == NOISE_STEP:
                grouping_note = cleaner.grouping_note
        self.steps, self.grouping_note, self._warnings = results, grouping_note, warnings
        return signal

    def _pass(
        self,
        step: StepRequest,
        key: _PassKey,
        nodes: Sequence[StepNode],
        signal: Signal,
        progress: Callable[[float], None],
    ) -> Cleaner:
        """Return a step's finished pass over `signal`. `key` holds all that the pass depends on."""
        passes = self._passes[step.name]
        cleaner = next((cleaner for known, cleaner in passes if known == key), None)
        if cleaner is None:
            progress(0)
            cleaner = Cleaner(step.cleaning, nodes, signal, self._folder)
        others = (each for each in passes if each[1] is not cleaner)
        passes[:] = [*others, (key, cleaner)][-_KEPT_PASSES:]
        try:
            cleaner.run(progress)
        except CancelledError:
            raise
        except Exception:
            passes.pop()  # A pass that has failed cannot go on.
            raise
        return cleaner
