"""Reading and writing the AIFF chunks that convert to other formats: texts, markers and loops."""

import struct
from collections.abc import Iterator, Sequence

from unbraid._audio.containers.chunks import LARGEST_32_BIT, Chunk, Dialect
from unbraid._audio.metadata.model import Loop, Marker, Metadata, decoded

_TEXT_TAGS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
_MARK = struct.Struct(">HIB")
_INSTRUMENT = struct.Struct(">6Bh6H")  # It ends in two loops, each a mode and two markers.
_ALTERNATING = 2
_MOST_MARKERS, _MOST_LOOPS = 2**15 - 1, 2


def read(metadata: Metadata, chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    """Add the chunks' content to the metadata, and return the chunks that were not understood."""
    marks = {id: mark for c in chunks if c.id == b"MARK" for id, mark in _marks(c.data)}
    others, loop_ends = [], set()
    for id, name in _TEXT_TAGS.items():
        metadata.add_tag(name, *(decoded(chunk.data) for chunk in chunks if chunk.id == id))
    for chunk in chunks:
        if chunk.id == b"INST" and len(chunk.data) >= _INSTRUMENT.size:
            note, *fields = _INSTRUMENT.unpack_from(chunk.data)
            for mode, first, last in (fields[6:9], fields[9:]):
                if mode and first in marks and last in marks and marks[first][0] < marks[last][0]:
                    span = marks[first][0], marks[last][0]
                    metadata.loops.append(Loop(*span, mode == _ALTERNATING, note % 128))
                    loop_ends |= {first, last}
        if chunk.id not in (*_TEXT_TAGS, b"MARK") and not (chunk.id == b"INST" and loop_ends):
            others.append(chunk)
    points = (mark for id, mark in marks.items() if id not in loop_ends)
    metadata.add_markers(Marker(position / rate, title) for position, title in points)
    return others


def write(missing: Metadata, present: Sequence[Chunk], dialect: Dialect, rate: int) -> list[Chunk]:
    """Make chunks for as much of `missing` as AIFF can hold beside the `present` chunks."""
    texts = ((id, missing.text(name)) for id, name in _TEXT_TAGS.items())
    chunks = [Chunk(id, text.encode()) for id, text in texts if text and text.isascii()]
    if any(chunk.id in (b"MARK", b"INST") for chunk in present):
        return chunks
    loops = [loop for loop in missing.loops if loop.stop <= LARGEST_32_BIT][:_MOST_LOOPS]
    marks = [
        mark for loop in loops for mark in ((loop.start, "loop start"), (loop.stop, "loop end"))
    ]
    marks += [(round(marker.start * rate), marker.title) for marker in missing.markers]
    if marks := [mark for mark in marks if 0 <= mark[0] <= LARGEST_32_BIT][:_MOST_MARKERS]:
        packed = (_packed_mark(id, *mark) for id, mark in enumerate(marks, 1))
        chunks.append(Chunk(b"MARK", len(marks).to_bytes(2) + b"".join(packed)))
    if loops:
        fields = [0] * 6
        for index, loop in enumerate(loops):
            fields[3 * index : 3 * index + 3] = 1 + loop.alternates, 2 * index + 1, 2 * index + 2
        chunks.append(
            Chunk(b"INST", _INSTRUMENT.pack(loops[0].root_note, 0, 0, 127, 1, 127, 0, *fields))
        )
    return chunks


def _marks(data: bytes) -> Iterator[tuple[int, tuple[int, str]]]:
    """Yield each marker's ID, with its position and its name."""
    position = 2
    while position + _MARK.size <= len(data):
        id, sample, size = _MARK.unpack_from(data, position)
        position += _MARK.size
        yield id, (sample, decoded(data[position : position + size]))
        position += size + (size + 1) % 2


def _packed_mark(id: int, sample: int, title: str) -> bytes:
    name = title.encode()[:255].decode(errors="ignore").encode()
    return _MARK.pack(id, sample, len(name)) + name + bytes((len(name) + 1) % 2)
