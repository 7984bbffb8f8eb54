"""Writing WAV, RF64, W64, AIFF and CAF, with the input's metadata chunks in their positions."""

import itertools
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unbraid._audio.containers.chunks import (
    AIFC,
    AIFF,
    CAF,
    LARGEST_32_BIT_AUDIO,
    RF64,
    W64,
    WAV,
    Chunk,
    Dialect,
)
from unbraid._audio.encoding import Encoding, Request, tagging
from unbraid._audio.metadata.chunks import chunks_for
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import BITS, Format, encode_pcm, wav_format
from unbraid._audio.speakers import core_audio_layout
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_DIALECTS = {"wav": WAV, "w64": W64, "aiff": AIFF, "caf": CAF}
CONTAINERS = tuple(_DIALECTS)

_AIFC_VERSION = bytes.fromhex("a2805140")
_AUDIO_PREFIX = {"aiff": bytes(8), "caf": bytes(4)}  # An offset and a block size; an edit count.


@dataclass(frozen=True, kw_only=True)
class ChunkedEncoding(Encoding):
    """PCM in one of the chunked formats."""

    dialect: Dialect

    def write(self, path: Path, blocks: Iterable[Floats], metadata: Metadata) -> None:
        chunks: tuple[Sequence[Chunk], Sequence[Chunk]] = ((), ())
        with tagging():
            chunks = chunks_for(
                metadata, self.dialect, self.format.sample_rate, self.request.seconds
            )
        head, tail = all_but_samples(self.dialect, self.format, self.request.length, *chunks)
        with path.open("wb") as file:
            file.writelines(head)
            file.writelines(self._samples(block) for block in blocks)
            file.writelines(itertools.chain([self.dialect.audio_padding(file.tell())], tail))

    def _samples(self, block: Floats) -> bytes:
        data = encode_pcm(block, self.format)
        if self.dialect.byte_order == "little":
            return data
        samples = np.frombuffer(data, np.uint8).reshape(-1, BITS[self.format.encoding] // 8)
        # These formats are big-endian, and even their 8-bit samples are signed.
        return (samples ^ 0x80 if self.format.encoding == "PCM_U8" else samples[:, ::-1]).tobytes()


def choose(path: Path, container: str, request: Request) -> ChunkedEncoding:
    """Choose a PCM encoding in the input's format. WAV is RF64 if the input was, or over 4 GB."""
    dialect, format = _DIALECTS[container], request.format
    is_large = request.length * format.frame_bytes > LARGEST_32_BIT_AUDIO
    was_rf64 = request.source and request.source.contents.container == "rf64"
    if dialect is AIFF and is_large:
        raise UnbraidError(f"{path} would pass AIFF's limit of 4 GB; write WAV instead.")
    if dialect is WAV and (is_large or was_rf64):
        dialect = RF64
    if dialect is AIFF and format.is_float:
        dialect = AIFC
    return ChunkedEncoding(
        request=request, container=dialect.container, format=format, dialect=dialect
    )


def all_but_samples(
    dialect: Dialect, format: Format, length: int, before: Sequence[Chunk], after: Sequence[Chunk]
) -> tuple[list[bytes], list[bytes]]:
    """Return the header and the chunks that go before a file's samples, and those that go after."""
    prefix = _AUDIO_PREFIX.get(dialect.family, b"")
    size = len(prefix) + length * format.frame_bytes
    chunks = [*_format_chunks(dialect, format, length), *before]
    head, tail = dialect.around_audio(chunks, size, after, length)
    return [*head[:-1], head[-1] + prefix], tail


def _format_chunks(dialect: Dialect, format: Format, length: int) -> list[Chunk]:
    rate, channels, bits = format.sample_rate, format.channels, BITS[format.encoding]
    layout = [core_audio_layout(format.speakers)] if format.speakers else []
    if dialect.family == "riff":
        count = dialect.size_bytes
        fact = Chunk(b"fact", min(length, 256**count - 1).to_bytes(count, "little"))
        return [Chunk(b"fmt ", wav_format(format)), *([fact] if format.is_float else [])]
    if dialect is CAF:
        fields = (rate, b"lpcm", format.is_float, format.frame_bytes, 1, channels, bits)
        return [
            Chunk(b"desc", struct.pack(">d4s5I", *fields)),
            *(Chunk(b"chan", x) for x in layout),
        ]
    # The rate is an 80-bit float: an exponent, and a mantissa whose first bit is set.
    exponent, mantissa = 16382 + rate.bit_length(), rate << 64 - rate.bit_length()
    common = struct.pack(">HIHHQ", channels, length, bits, exponent, mantissa)
    if dialect is AIFC:
        described = [Chunk(b"FVER", _AIFC_VERSION), Chunk(b"COMM", common + b"fl%d\0\0" % bits)]
    else:
        described = [Chunk(b"COMM", common)]
    return [*described, *(Chunk(b"CHAN", x) for x in layout)]
