"""`unbraid.batch`, which lists the files, sends them to workers, and saves the results.

Files are listed and sent a few at a time, so memory does not grow with the size of an archive.
"""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from unbraid._apps.batch.cluster import dask_pool
from unbraid._apps.batch.database import DATABASE_NAME, BatchDatabase, FileRecord, open_database
from unbraid._apps.batch.inputs import InputFile, InputFiles
from unbraid._apps.batch.jobs import JobPlanner, JobSpec
from unbraid._apps.batch.pool import Pool, local_pool
from unbraid._apps.batch.staging import staging_folder
from unbraid._apps.batch.summary import CSV_SUMMARY, SUMMARIES, write_summaries
from unbraid._apps.batch.tracker import OutputTracker
from unbraid._apps.batch.worker import WorkItem, WorkResult
from unbraid._audio.file_types import checked_extension
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.files import check_targets, writing
from unbraid._base.remedies import remedies
from unbraid._base.types import StrPath
from unbraid._graph.presets import Preset, find_preset
from unbraid._graph.registry import Registry
from unbraid._sources.examples import Examples
from unbraid._sources.keywords import Keywords, Libraries, Searcher, as_list
from unbraid.plugin import SourceModel

_RECOUNT_WORKERS_SECONDS = 5  # A cluster's workers come and go.


