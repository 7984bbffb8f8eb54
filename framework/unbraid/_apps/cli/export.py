"""`unbraid export`, and the hidden `unbraid worker` that exported VST3 bundles start."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._base.errors import UnbraidError
from unbraid._graph.presets import find_preset
from unbraid._graph.registry import Registry
from unbraid._vst3.bundle import check_target
from unbraid._vst3.manifest import MANIFEST
from unbraid._vst3.systems import this_system


def export(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="NAME.vst3",
            help="The VST3 bundle to write. With --install, give only a name, or leave it out.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    install: Annotated[
        bool,
        typer.Option(
            "--install",
            help="Put the bundle in your VST3 folder, where DAWs find it.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = False,
    preset: options.Preset = "denoise-live",
    example: options.Examples = None,
    model: options.Models = None,
    stem: options.Stem = None,
    gain: options.Gains = None,
    strength: options.Strength = None,
    settings: options.Settings = None,
    link: options.Link = None,
    slack_ms: Annotated[
        float | None,
        typer.Option(
            metavar="MS",
            help="Latency added to the preset's own, to give the separation time to run. By "
            "default 24, or more if the preset needs it on this computer. The export tells how "
            "little your DAW's buffer needs.",
            rich_help_panel=help_layout.SETTINGS,
        ),
    ] = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Export a streaming preset as a VST3 plugin, for DAWs and pedalboard."""
    if install:
        output = _installed_path(output, preset)
    elif output is None:
        raise UnbraidError("It is not clear where to write; pass --install, or -o NAME.vst3.")
    if install and not overwrite and (output / MANIFEST).is_file():
        raise UnbraidError(f"{output} is installed; pass --overwrite, or another name with -o.")
    check_target(output, overwrite=overwrite)
    with console.progress_bar() as progress:
        progress("Learning", None)
        changes = options.preset_changes(settings, link)
        effect = options.make_effect(
            preset, example, model, stem, gain, strength, changes, seed, allow_vst3
        )
        progress("Timing", None)
        timing = effect.timing()
        slack_ms = timing.chosen_ms() if slack_ms is None else slack_ms
        progress("Building", None)
        effect.export(output, slack_ms=slack_ms, overwrite=overwrite)
    console.say(str(output))
    console.tell(timing.explained(slack_ms))
    if install:
        console.tell(
            f"Have your DAW scan for plugins, and put {output.stem} on a track. If it is not "
            f"found, add {output.parent} to the folders that the DAW scans."
        )


def _installed_path(output: Path | None, preset: str) -> Path:
    if output is not None and (len(output.parts) != 1 or output.name.startswith(".")):
        raise UnbraidError(f"--install chooses the folder; give -o only a name, and not {output}.")
    own = f"unbraid-{find_preset(preset, Registry()).name}"
    name = output.name.removesuffix(".vst3") if output else own
    return this_system().folders()[0] / f"{name}.vst3"


def worker(
    bundle: Annotated[
        Path, typer.Argument(metavar="NAME.vst3", help="The exported VST3 bundle to run.")
    ],
) -> None:
    """Process audio for one instance of a VST3 bundle. Bundles of every release run this."""
    from unbraid._vst3.worker import serve

    serve(bundle)
