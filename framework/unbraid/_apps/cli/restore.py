"""`unbraid restore`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._apps.cli.outputs import beside_input, write_and_list_outputs
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import from_file, require_file
from unbraid._base.files import check_targets, refuse_recording
from unbraid._graph.schema import RESTORED
from unbraid._run.denoising.options import Denoising
from unbraid._run.inspection.restoring import fit, restoring_job
from unbraid._run.inspection.steps import as_toml
from unbraid._run.outputs import OutputPaths

_REMOVED = "removed"


def restore(
    input: Annotated[Path, typer.Argument(metavar="IN", help="The recording to mend.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The mended file, which may be a video. By default, NAME.restored.EXT beside the "
            "recording, or NAME.restored.wav for a video or an M4A.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        options.repeatable(
            "STEP", "Run no other step. Name it by its preset, such as dehum, or its fault: hum."
        ),
    ] = None,
    skip: Annotated[
        list[str] | None,
        options.repeatable("STEP", "Leave this step out. With voice, speech gets denoise."),
    ] = None,
    also: options.Also = None,
    track: options.Track = None,
    loudness: options.Loudness = None,
    keep_removed: options.KeepRemoved = None,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="PRESET",
            help="Also write the chain to this TOML file, to edit or to use with -p.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    bitrate: options.Bitrate = None,
    keep_depth: options.KeepDepth = False,
    no_metadata: options.NoMetadata = False,
    settings: options.Settings = None,
    link: options.Link = None,
    report: options.Report = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Find and mend a recording's clipping, dropouts, clicks, hum and noise."""
    only, skip, also = map(options.comma_separated, (only, skip, also))
    denoising = Denoising(None, loudness, RESTORED, _REMOVED if keep_removed else None)
    job = restoring_job(only, skip, also, options.preset_changes(settings, link), denoising)
    require_file(input)
    output = output or beside_input(input, RESTORED)
    files = {RESTORED: output} | ({_REMOVED: keep_removed} if keep_removed else {})
    write_options = WriteOptions(not no_metadata, bitrate, keep_depth)
    write_options.check_use(path.suffix for path in files.values())
    if save:
        save = save if save.suffix else save.with_suffix(".toml")
        refuse_recording(save)
    outputs = OutputPaths(files, output.with_suffix(".html") if report else None)
    targets = [*outputs.files, *filter(None, [save])]
    check_targets(targets, inputs=[input], in_place=(input, output), overwrite=overwrite)
    recording = from_file(input, track=track)
    with console.progress_bar() as progress:
        fitted = fit(job, recording, progress)
    if save and fitted.chain and fitted.findings is not None:
        description = f"Restores a recording like {input.name}: {fitted.findings.verdict}."
        outputs = OutputPaths(
            files, outputs.report, texts={save: as_toml(fitted.chain, description)}
        )
    write_and_list_outputs(
        fitted.job, recording, outputs, overwrite=overwrite, references=None, options=write_options
    )
