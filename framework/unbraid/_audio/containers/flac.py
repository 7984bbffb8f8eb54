"""Finding the streams of a FLAC file, and hiding their stated lengths from the decoder.

Each frame states its own rate, channels and depth (RFC 9639, section 9.1), and in a captured
broadcast they can change. libsndfile knows only the header's, so each run of frames gets a header.
"""

import dataclasses
import re
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from unbraid._audio.containers.parts import Contents, Part, Piece
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.pcm import Format
from unbraid._audio.speakers import in_mask, usual_mask

MAGIC = b"fLaC"

_STREAM = re.compile(MAGIC + rb"[\0\x80]\0\0\x22")
_INFO = 18  # The offset of 64 bits: the rate, the channels, the depth, and 36 for the length.
_LENGTH_BITS = 2**36 - 1

# What the codes in a frame's header stand for. A rate or a depth of 0 is the stream header's.
_SAMPLES = {1: 192} | {n: 144 << n for n in range(2, 6)} | {n: 1 << n for n in range(8, 16)}
_RATES = dict(
    enumerate((88_200, 176_400, 192_000, 8000, 16_000, 22_050, 24_000, 32_000, 44_100), 1)
) | {10: 48_000, 11: 96_000}
_CHANNELS = {n: n + 1 for n in range(8)} | dict.fromkeys((8, 9, 10), 2)
_BITS = {1: 8, 2: 12, 4: 16, 5: 20, 6: 24, 7: 32}
# Other codes announce a field at the header's end: its bytes, and for a rate its unit in Hz.
_SAMPLES_FIELD, _RATE_FIELD = {6: 1, 7: 2}, {12: (1, 1000), 13: (2, 1), 14: (2, 10)}
_LONGEST_FRAME_HEADER = 16
_MOST_UNCONFIRMED = 4


class _Kind(NamedTuple):
    """The format of a stream's samples."""

    rate: int
    channels: int
    bits: int

    @classmethod
    def of(cls, info: int) -> "_Kind":
        return cls(info >> 44, (info >> 41 & 7) + 1, (info >> 36 & 31) + 1)

    def header(self, frame_samples: int) -> bytes:
        """Return the header of a stream of unknown length."""
        info = self.rate << 44 | self.channels - 1 << 41 | self.bits - 1 << 36
        sizes = 2 * frame_samples.to_bytes(2) + bytes(6)
        return MAGIC + b"\x80\0\0\x22" + sizes + info.to_bytes(8) + bytes(16)

    def part(self, *pieces: Piece, stated_length: int = 0) -> Part:
        deep = Format(self.rate, self.channels, "PCM_32") if self.bits == 32 else None
        speakers = in_mask(usual_mask(self.channels))
        return Part(pieces, speakers, stated_length=stated_length, deep_flac=deep)


class _Frame(NamedTuple):
    """What a frame's header says."""

    start: int
    kind: _Kind
    samples: int
    number: int
    next_number: int


def survey(data: Bytes, start: int) -> Contents:
    """Find each stream. There are several if files were joined, or if the format changes."""
    contents = Contents("flac")
    while _STREAM.match(head := data.at(start, _INFO + 8)):
        following = data.find(_STREAM, first := _first_frame(data, start))
        info, stop = int.from_bytes(head[_INFO:]), data.before_tags(following)
        kind, unstated = _Kind.of(info), head[:_INFO] + (info & ~_LENGTH_BITS).to_bytes(8)
        changes = [*_changes(data, range(first, stop), kind)]
        stops = [*(frame.start for frame in changes), stop]
        if not changes or changes[0].start > first:
            stated = 0 if changes else info & _LENGTH_BITS
            span = range(start + len(head), stops[0])
            contents.parts.append(kind.part(unstated, span, stated_length=stated))
        for frame, end in zip(changes, stops[1:], strict=True):
            part = frame.kind.part(frame.kind.header(frame.samples), range(frame.start, end))
            contents.parts.append(dataclasses.replace(part, starts_file=frame.start == first))
        start = following
    return contents


