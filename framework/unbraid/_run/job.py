"""A preset together with what the user says about the sources, checked before any audio is read."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import StrPath
from unbraid._graph.cleaning import with_removed_outputs
from unbraid._graph.correction import check_corrections, correction_plan, corrector_for, other_use
from unbraid._graph.graph import Graph
from unbraid._graph.plan import Plan
from unbraid._graph.planning import make_plan
from unbraid._graph.schema import NOISE, SPEECH
from unbraid._marks.shapes import Mark, check_count, check_inside
from unbraid._run.denoising.options import Denoising
from unbraid._run.repair_marks import marks_to_repair
from unbraid._sources.examples import Examples
from unbraid._sources.keywords import SearchResults
from unbraid._sources.sources import ModelCache, Sources
from unbraid.plugin import REST, SourceModel

REMOVED = "removed"
"""The source of marks to repair that have no usable name of their own."""

MAX_SOURCES = 64
_MAX_NAME_LENGTH = 60


class Job:
    """A request that can be run on any number of recordings, validated on construction.

    Args:
        graph: The preset.
        examples: The examples of some sources, by name.
        models: The models of other sources, or their files.
        marks: Marks on the spectrogram. If the preset takes none, they correct its stems.
        found: More examples, from a search for keywords.
        cache: Models to share with other jobs.
        denoising: The options of `denoise`, if that is what was asked for.

    Attributes:
        plan: The graph, fitted to these sources.
        sources: The examples and models, ready to be learned.
        notes: Sentences on how the job was chosen, to go before those of its run.
        copies_input: Whether it changes nothing, so that a copy of the input's file will do.
    """

    def __init__(
        self,
        graph: Graph,
        examples: Mapping[str, Examples] | None = None,
        models: Mapping[str, StrPath | SourceModel] | None = None,
        marks: Sequence[Mark] = (),
        *,
        found: SearchResults | None = None,
        cache: ModelCache | None = None,
        denoising: Denoising | None = None,
    ) -> None:
        models, found = models or {}, found or SearchResults()
        if marks and graph.repairs_marks:
            marks = _with_usable_names(marks_to_repair(marks))
        _check_source_names([*found.matches, *(examples or ()), *models])
        _check_source_names(list(dict.fromkeys(mark.source for mark in marks)))
        check_count(len(marks), "The painting")
        examples = {**found.matches, **(examples or {})}
        self.marks, self.denoising = marks, denoising
        self.notes: Sequence[str] = ()
        self.copies_input = False
        self._graph, self._given = graph, [*examples, *models]
        # The sound of a keyword that matched nothing needs a rest to go to.
        self._wants_rest = bool(found.misses)
        self.plan = self._plan_for(None)
        self._corrector = corrector_for(graph) if marks and graph.is_corrected else None
        if self._corrector and not (graph.stems_depend_on_channels or graph.restore):
            check_corrections(self.plan, marks)
        self._warn_of_misses(found.misses)
        self.sources = Sources(self.plan, examples, models, cache)

    def __deepcopy__(self, memo: object) -> "Job":
        return self  # It never changes, and its components may hold what cannot be copied.

    @property
    def files(self) -> list[Path]:
        """The files of the preset, the examples and the models, which no output may replace."""
        return [*self._graph.files, *self.sources.files]

    @property
    def is_corrected(self) -> bool:
        """Whether marks, if it has any, only correct the stems that `uncorrected` gives."""
        return self._graph.is_corrected

    @property
    def uncorrected(self) -> "Job":
        """This job without its marks, and with an output for each stem that they may name."""
        return self.with_marks(()).with_plan(with_removed_outputs(self.plan))

    @property
    def correction(self) -> Plan | None:
        """The plan in which its marks correct the stems of `uncorrected`, if they do."""
        corrector = self._corrector
        return correction_plan(self.plan, corrector) if corrector and self.marks else None

    def for_channels(self, channels: int) -> "Job":
        """Return this job with its stems named for audio of that many channels.

        For all but a few separators, such as those that give a stem for each channel, that is the
        job itself.
        """
        if channels == self.plan.channels or not self._graph.stems_depend_on_channels:
            return self
        job = copy.copy(self)
        job.plan = self._plan_for(channels)
        job.sources = self.sources.for_plan(job.plan)
        return job

    def with_marks(self, marks: Sequence[Mark]) -> "Job":
        """Return a copy of this job with other marks, which must name the same sources."""
        job = copy.copy(self)
        job.marks = marks
        return job

    def with_plan(self, plan: Plan) -> "Job":
        """Return this job with a changed plan, or with that of one of its steps."""
        job = copy.copy(self)
        job.plan, job.marks = plan, self.marks if plan.graph.takes_marks else ()
        return job

    def check_recording(self, recording: Recording) -> None:
        """Refuse a recording that this job does not fit, as when a mark lies outside it."""
        self.plan.check_channels(recording.format.channels, recording.name)
        check_inside(self.marks, recording.name, recording.seconds, recording.format.sample_rate)
        if self._corrector and self.marks:
            check_corrections(self.plan, self.marks)

    def _plan_for(self, channels: int | None) -> Plan:
        graph, given, marks = self._graph, self._given, self.marks
        try:
            plan = make_plan(graph, given, marks, wants_rest=self._wants_rest, channels=channels)
        except UnbraidError as error:
            if marks and graph.is_corrected and graph.takes_any_source and not given:
                raise UnbraidError(f"{error}{other_use()}") from error
            raise
        return self.denoising.applied_to(plan) if self.denoising else plan

    def _warn_of_misses(self, misses: Sequence[str]) -> None:
        rests = [node.rest for plan, node in self.plan.separators if REST in plan.stems[node.name]]
        outcome = f"joins {rests[-1]!r}" if rests else "has no stem"
        for miss in misses:
            warn(f"{miss}, so that sound {outcome}.")


def is_source_name(name: object) -> bool:
    """Return whether something can name a source."""
    return isinstance(name, str) and 0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable()


def _with_usable_names(marks: Sequence[Mark]) -> Sequence[Mark]:
    """Give all the marks one label if their own cannot be stem names, such as free text."""
    names = {mark.source for mark in marks}
    if len(names) <= MAX_SOURCES and all(map(is_source_name, names)):
        return marks
    return [
        m if m.source == REST else dataclasses.replace(m, source=REMOVED, on=None) for m in marks
    ]


def _check_source_names(names: list[str]) -> None:
    if len(names) > MAX_SOURCES:
        raise UnbraidError(f"There are {len(names)} sources; name {MAX_SOURCES} or fewer.")
    for name in names:
        if not is_source_name(name):
            raise UnbraidError(
                f"{name!r} cannot name a source; use 1 to {_MAX_NAME_LENGTH} printable characters."
            )
        if names.count(name) > 1:
            raise UnbraidError(
                f"{name!r} is described twice; give only its examples, model or keyword."
            )


def denoising_job(
    graph: Graph,
    noise: Examples | None,
    model: StrPath | SourceModel | None,
    reduce: float | None,
    loudness: float | None,
) -> Job:
    """Validate `denoise`'s options and return its job, without reading any audio."""
    examples = None if noise is None else {NOISE: noise}
    models = None if model is None else {NOISE: model}
    return Job(graph, examples, models, denoising=Denoising(reduce, loudness, SPEECH, NOISE))
