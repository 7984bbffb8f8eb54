"""One pass over a batch's files, and its result.

Files are listed and sent a few at a time, so memory does not grow with the size of an archive.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from unbraid._apps.batch.albums import albums
from unbraid._apps.batch.contents import ContentChecker
from unbraid._apps.batch.database import BatchDatabase
from unbraid._apps.batch.inputs import InputFile, InputFiles, SkippedFile
from unbraid._apps.batch.jobs import CheckedJob, JobPlanner
from unbraid._apps.batch.naming import OutputNames
from unbraid._apps.batch.pool import Pool
from unbraid._apps.batch.record import FileRecord
from unbraid._apps.batch.tracker import OutputTracker
from unbraid._apps.batch.worker import WorkFile, WorkItem, WorkResult
from unbraid._base.errors import UnbraidError
from unbraid._base.remedies import remedies
from unbraid._marks.files import UnmarkedRecordingError

_RECOUNT_WORKERS_SECONDS = 5  # A cluster's workers come and go.
_MAX_LISTED_SKIPS = 1000


@dataclass
class BatchResult:
    """What one call of `unbraid.batch` did.

    Attributes:
        done: The number of files that this call separated.
        unchanged: The number of files that it left alone, since an earlier call finished them.
        failed: The absolute path of each file that failed, with the error message.
        planned: In a dry run, the absolute path of each file that would be separated, with the
            reason.
        outdated: How many of the unchanged files were made by an earlier version of the preset.
        skipped_count: The number of files and folders among the inputs that were passed over, such
            as those that hold no audio.
        skipped: The absolute path of each of those, with the reason. It stops at 1,000, except in
            a dry run; `summary.csv` lists them all.
        warned: How many of the done files got a warning, which the summaries hold.

    Examples:
        >>> result = unbraid.batch("archive", preset="hpss", output="preview", dry_run=True)
        >>> [(path.name, reason) for path, reason in result.planned]
        [('monday.wav', 'new'), ('tuesday.wav', 'new')]
        >>> result.done, result.unchanged, result.failed
        (0, 0, [])
    """

    done: int = 0
    unchanged: int = 0
    failed: list[tuple[Path, str]] = field(default_factory=list)
    planned: list[tuple[Path, str]] = field(default_factory=list)
    outdated: int = 0
    skipped_count: int = 0
    skipped: list[tuple[Path, str]] = field(default_factory=list)
    warned: int = 0


class _Task(NamedTuple):
    """What is separated at once: one file or an album's tracks, with their records and reasons."""

    files: list[InputFile]
    records: list[FileRecord]
    job: CheckedJob
    reasons: list[str]


class Run:
    """One pass over a batch's `total` files, which counts in `result` what happens to each."""

    def __init__(
        self,
        database: BatchDatabase,
        names: OutputNames,
        tracker: OutputTracker,
        planner: JobPlanner,
        total: int,
        progress: Callable[[float], None] | None,
        *,
        gapless: bool,
    ) -> None:
        self._database, self._contents = database, ContentChecker(database)
        self._names, self._tracker, self._planner = names, tracker, planner
        self._total, self._progress, self._gapless = total, progress, gapless
        self._running: dict[Future[WorkResult], list[FileRecord]] = {}
        self.result = BatchResult()

    @property
    def files_left(self) -> int:
        """The number of files that are not yet done, unchanged, failed or skipped."""
        result = self.result
        handled = result.done + result.unchanged + len(result.failed) + result.skipped_count
        return max(self._total - handled, 0)

    def list_planned(self, files: InputFiles) -> None:
        """Do a dry run: put the files that need separating in `result.planned`."""
        for task in self._tasks(files):
            self.result.planned += zip((f.path for f in task.files), task.reasons, strict=True)
        self.result.skipped = [(file.path, file.reason) for file in self._database.skipped()]

    def separate(self, files: InputFiles, pool: Pool, staging: Path) -> None:
        """Separate the files that need it, with one running and one queued for each worker."""
        workers, counted_at = pool.size(), time.monotonic()
        for task in self._tasks(files):
            if item := self._work_item(task, staging):
                self._running[pool.submit(item)] = task.records
            if time.monotonic() > counted_at + _RECOUNT_WORKERS_SECONDS:
                workers, counted_at = pool.size(), time.monotonic()
            self._collect_results(max_running=2 * workers - 1)
        self._collect_results(max_running=0)

    def _tasks(self, files: InputFiles) -> Iterator[_Task]:
        """Yield what needs separating. The rest is counted as skipped, unchanged or failed."""
        recordings = self._recordings(files)
        for group in albums(recordings) if self._gapless else ([file] for file in recordings):
            records = [self._names.record_for(file) for file in group]
            try:
                job = self._planner.check(group[0])
                if len(group) > 1:
                    job = job.in_album([*map(self._tracker.digest_of, records)])
                reasons = [self._tracker.reason_to_separate(record, job) for record in records]
            except UnmarkedRecordingError:
                self._skip(group[0], "The table of labels has none for it.")
                continue
            except UnbraidError as error:
                self._fail(group, records, error)
                continue
            if any(reasons):
                for record in records:
                    self._tracker.note_recipe(record, job)
                yield _Task(group, records, job, [why or "its album is redone" for why in reasons])
            else:
                self.result.unchanged += len(group)
                self.result.outdated += sum(self._tracker.is_outdated(r, job) for r in records)
                self._report_progress()

    def _recordings(self, files: InputFiles) -> Iterator[InputFile]:
        for file in files:
            if isinstance(file, SkippedFile):
                self._skip(file, file.reason)
            elif why := self._contents.reason_to_skip(file):
                self._skip(file, why)
            else:
                yield file

    def _work_item(self, task: _Task, staging: Path) -> WorkItem | None:
        """Learn any shared models, and name the files' outputs. If that fails, return None."""
        row = task.files[0].row
        try:
            spec = self._planner.with_shared_models(task.job, row)
        except UnbraidError as error:
            if row is None:  # The error is in the batch's own options.
                raise
            self._fail(task.files, task.records, error)
            return None
        for record in task.records:
            if not record.has_folder:
                self._names.name_file(record, spec.extension)
        files = [WorkFile(Path(record.input), record.file_name) for record in task.records]
        return WorkItem(spec, files, staging, remedies())

    def _collect_results(self, max_running: int) -> None:
        """Wait for results and save them, until at most `max_running` items are in the pool."""
        while len(self._running) > max_running:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                records, first = self._running.pop(future), future.result()
                results = [first] * len(records) if first.error else [first, *first.later_tracks]
                for record, result in zip(records, results, strict=True):
                    self._save(record, result)

    def _save(self, record: FileRecord, result: WorkResult) -> None:
        self._tracker.save_result(record, result)
        if record.error:
            self.result.failed.append((Path(record.input), record.error))
        else:
            self.result.done += 1
            self.result.warned += bool(record.warnings)
        self._report_progress()

    def _fail(self, files: list[InputFile], records: list[FileRecord], error: UnbraidError) -> None:
        """Count files as failed without sending them to a worker."""
        for file, record in zip(files, records, strict=True):
            self._save(
                record, WorkResult(f"{file.row.origin}: {error}" if file.row else str(error))
            )

    def _skip(self, file: InputFile | SkippedFile, why: str) -> None:
        self._database.add_skipped(SkippedFile(file.path, file.relative_path, why))
        self.result.skipped_count += 1
        if len(self.result.skipped) < _MAX_LISTED_SKIPS:
            self.result.skipped.append((file.path, why))
        self._report_progress()

    def _report_progress(self) -> None:
        if self._progress:
            self._progress(1 - self.files_left / self._total)