@dataclass
class BatchResult:
    """What one call of `unbraid.batch` did.

    Attributes:
        done: The number of files that this call separated.
        unchanged: The number of files that it skipped, because an earlier call had finished them.
        failed: The absolute path of each file that failed, with the error message.
        planned: In a dry run, the absolute path of each file that would be separated, with the
            reason.
        outdated: How many of the unchanged files were made by an earlier version of the preset.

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


def batch(
    inputs: StrPath | Sequence[StrPath],
    *,
    preset: StrPath,
    output: StrPath,
    examples: Mapping[str, Examples] | None = None,
    models: Mapping[str, StrPath | SourceModel] | None = None,
    keywords: Keywords | None = None,
    library: Libraries | None = None,
    service: str | Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    allow_vst3: bool = False,
    format: str = "wav",
    report: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    upgrade: bool = False,
) -> BatchResult:
    """Separate many recordings in worker processes, into a folder that mirrors their folders.

    With the input `archive`, the stems of `archive/2024/talk.wav` go in `OUTPUT/2024/talk/`.
    Calling it again resumes: a file is redone only if it failed, if it or the options have
    changed, or if a stem is missing. A file that fails is listed in the result, and raises nothing.

    Args:
        inputs: One or more folders, files, glob patterns or CSV manifests. A manifest lists
            recordings, and can give each its own examples, models, keywords and settings.
        preset: A preset's name or path.
        output: The folder for the stems. It also gets `summary.csv`, `summary.html`, and
            `batch.sqlite`, from which later calls resume.
        examples: For each source, audio of it alone: one or a list of files, folders, time ranges
            or `(array, sample_rate)` pairs. A bare range, such as `"0:2"`, is cut from each
            recording. A manifest's row can replace a source's example, model or keyword.
        models: For each source that has no example, a model from `unbraid.learn`, or its file.
        keywords: Words for sources whose examples are to be searched for, or words by source.
        library: One or more folders in which to search for the keywords.
        service: One or more services to search, such as `"openverse"`. This uses the network.
        settings: Changes to the preset or to a service, as in `{"split.iterations": 50}`. A
            manifest's row can add to them and override them.
        seed: Replaces the preset's seed.
        allow_vst3: Lets the preset load VST3 plugins, which runs their code.
        format: The file extension of the stems, such as `"flac"`.
        report: Whether to write an HTML report beside each recording's stems.
        jobs: The number of worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster. Leave out `jobs` then.
        dry_run: Whether only to list, in the result's `planned`, what would be separated.
        overwrite: Whether to replace files that this batch did not write.
        progress: Called with the fraction of the files that are done, unchanged or failed.
        upgrade: Whether to redo the files that an earlier version of a shipped preset made.
            Otherwise they stay as they are, with one warning.

    Returns:
        The numbers of files that were separated and skipped, and the files that failed.

    Raises:
        UnbraidError: For an error that would make every file fail, or if another batch is writing
            to `output`.

    Examples:
        >>> unbraid.batch("archive", preset="hpss", output="parts", jobs=1).done
        2
        >>> again = unbraid.batch("archive", preset="hpss", output="parts", jobs=1)
        >>> again.done, again.unchanged
        (0, 2)
    """
    _check_jobs(jobs, scheduler)
    folder = Path(output).absolute()

    # Check the options and the inputs, before anything is written.
    libraries = [Path(path).absolute() for path in as_list(library, "library", str | os.PathLike)]
    searcher = Searcher(libraries, service, settings)
    base = JobSpec(
        preset=_with_absolute_folder(find_preset(preset, Registry())),
        settings=searcher.other_settings,
        seed=seed,
        allow_vst3=allow_vst3,
        extension=checked_extension(format),
        report=report,
    )
    planner = JobPlanner(base, examples or {}, models or {}, keywords, searcher)
    paths = [os.fspath(path) for path in as_list(inputs, "path", str | os.PathLike)]
    files = InputFiles(paths, folder, planner.known_names)
    total = _count_and_check(files, planner)
    if not (folder / DATABASE_NAME).exists():  # Otherwise the summaries are this batch's own.
        check_targets([folder / name for name in SUMMARIES], overwrite=overwrite)

    # Separate the files that need it, or only list them.
    if not dry_run:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
    with open_database(folder, dry_run=dry_run) as database:
        tracker = OutputTracker(database, folder, overwrite=overwrite, upgrade=upgrade)
        run = _Run(tracker, planner, total, progress)
        if dry_run:
            run.list_planned(files)
        else:
            with staging_folder(folder) as staging, _open_pool(jobs, scheduler, staging) as pool:
                run.separate(files, pool, staging)
                _replace_summaries(database, staging, folder)

    if run.result.outdated:
        _warn_of_outdated(run.result.outdated, base.preset.name)
    return run.result


class _Run:
    """One pass over a batch's files, which counts in `result` what happens to each."""

    def __init__(
        self,
        tracker: OutputTracker,
        planner: JobPlanner,
        total: int,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._tracker, self._planner = tracker, planner
        self._total, self._progress = total, progress
        self._running: dict[Future[WorkResult], FileRecord] = {}
        self.result = BatchResult()

    def list_planned(self, files: InputFiles) -> None:
        """Do a dry run: put the files that need separating in `result.planned`."""
        self.result.planned = [(file.path, why) for file, _, why in self._files_to_separate(files)]

    def separate(self, files: InputFiles, pool: Pool, staging: Path) -> None:
        """Separate the files that need it, with one running and one queued for each worker."""
        workers, counted_at = pool.size(), time.monotonic()
        for file, record, _ in self._files_to_separate(files):
            try:
                spec = self._planner.with_shared_models(self._planner.check(file.row), file.row)
            except UnbraidError as error:
                if file.row is None:  # The error is in the batch's own options.
                    raise
                self._fail(file, record, error)
                continue
            self._running[pool.submit(WorkItem(spec, file.path, staging, remedies()))] = record
            if time.monotonic() > counted_at + _RECOUNT_WORKERS_SECONDS:
                workers, counted_at = pool.size(), time.monotonic()
            self._collect_results(max_running=2 * workers - 1)
        self._collect_results(max_running=0)

    def _files_to_separate(self, files: InputFiles) -> Iterator[tuple[InputFile, FileRecord, str]]:
        """Yield each file that needs separating, with its record and the reason.

        The other files are counted here, as unchanged or as failed.
        """
        for file in files:
            record = self._tracker.record_for(file)
            try:
                job = self._planner.check(file.row)
                why = self._tracker.reason_to_separate(record, job)
            except UnbraidError as error:
                self._fail(file, record, error)
                continue
            if why:
                yield file, record, why
            else:
                self.result.unchanged += 1
                self.result.outdated += self._tracker.is_outdated(record, job)
                self._report_progress()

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
                self._report_progress()

    def _fail(self, file: InputFile, record: FileRecord, error: UnbraidError) -> None:
        """Count a file as failed without sending it to a worker."""
        message = f"{file.row.origin}: {error}" if file.row else str(error)
        self._tracker.save_failure(record, message)
        self.result.failed.append((file.path, message))
        self._report_progress()

    def _report_progress(self) -> None:
        if self._progress:
            handled = self.result.done + self.result.unchanged + len(self.result.failed)
            self._progress(handled / self._total)


def _check_jobs(jobs: int | None, scheduler: str | None) -> None:
    if jobs is None:
        return
    if scheduler or not isinstance(jobs, int) or jobs < 1:
        raise UnbraidError(
            "The number of jobs must be 1 or more, and a scheduler's workers set their own; give "
            "either jobs or a scheduler."
        )


def _with_absolute_folder(preset: Preset) -> Preset:
    return dataclasses.replace(preset, folder=preset.folder.absolute())


def _count_and_check(files: InputFiles, planner: JobPlanner) -> int:
    """Count the files, and raise any error in the options of those that have no manifest row."""
    total = 0
    for file in files:
        total += 1
        if file.row is None:
            planner.check(None)
    if not total:
        raise UnbraidError("There is no input; give a folder, a pattern or a manifest.")
    return total


def _open_pool(
    jobs: int | None, scheduler: str | None, staging: Path
) -> AbstractContextManager[Pool]:
    return dask_pool(scheduler, staging) if scheduler else local_pool(jobs or _cores())


def _replace_summaries(database: BatchDatabase, staging: Path, output: Path) -> None:
    """Write the summaries in staging and then rename them, so that none is left half written."""
    with writing(output / CSV_SUMMARY):
        write_summaries(database, staging)
        for name in SUMMARIES:
            (staging / name).replace(output / name)


def _warn_of_outdated(count: int, preset_name: str) -> None:
    files, them = ("1 file", "it") if count == 1 else (f"{count} files", "them")
    warn(
        f"The preset {preset_name!r} now has a better method than the one that made {files} "
        f"in this batch; to redo {them}, {remedies().upgrade}."
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
