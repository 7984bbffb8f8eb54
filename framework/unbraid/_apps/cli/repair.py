"""`unbraid repair`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import help_layout, options
from unbraid._apps.cli.outputs import beside_input, write_and_list_outputs
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import from_file, require_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import check_targets
from unbraid._graph.build import load_graph
from unbraid._graph.overrides import parse_settings
from unbraid._marks.files import load_labels
from unbraid._marks.shapes import Mark
from unbraid._marks.spans import parse_box
from unbraid._run.api import repairing_job
from unbraid._run.job import REMOVED
from unbraid._run.outputs import OutputPaths
from unbraid.plugin import REST


def repair(
    input: Annotated[Path, typer.Argument(metavar="IN", help="The recording to repair.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The repaired file, which may be a video. By default, NAME.repaired.EXT beside "
            "the recording, or NAME.repaired.wav for a video or an M4A.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="START:END[@LOW:HIGH]",
            help="Where a sound to remove is, in seconds and, if it fills only a band, in Hz. "
            "Repeatable.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ] = None,
    labels: options.Labels = None,
    label_column: options.LabelColumn = None,
    encoding: options.TextEncoding = None,
    track: options.Track = None,
    reduce: Annotated[
        float | None,
        typer.Option(
            metavar="DB",
            help="Turn the marked sounds down by this many dB instead of removing them.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    keep_removed: options.KeepRemoved = None,
    bitrate: options.Bitrate = None,
    no_metadata: options.NoMetadata = False,
    preset: options.Preset = "repair",
    settings: options.Settings = None,
    report: options.Report = False,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Remove a cough, a bark or a click from the places that you mark."""
    if not (at or labels):
        raise UnbraidError("Say where to repair, with --at START:END or --labels FILE.")
    require_file(input)
    marks: list[Mark] = [parse_box(text, REMOVED) for text in at or ()]
    if labels:
        marks += load_labels(labels, column=label_column, recording=input, encoding=encoding)
    job = repairing_job(load_graph(preset, parse_settings(settings or ()), seed), marks, reduce)
    output = output or beside_input(input, "repaired")
    write_options = WriteOptions(not no_metadata, bitrate)
    write_options.check_use(path.suffix for path in (output, keep_removed) if path)
    page = output.with_suffix(".html") if report else None
    outputs = OutputPaths({REST: output}, page, removed=keep_removed)
    inputs = [input, labels, *job.files]
    check_targets(outputs.files, inputs=inputs, in_place=(input, output), overwrite=overwrite)
    recording = from_file(input, track=track)
    write_and_list_outputs(
        job, recording, outputs, overwrite=overwrite, references=None, options=write_options
    )
