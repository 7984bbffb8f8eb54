"""`unbraid stream`."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._apps.cli.endpoints import (
    STANDARD,
    PipeFormat,
    StreamInput,
    check_output,
    open_input,
    open_output,
)
from unbraid._apps.cli.meter import Meter
from unbraid._apps.cli.stopping import Stopper
from unbraid._audio.arrays import check_samples
from unbraid._audio.devices import device_names
from unbraid._audio.encoding import WriteOptions
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats
from unbraid._graph.linking import ALL, AUTO, describe_groups, fixed_groups
from unbraid._graph.weights import on_missing_weights
from unbraid._live.effect import Effect


def _list_devices(wanted: bool) -> None:
    if wanted:
        rows = [
            [direction, name]
            for direction in ("input", "output")
            for name in device_names(direction)
        ]
        if not rows:
            raise UnbraidError("This machine has no audio device; use files or pipes.")
        console.table(["direction", "name (the default is first)"], rows)
        raise typer.Exit


def stream(
    input: Annotated[
        str,
        typer.Argument(
            metavar="IN",
            help="Where to read audio: a file, - for standard input, `device` for the default "
            "input device, or device:NAME.",
        ),
    ] = STANDARD,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Where to send audio: a file, - for standard output, `device` for the default "
            "output device, or device:NAME.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = STANDARD,
    preset: options.Preset = "denoise-live",
    example: options.Examples = None,
    model: options.Models = None,
    track: options.Track = None,
    stem: options.Stem = None,
    gain: options.Gains = None,
    strength: options.Strength = None,
    bitrate: options.Bitrate = None,
    no_metadata: options.NoMetadata = False,
    settings: options.Settings = None,
    link: options.Link = None,
    in_format: Annotated[
        PipeFormat,
        typer.Option(
            metavar="FORMAT",
            help="The input's format: wav, or raw samples as u8, s16le, s24le, s32le, f32le or "
            "f64le.",
            rich_help_panel=help_layout.AUDIO_FORMAT,
        ),
    ] = PipeFormat.WAV,
    out_format: Annotated[
        PipeFormat | None,
        typer.Option(
            metavar="FORMAT",
            help="The format of a piped output, with the choices of --in-format. By default, the "
            "input's format.",
            rich_help_panel=help_layout.AUDIO_FORMAT,
        ),
    ] = None,
    rate: Annotated[
        int | None,
        typer.Option(
            metavar="HZ",
            min=1000,
            max=768_000,
            help="The sample rate of raw input samples, or of an input device.",
            rich_help_panel=help_layout.AUDIO_FORMAT,
        ),
    ] = None,
    channels: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=64,
            help="The number of channels of raw input samples, or of an input device (1 by "
            "default).",
            rich_help_panel=help_layout.AUDIO_FORMAT,
        ),
    ] = None,
    block: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            max=65_536,
            help="The number of samples in each block. With a device, larger blocks give fewer "
            "dropouts and more latency.",
            rich_help_panel=help_layout.AUDIO_FORMAT,
        ),
    ] = 256,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
    _: Annotated[
        bool,
        typer.Option(
            "--devices",
            callback=_list_devices,
            is_eager=True,
            help="List the audio devices, and exit.",
        ),
    ] = False,
) -> None:
    """Run a preset live, between files, pipes and audio devices."""
    write_options = WriteOptions(not no_metadata, bitrate)
    # A live input cannot wait for a download.
    with console.progress_bar() as progress, on_missing_weights("refuse"):
        progress("Learning", None)
        changes = options.preset_changes(settings, link)
        effect = options.make_effect(
            preset, example, model, stem, gain, strength, changes, seed, allow_vst3
        )
    check_output(output, out_format, write_options, Path(input), effect.files, overwrite=overwrite)
    with ExitStack() as cleanup:
        stream_input = open_input(input, in_format, rate, channels, track, block, cleanup)
        format, pipe_format = stream_input.format, out_format or in_format
        stream_output = open_output(
            output, pipe_format, stream_input, write_options, block, cleanup, overwrite=overwrite
        )
        with console.progress_bar() as progress:
            progress("Preparing", None)
            effect.prepare(format.sample_rate, format.channels)
        run = _StreamRun(stream_input, effect, cleanup.enter_context(Stopper()))
        stream_output(run.blocks(), run.meter.count_dropout)
    run.report_problems()


class _StreamRun:
    """One pass of the input through the effect.

    An error in the input or the effect ends the stream as Ctrl-C does, so that the audio before it
    is kept. `report_problems` raises the error afterwards.
    """

    def __init__(self, stream_input: StreamInput, effect: Effect, stopper: Stopper) -> None:
        self._input = stream_input
        self._effect = effect
        self._stopper = stopper
        self._error: UnbraidError | None = None
        self._linked, self._has_told = ALL, False
        rate = stream_input.format.sample_rate
        self.meter = Meter(rate, effect.latency(rate))

    def blocks(self) -> Iterator[Floats]:
        """Yield the effect's output for each input block, and then what it still holds."""
        stream_input, effect = self._input, self._effect
        rate, length = stream_input.format.sample_rate, 0
        try:
            for block in self._stopper.until_stopped(stream_input.blocks(self.meter.count_dropout)):
                check_samples(block, stream_input.name, rate, length)
                length += block.shape[1]
                start = time.perf_counter()
                processed = effect(block, rate, reset=False)
                self.meter.update(
                    block, processed, time.perf_counter() - start, learning=effect.learning
                )
                if effect.linked != self._linked:
                    self._tell_groups()
                yield processed
            if not length:
                raise UnbraidError(
                    f"{stream_input.name} holds no samples; check where it comes from."
                )
        except UnbraidError as error:
            self._error = error
        finally:
            self.meter.close()
        if length and not self._has_told:
            self._tell_groups()
        if effect.learning and not self._error:
            warn("The stream ended before anything was learned from it; give an example.")
        try:
            yield effect.flush()
        except UnbraidError as error:
            self._error = self._error or error
        self._stopper.finishing = True

    def _tell_groups(self) -> None:
        """Print which channels are linked now, if they are grouped automatically."""
        self._linked, self._has_told = self._effect.linked or ALL, True
        channels = self._input.format.channels
        if self._effect.link == AUTO and channels > 1:
            self.meter.erase()
            console.tell(describe_groups(fixed_groups(self._linked, channels) or ()))

    def report_problems(self) -> None:
        """Warn of any dropouts, and raise the error that ended the stream, if one did."""
        if self.meter.dropouts:
            warn(f"There were {self.meter.dropouts} dropout(s); try a larger --block.")
        if self._error:
            raise self._error
