"""`unbraid denoise`."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from unbraid._audio.encoder import CONTAINERS, checked_extension
from unbraid._audio.recording import from_file, require_file
from unbraid._cli import options
from unbraid._cli.delivery import deliver
from unbraid._delivery import Destination
from unbraid._errors import UnbraidError
from unbraid._files import check_targets
from unbraid._graph.build import load_graph
from unbraid._graph.overrides import parse_settings
from unbraid._job import Job
from unbraid._scoring import open_stems
from unbraid._types import Floats

SPEECH, NOISE = "speech", "noise"


def denoise(
    input: Annotated[Path, typer.Argument(metavar="IN", help="The recording.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default, NAME.denoised.EXT beside IN.")
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT",
            help="The noise on its own: FILE, FOLDER or START:END. Repeatable. By default, the "
            "quietest stretches.",
        ),
    ] = None,
    model: Annotated[Path | None, typer.Option(help="The noise, saved by `unbraid learn`.")] = None,
    reduce: Annotated[
        float | None,
        typer.Option(
            metavar="DB", help="Turn the noise down by this much, and keep the remainder."
        ),
    ] = None,
    keep_noise: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write what was removed.")
    ] = None,
    preset: options.Preset = "denoise",
    settings: options.Settings = None,
    report: options.Report = False,
    references: options.References = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Take the noise out of a recording."""
    if reduce is not None and (math.isnan(reduce) or reduce < 0):
        raise UnbraidError(f"--reduce is how many dB to take off, not {reduce:g}; give 0 or more.")
    graph = load_graph(preset, parse_settings(settings or ()), seed, allow_vst3=allow_vst3)
    job = Job(graph, {NOISE: noise} if noise else None, {NOISE: model} if model else None)
    outputs = job.plan.outputs
    kept = [SPEECH] if SPEECH in outputs else [name for name in outputs if name != NOISE]
    if len(kept) != 1:
        raise UnbraidError(f"The preset {graph.name!r} is no denoiser; use `unbraid separate`.")
    if (keep_noise or reduce is not None) and NOISE not in outputs:
        raise UnbraidError(
            f"The preset {graph.name!r} has no output {NOISE!r}; leave out --reduce and "
            "--keep-noise, or use another."
        )
    require_file(input)
    extension = input.suffix if input.suffix[1:].lower() in CONTAINERS else ".wav"
    output = output or input.with_name(f"{input.stem}.denoised{extension}")
    files = {kept[0]: output} | ({NOISE: keep_noise} if keep_noise else {})
    for path in files.values():
        checked_extension(path.suffix)
    destination = Destination(files, output.with_suffix(".html") if report else None)
    check_targets(destination.paths, inputs=[input, *job.example_files], overwrite=overwrite)

    def remix(stems: dict[str, Floats]) -> dict[str, Floats]:
        if reduce is None:
            return stems
        left = np.float32(10 ** (-reduce / 20)) * stems[NOISE]
        return stems | {kept[0]: stems[kept[0]] + left, NOISE: stems[NOISE] - left}

    truth = open_stems(references) if references else None
    deliver(job, from_file(input), destination, overwrite=overwrite, references=truth, remix=remix)
