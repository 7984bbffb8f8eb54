"""`unbraid batch`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.batch import coordinator
from unbraid._apps.batch.run import BatchResult
from unbraid._apps.batch.summary import SUMMARIES
from unbraid._apps.cli import console, help_layout, options

# The summary files list them all. A dry run writes no summary, and so prints them all.
_MAX_LISTED_FAILURES, _MAX_LISTED_SKIPS = 50, 20


def batch(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="IN...",
            help="The recordings: files, folders, glob patterns, or CSV manifests that list files.",
        ),
    ],
    preset: options.Preset,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder for the stems. Its subfolders mirror those of the input.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ],
    example: options.Examples = None,
    model: options.Models = None,
    labels: options.Labels = None,
    label_column: options.LabelColumn = None,
    encoding: options.TextEncoding = None,
    track: options.Track = None,
    gapless: Annotated[
        bool,
        typer.Option(
            "--gapless",
            help="Separate each folder's recordings as one, in the order of their names, so that "
            "an album's tracks still join with no tick.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ] = False,
    keyword: options.Keywords = None,
    library: options.Library = None,
    service: options.Service = None,
    settings: options.Settings = None,
    link: options.Link = None,
    stem: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Keep only this stem, as one file for each recording, under the recording's name.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    reduce: options.Reduce = None,
    loudness: options.Loudness = None,
    format: options.Extension = "wav",
    bitrate: options.Bitrate = None,
    keep_depth: options.KeepDepth = False,
    no_metadata: options.NoMetadata = False,
    report: options.Report = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            "-j",
            metavar="N",
            min=1,
            help="The number of files to separate at once. By default, one for each core.",
            rich_help_panel=help_layout.RUNNING,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run on the Dask cluster whose scheduler has this address.",
            rich_help_panel=help_layout.RUNNING,
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="List the files that would be separated, and why, without separating them.",
            rich_help_panel=help_layout.RUNNING,
        ),
    ] = False,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Also replace output files that this batch did not write.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = False,
    upgrade: Annotated[
        bool,
        typer.Option(
            "--upgrade",
            help="Redo the files that an earlier version of the preset made.",
            rich_help_panel=help_layout.RUNNING,
        ),
    ] = False,
) -> None:
    """Separate many files in parallel. Run it again to resume."""
    with _saying_how_to_resume(), console.progress_bar() as progress:
        progress("Starting", None)
        result = coordinator.batch(
            inputs,
            preset=preset,
            output=output,
            examples=options.by_name(example, "--example"),
            models=options.models_by_source(model),
            keywords=options.words_by_source(keyword),
            library=library,
            service=service,
            settings=options.preset_changes(settings, link),
            seed=seed,
            allow_vst3=allow_vst3,
            format=format,
            report=report,
            jobs=jobs,
            scheduler=scheduler,
            dry_run=dry_run,
            overwrite=overwrite,
            progress=lambda share: progress("Separating", share),
            upgrade=upgrade,
            stem=stem,
            reduce=reduce,
            loudness=loudness,
            bitrate=bitrate,
            keep_depth=keep_depth,
            metadata=not no_metadata,
            track=track,
            labels=labels,
            label_column=label_column,
            encoding=encoding,
            gapless=gapless,
        )
    _show(result, dry_run=dry_run)
    if not dry_run:
        for name in SUMMARIES:
            console.say(str(output / name))
    if result.failed:
        raise typer.Exit(1)


def _show(result: BatchResult, *, dry_run: bool) -> None:
    """Print the files that are planned, skipped or failed, and a line that counts them."""
    for path, why in result.planned:
        console.say(f"{path}: {why}")
    skips = result.skipped if dry_run else result.skipped[:_MAX_LISTED_SKIPS]
    for path, why in skips:
        console.tell(f"Skipped: {path}: {why}")
    if more := result.skipped_count - len(skips):
        console.tell(f"Skipped: {more} more, which the summary lists.")
    for path, error in result.failed if dry_run else result.failed[:_MAX_LISTED_FAILURES]:
        console.tell(
            f"Failed: {error}" if str(path) in error else f"Failed: {path}: {error}", "red"
        )
    if result.warned:
        console.tell(f"{result.warned} of the files got warnings; see the summary.", "yellow")
    done = f"{len(result.planned)} to do" if dry_run else f"{result.done} done"
    skipped = f", {result.skipped_count} skipped" if result.skipped_count else ""
    console.say(f"{done}, {result.unchanged} unchanged, {len(result.failed)} failed{skipped}")


@contextmanager
def _saying_how_to_resume() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):  # Ctrl-C, SIGTERM or a hangup.
        console.tell("Stopped. Run the same command again to resume.")
        raise
