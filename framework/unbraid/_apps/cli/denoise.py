"""`unbraid denoise`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._apps.cli.outputs import beside_input, write_and_list_outputs
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import from_file, require_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import check_targets
from unbraid._graph.build import load_graph
from unbraid._graph.cleaning import kept_output
from unbraid._graph.schema import NOISE
from unbraid._run.inspection.restoring import fit
from unbraid._run.job import denoising_job
from unbraid._run.outputs import OutputPaths
from unbraid._run.scoring import open_stems, stem_files


def denoise(
    input: Annotated[Path, typer.Argument(metavar="IN", help="The recording to clean.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The cleaned file, which may be a video. By default, NAME.denoised.EXT beside the "
            "recording, or NAME.denoised.wav for a video or an M4A.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AUDIO",
            help="An example of the noise on its own: FILE, FOLDER, or START:END of the "
            "recording. Repeatable. By default, the noise is estimated from the recording.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A model of the noise, saved by `unbraid learn`.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ] = None,
    track: options.Track = None,
    reduce: options.Reduce = None,
    loudness: options.Loudness = None,
    keep_noise: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also write all that was removed to this file.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    bitrate: options.Bitrate = None,
    keep_depth: options.KeepDepth = False,
    no_metadata: options.NoMetadata = False,
    preset: options.Preset = "denoise",
    settings: options.Settings = None,
    link: options.Link = None,
    report: options.Report = False,
    references: options.References = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Take the noise out of a recording."""
    graph = load_graph(preset, options.preset_changes(settings, link), seed, allow_vst3=allow_vst3)
    job = denoising_job(graph, noise or None, model, reduce, loudness)
    if keep_noise and NOISE not in job.plan.outputs and not graph.restore:
        raise UnbraidError(
            f"The preset {graph.name!r} has no stem {NOISE!r}; leave out --keep-noise, or use "
            "another preset."
        )
    require_file(input)
    output = output or beside_input(input, "denoised")
    files = {kept_output(job.plan): output} | ({NOISE: keep_noise} if keep_noise else {})
    write_options = WriteOptions(not no_metadata, bitrate, keep_depth)
    write_options.check_use(path.suffix for path in files.values())
    outputs = OutputPaths(files, output.with_suffix(".html") if report else None)
    inputs = [input, *job.files, *stem_files(references)]
    check_targets(outputs.files, inputs=inputs, in_place=(input, output), overwrite=overwrite)
    true_sources = open_stems(references) if references else None
    recording = from_file(input, track=track)
    with console.progress_bar() as progress:
        job = fit(job, recording, progress).job
    write_and_list_outputs(
        job, recording, outputs, overwrite=overwrite, references=true_sources, options=write_options
    )
