"""One pass over a batch's files, and its result.

Files are listed and sent a few at a time, so memory does not grow with the size of an archive.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from unbraid._apps.batch.contents import ContentChecker
from unbraid._apps.batch.database import BatchDatabase
from unbraid._apps.batch.inputs import InputFile, InputFiles, SkippedFile
from unbraid._apps.batch.jobs import CheckedJob, JobPlanner
from unbraid._apps.batch.naming import OutputNames
from unbraid._apps.batch.pool import Pool
from unbraid._apps.batch.record import FileRecord
from unbraid._apps.batch.tracker import OutputTracker
from unbraid._apps.batch.worker import WorkItem, WorkResult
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
    ) -> None:
        self._database, self._contents = database, ContentChecker(database)
        self._names, self._tracker, self._planner = names, tracker, planner
        self._total, self._progress = total, progress
        self._running: dict[Future[WorkResult], FileRecord] = {}
        self.result = BatchResult()

    @property
    def files_left(self) -> int:
        """The number of files that are not yet done, unchanged, failed or skipped."""
        result = self.result
        handled = result.done + result.unchanged + len(result.failed) + result.skipped_count
        return max(self._total - handled, 0)

    def list_planned(self, files: InputFiles) -> None:
        """Do a dry run: put the files that need separating in `result.planned`."""
        self.result.planned = [(file.path, why) for file, *_, why in self._files_to_separate(files)]
        self.result.skipped = [(file.path, file.reason) for file in self._database.skipped()]

    def separate(self, files: InputFiles, pool: Pool, staging: Path) -> None:
        """Separate the files that need it, with one running and one queued for each worker."""
        workers, counted_at = pool.size(), time.monotonic()
        for file, record, job, _ in self._files_to_separate(files):
            if item := self._work_item(file, record, job, staging):
                self._running[pool.submit(item)] = record
            if time.monotonic() > counted_at + _RECOUNT_WORKERS_SECONDS:
                workers, counted_at = pool.size(), time.monotonic()
            self._collect_results(max_running=2 * workers - 1)
        self._collect_results(max_running=0)

    def _files_to_separate(
        self, files: InputFiles
    ) -> Iterator[tuple[InputFile, FileRecord, CheckedJob, str]]:
        """Yield each file that needs separating, with its record, its job and the reason.

        The other files are counted here, as skipped, unchanged or failed.
        """
        for file in self._recordings(files):
            record = self._names.record_for(file)
            try:
                job = self._planner.check(file)
                why = self._tracker.reason_to_separate(record, job)
            except UnmarkedRecordingError:
                self._skip(file, "The table of labels has none for it.")
                continue
            except UnbraidError as error:
                self._fail(file, record, error)
                continue
            if why:
                yield file, record, job, why
            else:
                self.result.unchanged += 1
                self.result.outdated += self._tracker.is_outdated(record, job)
                self._report_progress()

    def _recordings(self, files: InputFiles) -> Iterator[InputFile]:
        for file in files:
            if isinstance(file, SkippedFile):
                self._skip(file, file.reason)
            elif why := self._contents.reason_to_skip(file):
                self._skip(file, why)
            else:
                yield file

    def _work_item(
        self, file: InputFile, record: FileRecord, job: CheckedJob, staging: Path
    ) -> WorkItem | None:
        """Learn any shared models, and name the file's output. If it fails here, return None."""
        try:
            spec = self._planner.with_shared_models(job, file.row)
        except UnbraidError as error:
            if file.row is None:  # The error is in the batch's own options.
                raise
            self._fail(file, record, error)
            return None
        if not record.has_folder:
            self._names.name_file(record, spec.extension)
        return WorkItem(spec, file.path, staging, remedies(), record.file_name)

    def _collect_results(self, max_running: int) -> None:
        """Wait for results and save them, until at most `max_running` files are in the pool."""
        while len(self._running) > max_running:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                record = self._running.pop(future)
                self._tracker.save_result(record, future.result())
                if record.error:
                    self.result.failed.append((Path(record.input), record.error))
                else:
                    self.result.done += 1
                    self.result.warned += bool(record.warnings)
                self._report_progress()

    def _fail(self, file: InputFile, record: FileRecord, error: UnbraidError) -> None:
        """Count a file as failed without sending it to a worker."""
        message = f"{file.row.origin}: {error}" if file.row else str(error)
        self._tracker.save_failure(record, message)
        self.result.failed.append((file.path, message))
        self._report_progress()

    def _skip(self, file: InputFile | SkippedFile, why: str) -> None:
        self._database.add_skipped(SkippedFile(file.path, file.relative_path, why))
        self.result.skipped_count += 1
        if len(self.result.skipped) < _MAX_LISTED_SKIPS:
            self.result.skipped.append((file.path, why))
        self._report_progress()

    def _report_progress(self) -> None:
        if self._progress:
            self._progress(1 - self.files_left / self._total)
