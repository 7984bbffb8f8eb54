"""Writing WAV and raw PCM to a pipe, a short block at a time."""

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator

import numpy as np

from unbraid._audio.pcm import FULL_SCALE, Format, encode_pcm, wav_header
from unbraid._base.errors import UnbraidError, reason, warn
from unbraid._base.types import Floats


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
