"""A worker process. It separates files into a staging folder, and never writes a final file."""

import dataclasses
import os
import platform
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self

from unbraid._apps.batch.jobs import JobSpec, check_stem
from unbraid._apps.batch.record import Fingerprint, fingerprint
from unbraid._apps.batch.staging import hand_over, make_work_folder
from unbraid._audio.detection import extension_for
from unbraid._audio.recording import Recording, file_digest, from_file
from unbraid._base.errors import UnbraidError, collecting_warnings, reason
from unbraid._base.files import writing
from unbraid._base.processes import answer_requests
from unbraid._base.remedies import Remedies, using_remedies
from unbraid._graph.registry import Registry
from unbraid._run.albums import joined, separate_album
from unbraid._run.inspection.restoring import fit
from unbraid._run.job import Job
from unbraid._run.outputs import OutputPaths, write_outputs
from unbraid._run.run import RunResult
from unbraid._run.scoring import open_stems
from unbraid._sources.credits import CREDITS_FILE
from unbraid._sources.sources import ModelCache

_KEPT_MODELS = 32
_MAX_DRAFT_NAME = 60  # Characters. A name of any length must leave room for an extension.


class WorkFile(NamedTuple):
    """A recording to separate."""

    input: Path
    file_name: str
    """The name of its output, if only one stem is kept."""


@dataclass(frozen=True)
class WorkItem:
    """A request to separate one file, or an album's tracks as one, as it is sent to a worker."""

    spec: JobSpec
    files: Sequence[WorkFile]
    staging: Path
    """The run's staging folder, in which the worker makes a folder for each file's stems."""
    remedies: Remedies
    """The wording of the front end that started the batch, for this file's errors."""


@dataclass(frozen=True)
class WorkResult:
    """A worker's reply to a work item. If `error` is set, no other field is.

    `FileRecord` describes the fields that the two classes share.
    """

    error: str = ""
    folder: Path = Path()
    """The folder, inside the staging folder, that holds the stems and any report."""
    files: dict[str, Fingerprint] = field(default_factory=dict)
    """The fingerprint of each file in `folder`, by name."""
    input_digest: str = ""
    audio_seconds: float = 0
    seconds: float = 0
    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    removed_percent: float | None = None
    findings: str = ""
    steps: list[str] = field(default_factory=list)
    later_tracks: Sequence["WorkResult"] = ()
    """For an album, the results of all its files but the first."""


class _Input(NamedTuple):
    """One of an item's files once it has been read through, with the folder for its stems."""

    recording: Recording
    digest: str
    warnings: list[str]
    file_name: str
    folder: Path

    @classmethod
    def read(cls, file: WorkFile, folder: Path, track: int | None) -> Self:
        with collecting_warnings() as warnings:
            recording = from_file(file.input, track=track)
        return cls(recording, file_digest(file.input), warnings, file.file_name, folder)


class _Worker:
    """What a worker process keeps between files: the registry, and its latest models."""

    def __init__(self) -> None:
        self._registry = Registry()
        self._model_cache: ModelCache = {}
        self._versions = {"python": platform.python_version(), "numpy": version("numpy")}
        self._versions |= self._registry.versions

    def run(self, item: WorkItem) -> WorkResult:
        """Separate an item's files. Any failure is returned in the result, not raised."""
        try:
            folders = [make_work_folder(item.staging) for _ in item.files]
        except OSError as error:
            return WorkResult(
                f"Cannot write in {item.staging}: {reason(error)}; check its permissions and "
                "free space."
            )
        try:
            with using_remedies(item.remedies), ExitStack() as cleanup:
                first, *later = self._separate(item, folders, cleanup)
            return dataclasses.replace(first, later_tracks=later)
        except Exception as error:  # A bug in a plugin must fail only this item.
            kind = "" if isinstance(error, UnbraidError) else f"{type(error).__name__}: "
            message = kind + str(error)
            for folder in folders:
                shutil.rmtree(folder, ignore_errors=True)
                message = message.replace(f"{folder}{os.sep}", "")
            return WorkResult(message)

    def _separate(
        self, item: WorkItem, folders: Sequence[Path], cleanup: ExitStack
    ) -> Iterator[WorkResult]:
        spec, start = item.spec, time.perf_counter()
        recent_models = dict(list(self._model_cache.items())[-_KEPT_MODELS:])
        self._model_cache = recent_models | dict(spec.shared_models)
        inputs = [_Input.read(*each, spec.track) for each in zip(item.files, folders, strict=True)]
        tracks = [each.recording for each in inputs]
        with collecting_warnings() as warnings:
            job = spec.job(self._registry, self._model_cache)
            fitted = fit(job, joined(tracks) if tracks[1:] else tracks[0])
            job = fitted.job
            check_stem(spec.stem, job.plan.outputs)
            results = separate_album(job, tracks, folders[0], cleanup) if tracks[1:] else [None]
        pace = (time.perf_counter() - start) / sum(track.seconds for track in tracks)
        for each, result in zip(inputs, results, strict=True):
            each.warnings.extend(warnings)
            written = self._write(item, job, each, result)
            yield dataclasses.replace(
                written,
                seconds=written.seconds + pace * written.audio_seconds,
                findings="" if fitted.findings is None else fitted.findings.verdict,
                steps=[step.preset for step in fitted.steps],
            )

    def _write(
        self, item: WorkItem, job: Job, input: _Input, result: RunResult | None
    ) -> WorkResult:
        """Write one file's stems. Unless they are in `result`, this also separates them."""
        spec, recording, folder = item.spec, input.recording, input.folder
        start = time.perf_counter()
        notes: list[str] = []
        results: list[RunResult] = []
        with collecting_warnings() as later_warnings:
            extension = extension_for(spec.extension, recording.file)
            paths = _output_paths(spec, input.file_name, job, folder, extension)
            scores = write_outputs(
                job,
                recording,
                paths,
                references=open_stems(spec.references) if spec.references else None,
                options=spec.write_options,
                on_note=notes.append,
                on_result=results.append,
                result=result,
            )
        files, warnings = paths.files, list(dict.fromkeys(input.warnings + later_warnings))
        if spec.stem is not None:
            with writing(folder / input.file_name):
                files[0] = files[0].replace(folder / input.file_name)
        for path in files:
            hand_over(path, item.staging)
        kept = spec.stem or (job.plan.kept if job.plan.removed else None)
        share = results[0].shares_removed.get(kept or "")
        return WorkResult(
            folder=folder,
            files={path.name: fingerprint(path) for path in files},
            input_digest=input.digest,
            audio_seconds=recording.seconds,
            seconds=time.perf_counter() - start,
            scores=scores.stems,
            notes=[*warnings, *notes, *scores.notes],
            versions=self._versions,
            warnings=warnings,
            removed_percent=None if share is None else round(100 * share, 2),
        )


def _output_paths(spec: JobSpec, name: str, job: Job, folder: Path, extension: str) -> OutputPaths:
    """Name the files to write. A single stem gets its format's extension until it is renamed."""
    if spec.stem is None:
        return OutputPaths.in_folder(folder, job, extension, report=spec.report)
    has_extension = Path(name).suffix.lower() == f".{extension}"
    return OutputPaths(
        {spec.stem: folder / (name if has_extension else f"{name[:_MAX_DRAFT_NAME]}.{extension}")},
        folder / f"{name}.report.html" if spec.report else None,
        folder / f"{name}.{CREDITS_FILE}" if job.sources.credits else None,
    )


def serve() -> None:
    """Answer work items until the standard input closes. Then exit, even in mid-file."""
    answer_requests(lambda: _Worker().run)
