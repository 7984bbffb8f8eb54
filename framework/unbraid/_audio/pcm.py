"""`Format`, which describes a signal, and reading and writing raw PCM and WAV headers."""

import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import BLOCK
from unbraid._audio.speakers import AMBISONIC, checked_mask
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
"""The bits in a sample for each plain PCM encoding, by libsndfile's names."""

NEEDING_DOUBLES = ("PCM_32", "DOUBLE")
"""The encodings whose samples float32 rounds."""

MAX_CHANNELS = 64
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 1_000, 768_000

FULL_SCALE = 1 + 1e-5
"""The peak above which a signal counts as over full scale. It allows for rounding error."""

_FLOATS = {"FLOAT": "<f4", "DOUBLE": "<f8"}
_INTEGER_TAG, _FLOAT_TAG, _EXTENSIBLE_TAG = 1, 3, 0xFFFE
_ENCODINGS = {
    (_FLOAT_TAG if name in _FLOATS else _INTEGER_TAG, bits): name for name, bits in BITS.items()
}
_PLAIN_GUID = bytes.fromhex("000000001000800000aa00389b71")  # Each follows the tag.
_AMBISONIC_GUID = bytes.fromhex("00002107d3118644c8c1ca000000")
_MAX_CHUNK_BYTES = 2**24
_UNKNOWN_SIZE = 0xFFFF_FFFF


@dataclass(frozen=True)
class Format:
    """A signal's sample rate, number of channels and sample encoding."""

    sample_rate: int
    channels: int
    encoding: str = "FLOAT"
    """The key of `BITS` that stores the samples without loss. In memory they are always float32."""
    speakers: int = field(default=0, compare=False)
    """The channel mask, which `speakers.py` describes."""

    def __str__(self) -> str:
        return f"{self.channels} channel(s) at {self.sample_rate} Hz"

    @property
    def frame_bytes(self) -> int:
        """The size in bytes of one sample of every channel."""
        return self.channels * BITS[self.encoding] // 8

    @property
    def is_float(self) -> bool:
        """Whether the encoding stores samples over full scale without clipping them."""
        return self.encoding in _FLOATS


def checked_format(name: str, format: Format) -> Format:
    """Return `format`, unless it has a channel count or sample rate that no real recording has."""
    if not 1 <= format.channels <= MAX_CHANNELS:
        raise UnbraidError(
            f"{name} has {format.channels} channels; give audio with 1 to {MAX_CHANNELS}."
        )
    if not MIN_SAMPLE_RATE <= format.sample_rate <= MAX_SAMPLE_RATE:
        raise UnbraidError(
            f"{name} has a sample rate of {format.sample_rate} Hz; give audio at "
            f"{MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz."
        )
    return format


class Readable(Protocol):
    """A source of bytes, such as a pipe."""

    def read(self, size: int, /) -> bytes:
        """Return `size` bytes, or fewer at the end."""


@dataclass(frozen=True)
class WavHeader:
    """What the header of a WAV stream declares."""

    format: Format
    data_bytes: int | None
    """The size of the samples. None for the placeholder that ffmpeg, SoX and arecord pipe out."""
    trailing_bytes: int
    """The room that the file's stated size leaves for chunks after the samples."""


def read_wav_header(stream: Readable) -> WavHeader | None:
    """Read up to the first sample, with no seeking. Return None for anything but plain PCM WAV."""
    format = None
    try:
        magic, room, kind = struct.unpack("<4sI4s", stream.read(12))
        room = 0 if is_placeholder(room) else room - len(kind)
        while magic == b"RIFF" and kind == b"WAVE":
            name, size = struct.unpack("<4sI", stream.read(8))
            room -= 8 + size + size % 2
            if name == b"data":
                data_bytes = None if is_placeholder(size) else size
                return WavHeader(format, data_bytes, max(0, room)) if format else None
            if size > _MAX_CHUNK_BYTES:
                break
            chunk = stream.read(size + size % 2)
            if name == b"fmt ":
                tag, channels, sample_rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
                if tag == _EXTENSIBLE_TAG:
                    (tag,) = struct.unpack_from("<H", chunk, 24)
                speakers = checked_mask(wav_speakers(chunk), channels)
                format = Format(sample_rate, channels, _ENCODINGS[tag, bits], speakers)
    except (struct.error, KeyError):
        pass
    return None


def wav_speakers(fmt: bytes) -> int:
    """Return the channel mask from the content of a WAV's `fmt ` chunk."""
    if int.from_bytes(fmt[:2], "little") != _EXTENSIBLE_TAG:
        return 0
    return AMBISONIC if fmt[26:40] == _AMBISONIC_GUID else int.from_bytes(fmt[20:24], "little")


