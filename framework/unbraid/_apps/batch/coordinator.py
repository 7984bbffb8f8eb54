"""`unbraid.batch`, which checks a request, runs it, and writes the summaries."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from unbraid._apps.batch.checks import check_apart_from_inputs, check_options
from unbraid._apps.batch.cluster import dask_pool
from unbraid._apps.batch.database import DATABASE_NAME, BatchDatabase, open_database
from unbraid._apps.batch.inputs import InputFiles
from unbraid._apps.batch.jobs import JobPlanner, JobSpec
from unbraid._apps.batch.labels import LabelReader
from unbraid._apps.batch.naming import OutputNames
from unbraid._apps.batch.originals import Originals
from unbraid._apps.batch.pool import Pool, local_pool
from unbraid._apps.batch.run import BatchResult, Run
from unbraid._apps.batch.staging import staging_folder
from unbraid._apps.batch.summary import SUMMARIES, write_summaries
from unbraid._apps.batch.tracker import OutputTracker
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.file_types import SAME, checked_extension
from unbraid._base.cores import core_count
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.files import check_targets, writing
from unbraid._base.remedies import remedies
from unbraid._base.termination import unwinding_on_termination
from unbraid._base.types import StrPath
from unbraid._graph.overrides import with_link
from unbraid._graph.presets import Preset, PresetLike, find_preset
from unbraid._graph.registry import Registry
from unbraid._run.denoising.options import Denoising
from unbraid._sources.examples import Examples
from unbraid._sources.keywords import Keywords, Libraries, Searcher, as_list
from unbraid.plugin import SourceModel


def batch(
    inputs: StrPath | Sequence[StrPath],
    *,
    preset: PresetLike,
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
    stem: str | None = None,
    reduce: float | None = None,
    loudness: float | None = None,
    bitrate: int | None = None,
    keep_depth: bool = False,
    metadata: bool = True,
    track: int | None = None,
    labels: StrPath | None = None,
    label_column: str | None = None,
    encoding: str | None = None,
    link: str | None = None,
    gapless: bool = False,
) -> BatchResult:
    """Separate many recordings in worker processes, into a folder that mirrors their folders.

    With the input `archive`, the stems of `archive/2024/talk.wav` go in `OUTPUT/2024/talk/`.
    Calling it again resumes: a file is redone only if it failed, if it or the options have
    changed, or if a stem is missing. A file that fails is listed in the result, and raises nothing.
    In folders and patterns, audio is found by its content, and all else is listed as skipped.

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
        format: The file extension of the stems, such as `"flac"`, or `"same"` for each
            recording's own format.
        report: Whether to write an HTML report beside each recording's stems.
        jobs: The number of worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster. Leave out `jobs` then.
        dry_run: Whether only to list, in the result's `planned`, what would be separated.
        overwrite: Whether to replace files that this batch did not write. Its inputs never are.
        progress: Called with the fraction of the files that have been dealt with.
        upgrade: Whether to redo the files that an earlier version of a shipped preset made.
            Otherwise they stay as they are, with one warning.
        stem: The one stem to keep. Each recording then gives one file under its own name, as in
            `OUTPUT/2024/talk.wav`, and no folder.
        reduce: How many dB to turn the noise down by, instead of removing it.
        loudness: A loudness in LUFS to bring each cleaned recording to, with peaks under -1 dBTP.
            An album of `gapless` tracks gets one gain.
        bitrate: The bit rate of lossy files, in kbit/s. By default, that of a lossy recording.
        keep_depth: Whether results that peak over full scale are turned down to keep their bit
            depth. By default they are written as float.
        metadata: Whether each recording's tags, cover, markers and timecode go into its results.
        track: Which audio track of each video to use, counting from 1. By default, the one that a
            player would choose.
        labels: A Raven table whose rows name their recordings. A recording that has no row is
            skipped. A manifest's row can name another label file.
        label_column: The column that names the sources in Raven tables.
        encoding: The code page of label files and manifests that are not Unicode, as `"cp932"`.
        link: Which channels share their masks, as for `separate`.
        gapless: Whether each folder's recordings are tracks that join with no gap. They are then
            separated as one recording, in the order of their names or of a manifest's rows.

    Returns:
        The numbers of done and unchanged files, and the files that failed or were skipped.

    Raises:
        UnbraidError: For an error that would make every file fail, or if another batch is writing
            to `output`.

    Examples:
        >>> unbraid.batch("archive", preset="hpss", output="parts", jobs=1).done
        2
        >>> again = unbraid.batch("archive", preset="hpss", output="parts", jobs=1)
        >>> again.done, again.unchanged
        (0, 2)
        >>> unbraid.batch("archive", preset="hpss", output="tones", stem="harmonic", jobs=1).done
        2
        >>> import os
        >>> os.path.isfile("tones/monday.wav")
        True
    """
    _check_jobs(jobs, scheduler)
    _check_track(track)
    if gapless and labels is not None:
        raise UnbraidError("Gapless tracks are joined, so they take no labels; ask for only one.")
    folder = Path(output).absolute()

    # Check the options and the inputs, before anything is written.
    libraries = [Path(path).absolute() for path in as_list(library, "library", str | os.PathLike)]
    searcher = Searcher(libraries, service, settings)
    base = JobSpec(
        preset=_with_absolute_folder(find_preset(preset, Registry())),
        settings=with_link(searcher.other_settings, link),
        seed=seed,
        allow_vst3=allow_vst3,
        extension=SAME if format.lower() == SAME else checked_extension(format),
        report=report,
        stem=stem,
        denoising=_denoising(reduce, loudness),
        track=track,
        write_options=WriteOptions(metadata, bitrate, keep_depth),
        missing_weights="ignore" if dry_run else "download",
    )
    if base.extension != SAME:
        base.write_options.check_use([base.extension])
    reader = LabelReader(None if labels is None else Path(labels), label_column, encoding)
    planner = JobPlanner(base, examples or {}, models or {}, keywords, searcher, reader)
    paths = [os.fspath(path) for path in as_list(inputs, "path", str | os.PathLike)]
    files = InputFiles(paths, folder, planner.known_names, encoding)
    total = files.count()
    reader.check(files.files())
    for in_manifests in (False, True):
        check_options(files.files(in_manifests=in_manifests), planner)
    if stem is not None:
        check_apart_from_inputs(files.files(), folder)
    shared = [*planner.files, *files.manifests, *filter(None, [reader.path])]
    if not (folder / DATABASE_NAME).exists():  # Otherwise the summaries are this batch's own.
        check_targets([folder / name for name in SUMMARIES], inputs=shared, overwrite=overwrite)

    # Separate the files that need it, or only list them.
    if not dry_run:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
    with unwinding_on_termination(), open_database(folder, dry_run=dry_run) as database:
        names = OutputNames(database, folder, has_folders=stem is None)
        originals = Originals(files, shared)
        tracker = OutputTracker(database, folder, originals, overwrite=overwrite, upgrade=upgrade)
        run = Run(database, names, tracker, planner, total, progress, gapless=gapless)
        if dry_run:
            run.list_planned(files)
        else:
            _separate_and_sum_up(run, files, database, folder, jobs, scheduler)

    if run.result.outdated:
        _warn_of_outdated(run.result.outdated, base.preset.name)
    return run.result


def _separate_and_sum_up(
    run: Run,
    files: InputFiles,
    database: BatchDatabase,
    output: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Separate the files, and write the summaries even if that is interrupted or fails."""
    has_started = False
    with staging_folder(output) as staging:
        try:
            with _open_pool(jobs, scheduler, staging) as pool:
                has_started = True
                run.separate(files, pool, staging)
            write_summaries(database, staging, output, files_left=0)
        except BaseException:
            if has_started:
                with suppress(Exception):  # The user needs the first error, not a second.
                    write_summaries(database, staging, output, run.files_left)
            raise


