"""Reading and writing WAV and raw PCM through pipes, a short block at a time."""

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from unbraid._audio.pcm import (
    FULL_SCALE,
    Format,
    WavHeader,
    checked_format,
    encode_pcm,
    read_next_wav_header,
    read_pcm,
    read_wav_header,
    wav_header,
)
from unbraid._base.errors import UnbraidError, reason, warn
from unbraid._base.types import Floats


class NotWavError(UnbraidError):
    """A pipe does not start with a WAV header. The message has no remedy: the caller adds one."""


def read_wav_pipe(pipe: IO[bytes], name: str, block: int) -> tuple[Format, Iterator[Floats]]:
    """Read a WAV header from a pipe, and return the format and blocks of `block` samples.

    The pipe may carry several WAV files one after another, with the same rate and channels.
    """
    first = read_wav_header(pipe)
    if first is None:
        raise NotWavError(f"{name} is empty or is not PCM WAV")
    format = checked_format(name, first.format)

    def blocks(header: WavHeader | None) -> Iterator[Floats]:
        while header:
            if str(header.format) != str(format):  # The rate or channels. Encodings may differ.
                raise UnbraidError(
                    f"{name} has changed from {format} to {header.format}; convert it to one "
                    "format first."
                )
            length = 0
            for samples in read_pcm(pipe, header.format, block, header.data_bytes):
                length += samples.shape[1]
                yield samples
            if header.data_bytes is None:
                return
            if length < header.data_bytes // header.format.frame_bytes:
                warn(f"{name} was cut short; using what arrived.")
            pipe.read(header.data_bytes % 2)
            header = read_next_wav_header(pipe)

    return format, blocks(first)


def write_pipe(
    descriptor: int, name: str, blocks: Iterable[Floats], format: Format, *, wav: bool
) -> None:
    """Write each block as soon as it comes, until the blocks run out or the reader closes the pipe.

    With `wav`, a header comes first. If the output is a file, its length is filled in at the end.
    """
    written = 0
    try:
        start = _rewritable_position(descriptor) if wav else None
        _write(descriptor, wav_header(format, None) if wav else b"")
        try:
            for block in _warning_of_clipping(blocks, format):
                written += _write(descriptor, encode_pcm(block, format))
        finally:
            if start is not None:
                os.pwrite(descriptor, wav_header(format, written), start)
    except OSError as error:
        if _is_closed_pipe(error):
            return
        raise UnbraidError(
            f"Cannot write {name}: {reason(error)}; check where the output is redirected to."
        ) from error


def _is_closed_pipe(error: OSError) -> bool:
    """Return whether a write failed because its reader has gone. Windows calls that EINVAL."""
    is_windows = sys.platform == "win32"
    return isinstance(error, BrokenPipeError) or (is_windows and error.errno == errno.EINVAL)


def _write(descriptor: int, data: bytes) -> int:
    """Write all of `data`. A buffered file would delay the audio, and fail again on exit."""
    unwritten = memoryview(data)
    while unwritten:
        unwritten = unwritten[os.write(descriptor, unwritten) :]
    return len(data)


def _rewritable_position(descriptor: int) -> int | None:
    """Return the current offset if the output is a file whose header can be rewritten later."""
    if sys.platform != "win32" and stat.S_ISREG(os.fstat(descriptor).st_mode):
        import fcntl

        if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND:
            with contextlib.suppress(OSError):
                return os.lseek(descriptor, 0, os.SEEK_CUR)
    return None


def _warning_of_clipping(blocks: Iterable[Floats], format: Format) -> Iterator[Floats]:
    """Pass blocks through, and warn once if an integer encoding will clip them."""
    should_warn = format.encoding.startswith("PCM")
    for block in blocks:
        if should_warn and np.abs(block).max(initial=0) > FULL_SCALE:
            should_warn = False
            warn(
                "The output peaks over full scale, and is clipped; lower its gain, or write float."
            )
        yield block