def _first_frame(data: Bytes, start: int) -> int:
    """Return the offset that follows a stream's metadata blocks."""
    position = start + len(MAGIC)
    while header := data.at(position, 4):
        position += 4 + int.from_bytes(header[1:])
        if header[0] & 0x80:
            break
    return position


def _changes(data: Bytes, span: range, stated: _Kind) -> Iterator[_Frame]:
    """Yield the first frame of each run that has another format than the run before it."""
    kind, position = stated, span.start
    while frame := _next_change(data, range(position, span.stop), kind, stated):
        yield frame
        kind, position = frame.kind, frame.start + 1


def _next_change(data: Bytes, span: range, kind: _Kind, stated: _Kind) -> _Frame | None:
    """Find a frame that is not of this kind.

    Coded audio looks like a header every few megabytes, so one counts only if the next follows.
    """
    unconfirmed = deque[_Frame](maxlen=_MOST_UNCONFIRMED)
    for start in data.matches(_other_headers(kind, stated), span.start, span.stop):
        if (frame := _frame(data, start, stated)) and frame.kind != kind:
            for earlier in unconfirmed:
                if (earlier.kind, earlier.next_number) == (frame.kind, frame.number):
                    return earlier
            unconfirmed.append(frame)
    return None


def _other_headers(kind: _Kind, stated: _Kind) -> re.Pattern[bytes]:
    """Match the start of a frame, unless its codes show that it is of this kind."""

    def codes(meanings: Mapping[int, int], wanted: int) -> list[int]:
        return [code for code, meaning in meanings.items() if meaning == wanted]

    rates, depths = (
        codes(_RATES | {0: stated.rate}, kind.rate),
        codes(_BITS | {0: stated.bits}, kind.bits),
    )
    third = bytes(samples << 4 | rate for samples in range(16) for rate in rates)
    fourth = bytes(c << 4 | depth << 1 for c in codes(_CHANNELS, kind.channels) for depth in depths)
    unless = b"(?![%s][%s])" % (re.escape(third), re.escape(fourth)) if third and fourth else b""
    return re.compile(rb"\xff[\xf8\xf9]" + unless)


def _frame(data: Bytes, start: int, stated: _Kind) -> _Frame | None:
    """Read the header at a sync code. Return None if it is not a valid one."""
    header = data.at(start, _LONGEST_FRAME_HEADER).ljust(_LONGEST_FRAME_HEADER, b"\0")
    samples_code, rate_code = divmod(header[2], 16)
    channels, depth_code = _CHANNELS.get(header[3] >> 4), header[3] >> 1 & 7
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # The number is coded as a character is in UTF-8.
    if not (samples_code and channels) or header[3] & 1 or ones in (1, 8):
        return None
    number, samples_at = header[4] & 0x7F >> ones, 4 + max(1, ones)
    for byte in header[5:samples_at]:
        number = number << 6 | byte & 0x3F
    rate_at = samples_at + _SAMPLES_FIELD.get(samples_code, 0)
    rate_bytes, unit = _RATE_FIELD.get(rate_code, (0, 0))
    samples = _SAMPLES.get(samples_code) or int.from_bytes(header[samples_at:rate_at]) + 1
    rate = _RATES.get(rate_code) or unit * int.from_bytes(header[rate_at:][:rate_bytes])
    kind = _Kind(
        rate if rate_code else stated.rate,
        channels,
        _BITS.get(depth_code, 0) if depth_code else stated.bits,
    )
    if not all(kind) or samples >= 2**16 or _crc8(header[: rate_at + rate_bytes + 1]):
        return None
    counts_samples = header[1] & 1  # Otherwise the number counts frames.
    return _Frame(start, kind, samples, number, number + (samples if counts_samples else 1))


def _crc8(data: bytes) -> int:
    """Return FLAC's CRC-8, which is 0 for bytes that end in their own."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc
