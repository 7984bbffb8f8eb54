"""Plain PCM and WAV of unknown length, which libsndfile cuts short or cannot read."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from unbraid._audio.blocks import BLOCK
from unbraid._types import Floats

BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
"""The sample encodings of plain PCM, by libsndfile's names."""

_FLOATS = {"FLOAT": "<f4", "DOUBLE": "<f8"}
_INTEGER_TAG, _FLOAT_TAG, _EXTENSIBLE_TAG = 1, 3, 0xFFFE
_ENCODINGS = {
    (_FLOAT_TAG if name in _FLOATS else _INTEGER_TAG, bits): name for name, bits in BITS.items()
}
_MAX_CHUNK_BYTES = 2**24


@dataclass(frozen=True)
class Format:
    """What a signal's samples are like."""

    sample_rate: int
    channels: int
    encoding: str = "FLOAT"
    """The key of `BITS` that holds them without loss."""

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return self.channels * BITS[self.encoding] // 8


@dataclass(frozen=True)
class WavHeader:
    """The start of a WAV stream."""

    format: Format
    riff_bytes: int
    data_bytes: int | None
    """None where the writer left a placeholder, as ffmpeg, SoX and arecord do in a pipe."""


def read_wav_header(stream: IO[bytes]) -> WavHeader | None:
    """Read up to the first sample, with no seeking. Give None for anything but plain PCM WAV."""
    found = None
    try:
        magic, riff_bytes, kind = struct.unpack("<4sI4s", stream.read(12))
        while magic == b"RIFF" and kind == b"WAVE":
            name, size = struct.unpack("<4sI", stream.read(8))
            if name == b"data":
                unknown = size == 0 or size >= 0xFFFF_F000 or 0x7FFF_E000 <= size <= 0x8000_0000
                return WavHeader(found, riff_bytes, None if unknown else size) if found else None
            if size > _MAX_CHUNK_BYTES:
                break
            chunk = stream.read(size + size % 2)
            if name == b"fmt ":
                tag, channels, sample_rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
                if tag == _EXTENSIBLE_TAG:
                    (tag,) = struct.unpack_from("<H", chunk, 24)
                found = Format(sample_rate, channels, _ENCODINGS[tag, bits])
    except (struct.error, KeyError):
        pass
    return None


def read_pcm(stream: IO[bytes], format: Format) -> Iterator[Floats]:
    """Yield the little-endian samples in the rest of a stream."""
    while len(data := stream.read(BLOCK * format.frame_bytes)) >= format.frame_bytes:
        yield _decode(data[: len(data) - len(data) % format.frame_bytes], format)


def _decode(data: bytes, format: Format) -> Floats:
    if format.encoding in _FLOATS:
        with np.errstate(over="ignore", invalid="ignore"):  # The reader reports what is not finite.
            samples = np.frombuffer(data, _FLOATS[format.encoding]).astype(np.float32)
    else:
        width = BITS[format.encoding] // 8
        words = np.zeros((len(data) // width, 4), np.uint8)
        words[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
        if format.encoding == "PCM_U8":
            words[:, 3] ^= 0x80
        samples = words.view("<i4").astype(np.float32) * np.float32(2.0**-31)
    return samples.reshape(-1, format.channels).T
