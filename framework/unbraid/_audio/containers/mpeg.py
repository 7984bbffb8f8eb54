"""Finding the frames of MP3 and MP2 audio.

Decoders take the length from a Xing frame at the start, or guess it from the first frame's size.
Either falls short when files were joined, so every frame is counted here.
"""

import functools
import re
from dataclasses import dataclass, field

from unbraid._audio.containers.parts import Contents, Part, Piece
from unbraid._audio.containers.scanning import Bytes

_LOWER_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
KBPS = {
    (1, True): tuple(range(32, 449, 32)),
    (2, True): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (3, True): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (1, False): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (2, False): _LOWER_RATES,
    (3, False): _LOWER_RATES,
}
"""The bit rates that a frame can have, by its layer and by whether it is MPEG-1: 32 kHz or more."""

_FRAME_OR_TAG = re.compile(rb"\xff(?=[\xe2-\xff])|ID3")
_FRAMES_TO_TRUST = 3  # So many in a row do not occur by chance.
_MOST_PADDING = 3  # Bytes that some containers put between frames.


@dataclass(frozen=True)
class _Frame:
    """What a frame's four-byte header says."""

    kind: tuple[int, int, bool]
    """The layer, the sample rate, and whether it is mono. All of a stream's frames share them."""
    size: int
    samples: int
    xing_offset: int


@functools.lru_cache(4096)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bit_rate_index, rate_index, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or bit_rate_index in (0, 15) or rate_index == 3:
        return None
    is_mpeg1, is_mono = version == 3, header[3] >> 6 == 3
    rate = (44_100, 48_000, 32_000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 1152 if layer == 2 or is_mpeg1 else 576
    slot = 4 if layer == 1 else 1
    slots = samples * 125 * KBPS[layer, is_mpeg1][bit_rate_index - 1] // (rate * slot) + padding
    side_bytes = ((17, 9), (32, 17))[is_mpeg1][is_mono]
    return _Frame((layer, rate, is_mono), slots * slot, samples, 4 + side_bytes)


@dataclass
class _Stream:
    """Frames that were encoded together."""

    header: bytes
    first: _Frame
    xing: bytes
    """The Xing or Info frame, if any. It has no audio, and states the length and the delay."""
    runs: list[range] = field(default_factory=list)
    frames: int = 0

    @property
    def audio_bytes(self) -> int:
        return sum(map(len, self.runs))

    @property
    def stated_frames(self) -> int:
        at = self.first.xing_offset + 8
        has_count = len(self.xing) >= at + 8 and self.xing[at - 1] & 1
        return int.from_bytes(self.xing[at : at + 4]) if has_count else 0

    def add(self, start: int, stop: int) -> None:
        if self.runs and self.runs[-1].stop == start:
            start = self.runs.pop().start
        self.runs.append(range(start, stop))
        self.frames += 1

    def part(self) -> Part:
        if not self.stated_frames:
            # Prepend a silent frame at the lowest bit rate, so that the decoder overestimates the
            # length and reads everything.
            _, flags, rates, mode = self.header
            header = bytes([0xFF, flags | 1, 0x10 | rates & 0x0C, mode])
            silent = _frame(header)
            assert silent
            pieces: list[Piece] = [header.ljust(silent.size, b"\0"), *self.runs]
            return Part(pieces, lead_in=silent.samples, stated_length=0)
        xing, at = bytearray(self.xing), self.first.xing_offset + 8
        xing[at : at + 4] = max(self.frames, self.stated_frames).to_bytes(4)
        if xing[at - 1] & 2:  # A wrong size in bytes would make the decoder print a complaint.
            xing[at + 4 : at + 8] = ((len(xing) + self.audio_bytes) % 2**32).to_bytes(4)
        return Part([bytes(xing), *self.runs])


def is_mpeg(data: Bytes, start: int) -> bool:
    """Return whether MPEG audio starts at this offset."""
    return _starts_run(data, start, data.before_tags(data.size))


def survey(data: Bytes, span: range) -> Contents | None:
    """Find the streams in a span of a file. Return None if it has no frames."""
    streams, is_damaged, unread_bytes = _streams(data, span.start, data.before_tags(span.stop))
    if not (streams := [stream for stream in streams if stream.frames]):
        return None
    codec = "mp3" if streams[0].first.kind[0] == 3 else "mp2"
    return Contents(
        codec,
        [stream.part() for stream in streams],
        codec,
        max(s.audio_bytes * 8 * s.first.kind[1] // (s.frames * s.first.samples) for s in streams),
        is_damaged=is_damaged or any(s.frames + 1 < s.stated_frames for s in streams),
        unread_bytes=unread_bytes,
    )


def _streams(data: Bytes, position: int, end: int) -> tuple[list[_Stream], bool, int]:
    """Return the streams, whether any is broken, and the number of unknown bytes after them."""
    streams: list[_Stream] = []
    is_damaged, skipped = False, 0
    while position < end:
        start = data.at(position, 40)
        if (frame := _frame(start[:4])) is None:
            position, skipped = _next_frame(data, position, end)
            skipped = skipped if streams and skipped > _MOST_PADDING else 0
            continue
        is_damaged, skipped = is_damaged or skipped > 0, 0
        if position + frame.size > end:
            return streams, True, 0
        is_xing = start[frame.xing_offset :].startswith((b"Xing", b"Info"))
        if is_xing or not streams or streams[-1].first.kind != frame.kind:
            xing = data.at(position, frame.size) if is_xing else b""
            streams.append(_Stream(start[:4], frame, xing))
        if not is_xing:
            streams[-1].add(position, position + frame.size)
        position += frame.size
    return streams, is_damaged, skipped


def _next_frame(data: Bytes, position: int, end: int) -> tuple[int, int]:
    """Return the next frame's offset, and how many bytes before it are neither tags nor zeros."""
    unknown = 0
    while True:
        candidates = data.matches(_FRAME_OR_TAG, position, end)
        found = next((at for at in candidates if _is_start(data, at, end)), end)
        unknown += max(0, data.before_tags(found) - data.after_zeros(position))
        if found == end or not data.id3_size(found):
            return found, unknown
        position = found + data.id3_size(found)


def _is_start(data: Bytes, position: int, end: int) -> bool:
    return bool(data.id3_size(position)) or _starts_run(data, position, end)


def _starts_run(data: Bytes, position: int, end: int) -> bool:
    """Return whether several frames of one kind follow each other, or fewer reach the end."""
    kinds = set()
    for _ in range(_FRAMES_TO_TRUST):
        if (frame := _frame(data.at(position, 4))) is None:
            return False
        kinds.add(frame.kind)
        if (position := position + frame.size) == end:
            break
    return len(kinds) == 1
