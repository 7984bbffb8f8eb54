"""`unbraid mixdown`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._audio.encoder import choose_encoding
from unbraid._audio.encoding import Request, WriteOptions
from unbraid._audio.recording import from_file, require_file
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.files import Transaction, check_targets
from unbraid._graph.overrides import parse_settings
from unbraid._run.mixdown.episode import Choices, Mixdown
from unbraid._run.mixdown.recipe import Recipe
from unbraid._run.mixdown.tracks import MIX


def mixdown(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRACK...",
            help="A file for each microphone, or one with a channel for each. The first sets the "
            "start, the length, the sample rate and the metadata.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The mix, which may be a video if the first track is one.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ],
    loudness: Annotated[
        float,
        typer.Option(
            metavar="LUFS",
            help="The mix's loudness. Its peaks stay under -1 dBTP.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = -16,
    keep_tracks: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Also write each track as a WAV: cleaned, lined up, and in its balance.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    speech: Annotated[
        list[str] | None,
        options.repeatable("TRACK", "Level this as a talker, whatever it sounds like."),
    ] = None,
    music: Annotated[
        list[str] | None, options.repeatable("TRACK", "Keep its dynamics, whatever it sounds like.")
    ] = None,
    gains: Annotated[
        list[str] | None,
        options.repeatable("TRACK=DB", "Add this to a track's chosen gain.", "--gain"),
    ] = None,
    skip: Annotated[
        list[str] | None,
        options.repeatable(
            "STEP",
            "Leave out a stage (mend, align, debleed, clean or level), or a step of restore.",
        ),
    ] = None,
    also: options.Also = None,
    use: Annotated[
        list[str] | None,
        options.repeatable(
            "STAGE=PRESET", "Run your own preset or chain as mend, debleed, clean or level."
        ),
    ] = None,
    settings: options.Settings = None,
    link: Annotated[
        str,
        typer.Option(
            metavar="WHICH",
            help="Which channels of a file are a stereo pair: none, a list such as 1+2, or auto to "
            "tell from the audio.",
            rich_help_panel=help_layout.SETTINGS,
        ),
    ] = "auto",
    bitrate: options.Bitrate = None,
    no_metadata: options.NoMetadata = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Line up several microphones, clean them, remove their bleed, and mix them."""
    choices = Choices(loudness, speech or (), music or (), options.parse_gains(gains), link)
    presets = {stage: given[-1] for stage, given in options.by_name(use, "--use").items()}
    skip, also = (options.comma_separated(given) for given in (skip, also))
    recipe = Recipe(presets, skip, also, parse_settings(settings or ()))
    write_options = WriteOptions(not no_metadata, bitrate)
    write_options.check_use([output.suffix])
    for path in inputs:
        require_file(path)
    check_targets([output], inputs=[*inputs, *recipe.files], overwrite=overwrite)
    recordings = [from_file(path) for path in inputs]
    mixer, first = Mixdown(recordings, recipe, choices), recordings[0]
    files = stem_paths(keep_tracks, [t.name for t in mixer.tracks], "wav") if keep_tracks else {}
    check_targets([output, *files.values()], inputs=inputs, overwrite=overwrite)
    choose_encoding(output, Request(mixer.format, first.length, first.file, write_options))
    with Transaction(overwrite=overwrite) as transaction, console.progress_bar() as progress:
        episode = mixer.run(transaction.folder_for(output), console.tell, progress)
        progress("Writing", None)
        write_stems({MIX: episode.mix}, {MIX: output}, transaction, first.file, write_options)
        write_stems(episode.tracks, files, transaction, first.file, WriteOptions(not no_metadata))
    for path in (output, *files.values()):
        console.say(str(path))