def _denoising(reduce: float | None, loudness: float | None) -> Denoising | None:
    reduce, loudness = (None if value is None else float(value) for value in (reduce, loudness))
    return None if reduce is None and loudness is None else Denoising(reduce, loudness)


def _check_jobs(jobs: int | None, scheduler: str | None) -> None:
    if jobs is None:
        return
    if scheduler or not isinstance(jobs, int) or jobs < 1:
        raise UnbraidError(
            "The number of jobs must be 1 or more, and a scheduler's workers set their own; give "
            "either jobs or a scheduler."
        )


def _check_track(track: int | None) -> None:
    if track is not None and not (isinstance(track, int) and track >= 1):
        raise UnbraidError(f"{track!r} is not a track's number; count them from 1.")


def _with_absolute_folder(preset: Preset) -> Preset:
    return dataclasses.replace(preset, folder=preset.folder.absolute())


def _open_pool(
    jobs: int | None, scheduler: str | None, staging: Path
) -> AbstractContextManager[Pool]:
    return dask_pool(scheduler, staging) if scheduler else local_pool(jobs or core_count())


def _warn_of_outdated(count: int, preset_name: str) -> None:
    files, them = ("1 file", "it") if count == 1 else (f"{count} files", "them")
    warn(
        f"The preset {preset_name!r} now has a better method than the one that made {files} "
        f"in this batch; to redo {them}, {remedies().upgrade}."
    )
