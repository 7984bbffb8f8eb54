"""`unbraid separate`."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._apps.cli.outputs import write_and_list_outputs
from unbraid._apps.cli.project import unpacked_project
from unbraid._apps.project.archive import is_project
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.detection import extension_for
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.file_types import SAME
from unbraid._audio.recording import Recording, count_channels, from_file, require_file
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.files import check_targets, numbered, track_name
from unbraid._graph.build import load_graph
from unbraid._marks.files import labels_for_each
from unbraid._run.inspection.restoring import fit
from unbraid._run.job import Job
from unbraid._run.outputs import OutputPaths
from unbraid._run.scoring import open_stems, stem_files
from unbraid._sources.keywords import DEFAULT_CLIPS, Searcher
from unbraid._sources.sources import ModelCache


def separate(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="IN...",
            help="The recordings to separate, or one project that the studio saved.",
        ),
    ],
    preset: Annotated[
        str | None,
        typer.Option(
            "--preset",
            "-p",
            metavar="PRESET",
            help=f"{options.PRESET_HELP} Required, except with a project.",
        ),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder for the stems, which go to FOLDER/RECORDING/STEM.wav.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = Path("separated"),
    example: options.Examples = None,
    model: options.Models = None,
    labels: options.Labels = None,
    label_column: options.LabelColumn = None,
    encoding: options.TextEncoding = None,
    track: options.Track = None,
    keyword: options.Keywords = None,
    library: options.Library = None,
    service: options.Service = None,
    limit: options.Limit = DEFAULT_CLIPS,
    keep: options.Keep = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
    link: options.Link = None,
    format: options.Extension = "wav",
    bitrate: options.Bitrate = None,
    keep_depth: options.KeepDepth = False,
    no_metadata: options.NoMetadata = False,
    report: options.Report = False,
    references: options.References = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Split recordings into stems, or run a project that the studio saved."""
    if references and len(inputs) > 1:
        raise UnbraidError("References belong to one recording; give one input with them.")
    changes = options.preset_changes(settings, link)
    for path in inputs:
        require_file(path)
    write_options = WriteOptions(not no_metadata, bitrate, keep_depth)
    if format.lower() != SAME:
        write_options.check_use([format])

    def run(
        jobs: Sequence[Job],
        recordings: Iterable[Recording],
        files: Sequence[AudioFile | Path | None],
    ) -> None:
        all_outputs = [
            OutputPaths.in_folder(output / name, job, extension_for(format, file), report=report)
            for job, name, file in zip(jobs, _track_names(inputs), files, strict=True)
        ]
        targets = [path for outputs in all_outputs for path in outputs.files]
        read = [*inputs, labels, *jobs[0].files, *stem_files(references)]
        check_targets(targets, inputs=read, overwrite=overwrite)
        true_sources = open_stems(references) if references else None
        for job, recording, outputs in zip(jobs, recordings, all_outputs, strict=True):
            job, outputs = _with_own_chain(job, recording, outputs)
            check_targets(outputs.files, inputs=read, overwrite=overwrite)
            write_and_list_outputs(
                job,
                recording,
                outputs,
                overwrite=overwrite,
                references=true_sources,
                options=write_options,
            )

    if any(map(is_project, inputs)):
        has_guidance = any([example, model, labels, keyword, track])
        if len(inputs) > 1 or has_guidance or preset or seed is not None:
            raise UnbraidError(
                "A project has its own preset and guidance; give it alone, with no other input, "
                "--preset, --example, --model, --labels, --keyword, --track or --seed."
            )
        with unpacked_project(inputs[0]) as saved:
            if saved.project.restores:
                _refuse_report(inputs[0], is_asked=bool(report or references))
                folder = output / track_name(inputs[0])
                return saved.restore(changes, folder, format, write_options, overwrite=overwrite)
            job, recording = saved.job(changes, allow_vst3=allow_vst3), saved.recording()
            return run([job.for_channels(recording.format.channels)], [recording], [recording.file])
    if preset is None:
        raise UnbraidError("Say which preset to use, as in -p split; `unbraid presets` lists them.")
    searcher = Searcher(library, service, changes, limit=limit, keep=keep or (), drop=drop or ())
    graph = load_graph(preset, searcher.other_settings, seed, allow_vst3=allow_vst3)
    examples, models = options.by_name(example, "--example"), options.models_by_source(model)
    marks = labels_for_each(labels, inputs, label_column, encoding) if labels else [[]]
    found, cache = searcher.find(options.words_by_source(keyword)), ModelCache()
    jobs = [Job(graph, examples, models, own, found=found, cache=cache) for own in marks]
    jobs = [_job_for_file(job, path, track) for job, path in zip(itertools.cycle(jobs), inputs)]
    return run(jobs, (from_file(path, track=track) for path in inputs), inputs)


def _with_own_chain(
    job: Job, recording: Recording, outputs: OutputPaths
) -> tuple[Job, OutputPaths]:
    """Inspect a recording if the job restores, since only then are its stems known."""
    if not job.plan.graph.restore:
        return job, outputs
    with console.progress_bar() as progress:
        job = fit(job, recording, progress).job
    first = outputs.files[0]
    return job, OutputPaths.in_folder(first.parent, job, first.suffix, report=bool(outputs.report))


def _refuse_report(project: Path, *, is_asked: bool) -> None:
    if is_asked:
        raise UnbraidError(
            f"{project} cleans a recording, and only a split has a report or scores; "
            "leave out --report and --references."
        )


def _job_for_file(job: Job, path: Path, track: int | None) -> Job:
    """Fit a job to a file's channels, where those matter, before any file is separated."""
    if not job.plan.graph.channels_matter:
        return job
    channels = count_channels(path, track)
    job = job.for_channels(channels)
    job.plan.check_channels(channels, str(path))
    return job


def _track_names(inputs: list[Path]) -> list[str]:
    """Return an output folder name for each input, numbering names that would collide."""
    names: dict[str, str] = {}
    untried: dict[str, Iterator[str]] = {}
    for path in inputs:
        base = track_name(path)
        candidates = untried.setdefault(base, numbered(base))
        name = next(name for name in candidates if name.casefold() not in names)
        if name != base:
            warn(f"Another input is also called {base!r}, so the stems of {path} go to {name!r}.")
        names[name.casefold()] = name
    return list(names.values())
