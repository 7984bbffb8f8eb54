"""Decoding one audio stream of a file (a `Part`) with libsndfile."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import soundfile
from numpy.typing import NDArray

from unbraid._audio.blocks import BLOCK
from unbraid._audio.containers.parts import Part, PartFile
from unbraid._audio.decoding import Decoding
from unbraid._audio.pcm import BITS, NEEDING_DOUBLES, Format
from unbraid._audio.speakers import checked_mask, to_mask_order
from unbraid._base.types import Floats

T = TypeVar("T")

_ENCODINGS = {name: name for name in BITS} | {
    "PCM_S8": "PCM_U8",
    **dict.fromkeys(("ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM", "GSM610", "ALAC_16"), "PCM_16"),
    **dict.fromkeys(("ALAC_20", "ALAC_24"), "PCM_24"),
}
"""For each of libsndfile's subtypes, the PCM encoding that holds it. Any other gets float."""

_UNKNOWN_LENGTH = 2**63 - 1
_WRONG_SIZE_IN_LOG = re.compile(r"(?:data|Data Size) ?: (\d+) \(should be (\d+)\)")


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """A sound file that is only read forwards.

    soundfile seeks after each read of a seekable file, which fails in a FLAC of unknown length
    and can glitch in an MP3.
    """

    def seekable(self) -> bool:
        return False


class _Reader:
    """A part that is open in libsndfile. It is never opened by name, as an extension may lie."""

    def __init__(self, path: Path, part: Part, cleanup: ExitStack) -> None:
        file = cleanup.enter_context(path.open("rb"))
        self._pieces: PartFile | None = None
        self._thread: ThreadPoolExecutor | None = None
        if list(part.pieces) != [range(path.stat().st_size)]:
            self._pieces = PartFile(file, part.pieces)
            # libsndfile reads the pieces by calling back into Python. A Ctrl-C that arrived in
            # such a call would be lost, and only the main thread receives one.
            if threading.current_thread() is threading.main_thread():
                self._thread = ThreadPoolExecutor(1)
        # Python closes the descriptor. On Windows, libsndfile would close only its handle.
        source = self._pieces or file.fileno()
        cleanup.callback(self._close)
        self.sound: soundfile.SoundFile = self._call(lambda: _Sequential(source, closefd=False))

    def read(self, buffer: Floats) -> Floats:
        """Fill a buffer of (samples, channels), and return as much of it as was filled."""
        return self._call(lambda: self.sound.read(out=buffer))

    def seek(self, sample: int) -> int:
        """Go to a sample, and return it."""
        return int(self._call(lambda: self.sound.seek(sample)))

    def position(self) -> int:
        """Return the number of samples that have been decoded."""
        return int(self._call(self.sound.tell))

    def _call(self, function: Callable[[], T]) -> T:
        try:
            return self._thread.submit(function).result() if self._thread else function()
        finally:
            if self._pieces and self._pieces.error:
                raise self._pieces.error

    def _close(self) -> None:
        if self._thread:
            self._thread.shutdown()
        if hasattr(self, "sound"):
            self.sound.close()


@contextmanager
def decode_part(
    path: Path, part: Part, start: int = 0, *, exact: bool = False
) -> Iterator[Decoding]:
    """Open a part for one pass, as `AudioFile.decode` does. Only PCM may have a `start`.

    Its channels come in the order of their mask.

    Raises:
        soundfile.LibsndfileError: If libsndfile cannot read it.
    """

    def blocks() -> Iterator[Floats]:
        count, has_failed = start and reader.seek(start), False
        type: Any = np.float64 if exact and format.encoding in NEEDING_DOUBLES else np.float32
        if sound.subtype == "PCM_16":  # numpy converts these several times as fast as libsndfile.
            type = np.int16
        while not has_failed:
            buffer = np.zeros((BLOCK, sound.channels), type)
            try:
                if not len(block := reader.read(buffer)):
                    break
            except soundfile.LibsndfileError:
                block, has_failed = buffer[:0], True
                with suppress(soundfile.LibsndfileError):  # Keep what the failed read did decode.
                    block = buffer[: max(0, reader.position() - count)]
            yield _by_channel(block[max(0, part.lead_in - count) :])[order]
            count += len(block)
        stated = sound.frames if part.stated_length is None else part.stated_length
        decoding.is_damaged |= has_failed
        decoding.check_length(count, stated if stated < _UNKNOWN_LENGTH else 0)

    with ExitStack() as cleanup:
        reader = _Reader(path, part, cleanup)
        sound, order = reader.sound, slice(None)
        mask = checked_mask(sum(part.speakers), sound.channels)
        if len(part.speakers) == sound.channels and list(part.speakers) != sorted(part.speakers):
            order = to_mask_order(part.speakers)  # type: ignore[assignment]
        format = Format(
            sound.samplerate, sound.channels, _ENCODINGS.get(sound.subtype, "FLOAT"), mask
        )
        decoding = Decoding(format, blocks(), _log_shows_truncation(sound.extra_info))
        yield decoding


def _by_channel(block: NDArray[Any]) -> Floats:
    """Turn (samples, channels) into floats, with each channel's samples together in memory."""
    if block.dtype != np.int16:
        return np.ascontiguousarray(block.T)
    floats = block.T.astype(np.float32, order="C")
    return np.multiply(floats, np.float32(2.0**-15), out=floats)


def _log_shows_truncation(log: str) -> bool:
    """Return whether libsndfile, in opening a file, found less data than the header declares."""
    # One byte may be missing as padding, and 0xFFFFFFFF stands for an unknown size.
    return "ended unexpectedly" in log or any(
        int(actual) + 1 < int(declared) < 0xFFFF_FFFF
        for declared, actual in _WRONG_SIZE_IN_LOG.findall(log)
    )
