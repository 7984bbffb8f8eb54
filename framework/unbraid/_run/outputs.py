"""Running a job into files: the stems, and any report and credits."""

import dataclasses
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from unbraid._audio.encoder import choose_encoding
from unbraid._audio.encoding import DEFAULT_OPTIONS, Request, WriteOptions
from unbraid._audio.file_types import checked_extension
from unbraid._audio.recording import Recording
from unbraid._audio.splicing import difference
from unbraid._audio.writer import spool_stems, stem_paths, write_stems
from unbraid._base.files import Transaction, numbered
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._graph.registry import Registry
from unbraid._run.job import Job
from unbraid._run.matching import check_alike
from unbraid._run.run import RunResult, run_job
from unbraid._run.scoring import make_evaluators, score
from unbraid._sources.credits import CREDITS_FILE
from unbraid.plugin import Scores


@dataclass(frozen=True)
class OutputPaths:
    """The files to write for one recording."""

    stems: Mapping[str, Path]
    """A file for each output of the job that is wanted."""
    report: Path | None
    credits: Path | None = None
    removed: Path | None = None
    """A file for the recording minus the first of `stems`."""
    texts: Mapping[Path, str] = field(default_factory=dict)
    """Further text files to write with these, and what they hold."""

    @classmethod
    def in_folder(cls, folder: Path, job: Job, extension: str, *, report: bool) -> Self:
        """Put all of a job's files in one folder, under their default names."""
        return cls(
            stem_paths(folder, job.plan.outputs, checked_extension(extension)),
            folder / "report.html" if report else None,
            folder / CREDITS_FILE if job.sources.credits else None,
        )

    @property
    def files(self) -> list[Path]:
        """Every file that will be written."""
        others = filter(None, [self.removed, self.report, self.credits])
        return [*self.stems.values(), *others, *self.texts]


def write_outputs(
    job: Job,
    recording: Recording,
    paths: OutputPaths,
    *,
    on_note: Callable[[str], None],
    on_result: Callable[[RunResult], None] = lambda _: None,
    overwrite: bool = False,
    options: WriteOptions = DEFAULT_OPTIONS,
    references: Mapping[str, Recording] | None = None,
    notes: Sequence[str] = (),
    progress: Progress = no_progress,
    result: RunResult | None = None,
) -> Scores:
    """Run a job in constant memory, and write all of the recording's files or none of them.

    Args:
        job: What to run.
        recording: The mixture.
        paths: The files to write.
        on_note: Called with each sentence for the user. The report holds them too.
        on_result: Called with what the run has measured, before the files are written.
        overwrite: Whether existing files may be replaced.
        options: The bit rate, and whether the stems get the recording's metadata.
        references: The true sources, if the stems are to be scored.
        notes: The caller's own sentences, to go before those of the run.
        progress: Called as the work goes on.
        result: The stems to write, if the job has been run already, as on a whole album.

    Returns:
        The scores, which are empty without `references`.
    """
    if (plan := job.plan).steps and not (plan.share_left or paths.report or references):
        wanted = {name: plan.outputs[name] for name in paths.stems}  # Store no other outputs.
        job = job.with_plan(dataclasses.replace(plan, outputs=wanted))
    with Transaction(overwrite=overwrite) as transaction, ExitStack() as cleanup:
        output = _FileOutput(
            job,
            recording,
            paths,
            options,
            references or {},
            notes,
            on_note,
            on_result,
            progress,
            transaction,
            cleanup,
        )
        if result is None:
            return run_job(job, recording, output, progress)
        output.check()
        return output.finish(result)


@dataclass(frozen=True, eq=False)
class _FileOutput:
    """The `Output` behind `write_outputs`, which describes most of the fields."""

    job: Job
    recording: Recording
    paths: OutputPaths
    options: WriteOptions
    references: Mapping[str, Recording]
    notes: Sequence[str]
    on_note: Callable[[str], None]
    on_result: Callable[[RunResult], None]
    progress: Progress
    transaction: Transaction
    cleanup: ExitStack

    @property
    def wants_objectives(self) -> bool:
        return self.paths.report is not None

    def check(self) -> None:
        recording = self.recording
        request = Request(recording.format, recording.length, recording.file, self.options)
        for path in filter(None, [*self.paths.stems.values(), self.paths.removed]):
            choose_encoding(path, request)
        check_alike([self.recording, *self.references.values()])

    def scratch_folder(self) -> Path:
        return self.transaction.folder_for(self.paths.files[0])

    def collect(self, blocks: Iterator[Mapping[str, Floats]]) -> dict[str, Recording]:
        # The report and the scores need every stem, even one that is not wanted as a file.
        needs_all = self.paths.report or self.references
        names = self.job.plan.outputs if needs_all else self.paths.stems
        beside = {name: self.paths.stems.get(name, self.paths.files[0]) for name in names}
        return spool_stems(blocks, self.recording.format, beside, self.transaction, self.cleanup)

    def finish(self, result: RunResult) -> Scores:
        self.on_result(result)
        notes = [*self.notes, *result.notes]
        for note in notes:
            self.on_note(note)
        self.progress("Writing", None)
        stems, targets = dict(result.stems), dict(self.paths.stems)
        if path := self.paths.removed:
            name = next(name for name in numbered("removed") if name not in stems)
            stems[name] = difference(self.recording, stems[next(iter(targets))])
            targets[name] = path
        if (source := self._file_to_copy()) and (kept := self.job.plan.kept):
            with self.transaction.draft(targets.pop(kept)) as draft:
                shutil.copyfile(source, draft)
        write_stems(stems, targets, self.transaction, self.recording.file, self.options)
        scores = self._score(result) if self.references else Scores()
        if self.paths.report:
            self.transaction.write_text(self.paths.report, self._report(result, scores, notes))
        if self.paths.credits:
            self.transaction.write_text(self.paths.credits, self.job.sources.credits)
        for path, text in self.paths.texts.items():
            self.transaction.write_text(path, text)
        return scores

    def _file_to_copy(self) -> Path | None:
        """Return the input's file if the kept stem is to be just that, which spares it a codec."""
        file, target = self.recording.file, self.paths.stems.get(self.job.plan.kept or "")
        is_plain = self.options.metadata and not self.options.bitrate
        if not (self.job.copies_input and is_plain and file and target):
            return None
        return file.path if file.path.suffix.lower() == target.suffix.lower() else None

    def _score(self, result: RunResult) -> Scores:
        self.progress("Scoring", None)
        evaluators = self.job.plan.graph.evaluators or make_evaluators(Registry())
        return score(result.stems, self.references, self.recording, evaluators)

    def _report(self, result: RunResult, scores: Scores, notes: Sequence[str]) -> str:
        from unbraid._run.report.page import render_report

        self.progress("Drawing the report", None)
        return render_report(
            self.job.plan.graph,
            self.recording,
            result.stems,
            example_times=result.example_times,
            clip_shares=result.clip_shares,
            objectives=result.objectives,
            marks=self.job.marks,
            scores=scores,
            notes=notes,
        )