def is_placeholder(size: int) -> bool:
    """Return whether a data chunk's size stands for "unknown": about 2 GB or 4 GB, or huge."""
    is_near_limit = 0x7FFF_E000 <= size <= 0x8000_0000 or 0xFFFF_F000 <= size <= _UNKNOWN_SIZE
    return is_near_limit or size >= 2**62


def wav_format(format: Format) -> bytes:
    """Return the content of a WAV's `fmt ` chunk. It is extensible only if it must hold a mask."""
    tag = _FLOAT_TAG if format.is_float else _INTEGER_TAG
    rate, width, bits = format.sample_rate, format.frame_bytes, BITS[format.encoding]
    fields = struct.pack("<HIIHH", format.channels, rate, rate * width, width, bits)
    if not format.speakers:
        return struct.pack("<H", tag) + fields + (b"\0\0" if format.is_float else b"")
    is_ambisonic = format.speakers == AMBISONIC
    mask, guid = (0, _AMBISONIC_GUID) if is_ambisonic else (format.speakers, _PLAIN_GUID)
    return struct.pack("<H14sHHIH", _EXTENSIBLE_TAG, fields, 22, bits, mask, tag) + guid


def wav_header(format: Format, data_bytes: int | None) -> bytes:
    """Return a WAV header. A length that is unknown or too large gets ffmpeg's placeholder."""
    fields = wav_format(format)
    chunks = b"WAVEfmt " + struct.pack("<I", len(fields)) + fields + b"data"
    size = _UNKNOWN_SIZE if data_bytes is None else data_bytes
    riff, data = (struct.pack("<I", min(n, _UNKNOWN_SIZE)) for n in (size + len(chunks) + 4, size))
    return b"RIFF" + riff + chunks + data


def read_pcm(
    stream: Readable,
    format: Format,
    block: int = BLOCK,
    limit: int | None = None,
    *,
    exact: bool = False,
) -> Iterator[Floats]:
    """Decode little-endian PCM in blocks of `block` samples, to the end or for `limit` bytes.

    With `exact`, samples that float32 would round come as float64.
    """
    width, left = format.frame_bytes, sys.maxsize if limit is None else limit
    while len(data := stream.read(min(block * width, left))) >= width:
        left -= len(data)
        yield _decode(data[: len(data) - len(data) % width], format, exact=exact)


def quantized(block: Floats, bits: int) -> NDArray[np.int32]:
    """Round a block to `bits` bits, as (samples, channels) in the top bits of each int32."""
    steps = 2.0 ** (bits - 1)
    integers = np.clip(np.rint(block.T.astype(np.float64) * steps), -steps, steps - 1)
    return np.ascontiguousarray(integers * 2.0 ** (32 - bits), "<i4")


def encode_pcm(block: Floats, format: Format) -> bytes:
    """Encode a block as interleaved little-endian PCM. Integer encodings clip at full scale."""
    if format.is_float:
        return _interleaved(block, _FLOATS[format.encoding])
    bits = BITS[format.encoding]
    if bits == 16:  # The usual case, which is several times as quick this way.
        steps = block * 2.0**15
        np.rint(steps, out=steps).clip(-(2**15), 2**15 - 1, out=steps)
        return _interleaved(steps.astype("<i2"), "<i2")
    words = quantized(block, bits).view(np.uint8).reshape(-1, 4)[:, 4 - bits // 8 :]
    return (words ^ 0x80 if format.encoding == "PCM_U8" else words).tobytes()


def _interleaved(block: NDArray[Any], type: str) -> bytes:
    frames = np.empty(block.shape[::-1], type)
    for column, channel in zip(frames.T, block, strict=True):  # Quicker than numpy's transposing.
        column[:] = channel
    return frames.tobytes()


def _decode(data: bytes, format: Format, *, exact: bool) -> Floats:
    if format.is_float:
        with np.errstate(over="ignore", invalid="ignore"):  # The reader reports what is not finite.
            samples = np.frombuffer(data, _FLOATS[format.encoding])
            samples = samples.astype(samples.dtype if exact else np.float32)
    else:
        width = BITS[format.encoding] // 8
        words = np.zeros((len(data) // width, 4), np.uint8)
        words[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
        if format.encoding == "PCM_U8":
            words[:, 3] ^= 0x80
        is_double = exact and format.encoding in NEEDING_DOUBLES
        samples = np.multiply(words.view("<i4"), 2.0**-31, dtype="f8" if is_double else "f4")
    return samples.reshape(-1, format.channels).T
