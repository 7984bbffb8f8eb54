"""Reading WAV from a pipe: all its audio, whatever length its header states.

As in a file, a stated length is believed only if chunks, tags, another WAV or the end follow it.
The pipe may be live, so nothing waits for more bytes unless those that have come leave a doubt.
"""

import re
from collections.abc import Iterator
from typing import IO

from unbraid._audio.containers.chunked import (
    CHUNK_ID,
    NEGLIGIBLE_BYTES,
    USUAL_CHUNK_ID,
    continues_audio,
)
from unbraid._audio.containers.chunks import WAV
from unbraid._audio.pcm import Format, WavHeader, checked_format, read_pcm, read_wav_header
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats

_WINDOW = 2**16  # The bytes that are held back, to tell whether they are audio.
_MOST_LOOK_AHEAD = 2**24  # To see past what may be a chunk.

_NEXT_WAV = re.compile(rb"RIFF....WAVE", re.DOTALL)
_END_OF_AUDIO = re.compile(rb"RIFF....WAVE|LIST....(?:INFO|adtl)", re.DOTALL)
_SIGNATURE_BYTES = 12  # Of each of those.
_CUT_SIGNATURE = re.compile(rb"(?:RIF?|LIS?|(?:RIFF|LIST).{0,7})\Z", re.DOTALL)
_TAGS = (b"ID3", b"TAG", b"APET")
_MOST_CHUNK_BYTES = 2**27  # Text, taken for a chunk's size, gives more.


class NotWavError(UnbraidError):
    """A pipe does not start with a WAV header. The message has no remedy: the caller adds one."""


class _Pipe:
    """A pipe in which one can look ahead.

    Attributes:
        end: If this is set, reading stops at its first match as it would at the pipe's end.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._ahead = stream, b""
        self.end: re.Pattern[bytes] | None = None

    def peek(self, size: int) -> bytes:
        if len(self._ahead) < size:
            self._ahead += self._stream.read(size - len(self._ahead))
        return self._ahead[:size]

    def read(self, size: int, /) -> bytes:
        data = self.peek(size)
        if self.end:
            is_in_doubt = _CUT_SIGNATURE.search(data[-_SIGNATURE_BYTES:])
            searched = self.peek(size + _SIGNATURE_BYTES) if is_in_doubt else data
            if match := self.end.search(searched):
                data = data[: match.start()]
        self._ahead = self._ahead[len(data) :]
        return data


def read_wav_pipe(stream: IO[bytes], name: str, block: int) -> tuple[Format, Iterator[Floats]]:
    """Read a WAV header from a pipe, and return the format and blocks of `block` samples.

    The pipe may carry several WAV files one after another, with the same rate and channels.
    """
    pipe = _Pipe(stream)
    if (first := read_wav_header(pipe)) is None:
        raise NotWavError(f"{name} is empty or is not PCM WAV")
    format = checked_format(name, first.format)

    def blocks(header: WavHeader | None) -> Iterator[Floats]:
        while header and str(header.format) == str(format):  # Their encodings may differ.
            yield from _samples(pipe, header, name, block)
            if _skip_to_next_wav(pipe) >= NEGLIGIBLE_BYTES:
                warn(f"{name} has bytes that cannot be read as audio; they are left out.")
            if not pipe.peek(1):
                return
            header = read_wav_header(pipe)
        other = header.format if header else "a WAV that is not PCM, or is cut short"
        raise UnbraidError(
            f"{name} has changed from {format} to {other}; convert it to one format first."
        )

    return format, blocks(first)


def _samples(pipe: _Pipe, header: WavHeader, name: str, block: int) -> Iterator[Floats]:
    """Yield one WAV's samples, and leave the pipe at whatever follows them."""
    format, stated = header.format, header.data_bytes
    if stated is not None:
        frames, stray = divmod(stated, format.frame_bytes)
        for samples in read_pcm(pipe, format, block, stated - stray):
            frames -= samples.shape[1]
            yield samples
        if frames:
            warn(f"{name} was cut short; using what arrived.")
            return
        if not _audio_runs_on(pipe, header, padding := stray + stated % 2):
            pipe.read(stray if _NEXT_WAV.match(pipe.peek(_SIGNATURE_BYTES)) else padding)
            return
        warn(f"{name} holds more audio than its header says; using all of it.")
    pipe.end = _END_OF_AUDIO
    yield from read_pcm(pipe, format, block)
    pipe.end = None


def _audio_runs_on(pipe: _Pipe, header: WavHeader, padding: int) -> bool:
    """Return whether more audio follows the samples that a header counts, and their padding."""
    start = pipe.peek(padding + _SIGNATURE_BYTES)
    if _NEXT_WAV.search(start) or USUAL_CHUNK_ID.match(start, padding):
        return False
    if _has_chunks(pipe, padding, header.trailing_bytes):
        return False
    if not header.data_bytes:  # A live source writes this, and must not be held up.
        return bool(start)
    following = pipe.peek(_WINDOW)
    if _NEXT_WAV.search(following, 0, NEGLIGIBLE_BYTES):
        return False
    return continues_audio(following[padding:], is_all=len(following) < _WINDOW)


def _has_chunks(pipe: _Pipe, offset: int, room: int) -> bool:
    """Return whether one chunk fills the room ahead, or two fit in it. Samples can pass for one."""

    def size_at(offset: int) -> int:
        size = _chunk_bytes(pipe.peek(offset + WAV.chunk_header_bytes)[offset:]) or 0
        return size + size % 2

    first = size_at(offset)
    if not 0 < first < min(room, _MOST_LOOK_AHEAD):
        return 0 < first == room
    return 0 < size_at(offset + first) <= room - first


def _skip_to_next_wav(pipe: _Pipe) -> int:
    """Skip to another WAV or the end, and count the bytes that are not chunks, tags or zeros."""
    while (left := _chunk_bytes(start := pipe.peek(_SIGNATURE_BYTES))) is not None:
        is_odd = left % 2
        while data := pipe.read(min(left, _WINDOW)):
            left -= len(data)
        if is_odd and pipe.peek(1) == b"\0":
            pipe.read(1)
    unknown, pipe.end = 0, _NEXT_WAV
    while data := pipe.read(NEGLIGIBLE_BYTES):
        unknown += len(data) - data.count(0)
    pipe.end = None
    return 0 if start.startswith(_TAGS) else unknown


def _chunk_bytes(start: bytes) -> int | None:
    """Return the size of a chunk that starts so, with its header, or None if this is no chunk."""
    id, size = WAV.parse(start[: WAV.chunk_header_bytes])
    is_named = CHUNK_ID.match(id) and not id.startswith((WAV.magic, *_TAGS))
    return WAV.chunk_header_bytes + size if is_named and size < _MOST_CHUNK_BYTES else None
