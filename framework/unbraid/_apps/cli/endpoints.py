"""The input and the output of `unbraid stream`.

Each is named by an endpoint: a file's path, `-` for stdin or stdout, `device`, or `device:NAME`.
"""

import dataclasses
import enum
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeAlias

from unbraid._apps.cli import console
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.devices import Microphone, Speaker
from unbraid._audio.encoder import choose_encoding
from unbraid._audio.encoding import Request, WriteOptions
from unbraid._audio.pcm import Format, checked_format, read_pcm
from unbraid._audio.pipes import write_pipe
from unbraid._audio.recording import from_file
from unbraid._audio.wav_pipe import NotWavError, read_wav_pipe
from unbraid._audio.writer import spool_stems, write_stems
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.files import Transaction, check_targets
from unbraid._base.types import Floats

OnDropout: TypeAlias = Callable[[], None]
"""A callback for when a device loses samples or runs out of them."""
StreamOutput: TypeAlias = Callable[[Iterable[Floats], OnDropout], None]
"""A function that plays or writes blocks, (channels, samples), until they end."""

STANDARD = "-"
"""The endpoint for stdin or stdout."""
_DEVICE = "device"


class PipeFormat(enum.StrEnum):
    """The format of piped audio: WAV, or raw samples of a type named as in ffmpeg."""

    WAV = "wav"
    PCM_U8 = "u8"
    PCM_16 = "s16le"
    PCM_24 = "s24le"
    PCM_32 = "s32le"
    FLOAT = "f32le"
    DOUBLE = "f64le"


@dataclass(frozen=True)
class StreamInput:
    """An open input. Calling `blocks` starts reading it."""

    name: str
    format: Format
    blocks: Callable[[OnDropout], Iterator[Floats]]
    file: AudioFile | None = None


def open_input(
    endpoint: str,
    pipe_format: PipeFormat,
    sample_rate: int | None,
    channels: int | None,
    track: int | None,
    block: int,
    cleanup: ExitStack,
) -> StreamInput:
    """Open a file, a pipe or a device, to be read `block` samples at a time.

    `sample_rate` and `channels` apply only to devices and raw samples. `cleanup` closes a pipe.
    """
    name = "The input" if endpoint == STANDARD else endpoint
    is_file = _device_name(endpoint) is None and not _is_pipe(endpoint)
    if track and not (is_file and pipe_format is PipeFormat.WAV):
        raise UnbraidError("Only a file has tracks to choose from; leave out --track.")
    if (device := _device_name(endpoint)) is not None:
        microphone = Microphone(device, sample_rate, channels or 1, block)
        return StreamInput(name, checked_format(name, microphone.format), microphone.blocks)
    if pipe_format is not PipeFormat.WAV:
        if sample_rate is None or channels is None:
            raise UnbraidError("Raw samples have no header; add --rate and --channels.")
        format = checked_format(name, Format(sample_rate, channels, pipe_format.name))
        blocks = read_pcm(_open_pipe(endpoint, "rb", cleanup), format, block)
    elif sample_rate is not None or channels is not None:
        raise UnbraidError(
            "--rate and --channels describe a device or raw samples, and convert nothing; leave "
            "them out, or add --in-format."
        )
    elif _is_pipe(endpoint):
        try:
            format, blocks = read_wav_pipe(_open_pipe(endpoint, "rb", cleanup), name, block)
        except NotWavError as cause:
            raise UnbraidError(
                f"{cause}; pipe in WAV, as `ffmpeg -f wav -` writes it, or describe raw "
                "samples with --in-format, --rate and --channels."
            ) from cause
    else:
        recording = from_file(Path(endpoint), track=track)
        blocks = regroup(recording.blocks(), block)
        return StreamInput(name, recording.format, lambda _: blocks, recording.file)
    return StreamInput(name, format, lambda _: blocks)


def check_output(
    endpoint: str,
    pipe_format: PipeFormat | None,
    options: WriteOptions,
    recording: Path,
    others: Iterable[Path],
    *,
    overwrite: bool,
) -> None:
    """Refuse an unusable output, or one of the `others` that are read, before the stream starts."""
    if endpoint == STANDARD and sys.stdout.isatty():
        raise UnbraidError(
            "Audio cannot go to a terminal; pipe it to a program, or pass -o FILE or -o device."
        )
    if options.bitrate and (_is_pipe(endpoint) or _device_name(endpoint) is not None):
        raise UnbraidError("--bitrate is for a lossy file, such as an MP3; leave it out.")
    if _is_pipe(endpoint):
        return
    if pipe_format:
        raise UnbraidError(
            "--out-format is for pipes, and a file's extension sets its format; leave it out."
        )
    if _device_name(endpoint) is None:
        options.check_use([(path := Path(endpoint)).suffix])
        check_targets([path], inputs=others, in_place=(recording, path), overwrite=overwrite)


def open_output(
    endpoint: str,
    pipe_format: PipeFormat,
    stream_input: StreamInput,
    options: WriteOptions,
    block: int,
    cleanup: ExitStack,
    *,
    overwrite: bool,
) -> StreamOutput:
    """Open a file, a pipe or a device for audio like the input's. `cleanup` closes a pipe."""
    format = stream_input.format
    if (device := _device_name(endpoint)) is not None:
        return Speaker(device, format, block).play
    if _is_pipe(endpoint):
        descriptor, wav = (
            _open_pipe(endpoint, "wb", cleanup).fileno(),
            pipe_format is PipeFormat.WAV,
        )
        written = format if wav else dataclasses.replace(format, encoding=pipe_format.name)
        name = "the output" if endpoint == STANDARD else endpoint
        return lambda blocks, _: write_pipe(descriptor, name, blocks, written, wav=wav)
    path, request = Path(endpoint), Request(format, 0, stream_input.file, options)
    choose_encoding(path, request)  # Fails early if the file cannot hold this format.
    return lambda blocks, _: _write_file(path, blocks, request, overwrite=overwrite)


def _write_file(path: Path, blocks: Iterable[Floats], request: Request, *, overwrite: bool) -> None:
    """Write the whole stream to a file and print its path. An empty stream writes nothing."""
    targets = {path.name: path}
    with Transaction(overwrite=overwrite) as transaction, ExitStack() as cleanup:
        named = ({path.name: block} for block in regroup(blocks, BLOCK))
        stems = spool_stems(named, request.format, targets, transaction, cleanup)
        if not stems[path.name].length:
            return
        write_stems(stems, targets, transaction, request.source, request.options)
    console.say(str(path))


def _device_name(endpoint: str) -> str | None:
    """Return the device that an endpoint names: "" for the default, or None if it is no device."""
    prefix, _, name = endpoint.partition(":")
    return name if prefix == _DEVICE else None


def _is_pipe(endpoint: str) -> bool:
    with suppress(OSError):
        return endpoint == STANDARD or Path(endpoint).is_fifo() or Path(endpoint).is_char_device()
    return False


def _open_pipe(endpoint: str, mode: str, cleanup: ExitStack) -> IO[bytes]:
    if endpoint != STANDARD:
        try:
            return cleanup.enter_context(Path(endpoint).open(mode))
        except OSError as error:
            raise UnbraidError(
                f"Cannot open {endpoint}: {reason(error)}; check the path."
            ) from error
    if mode == "wb":
        return sys.stdout.buffer
    if sys.stdin.isatty():
        raise UnbraidError("There is no audio to read; pipe some in, or name a file or `device`.")
    return sys.stdin.buffer
