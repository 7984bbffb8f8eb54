"""Reading and writing the CAF chunks that convert to other formats: `info`, `mark` and `strg`."""

import itertools
import struct
from collections.abc import Sequence

from unbraid._audio.containers.chunks import Chunk, Dialect
from unbraid._audio.metadata.model import Marker, Metadata, decoded

_KEYS = {"comment": "comments", "track": "track number", "date": "recorded date"}
_NAMES = {key: name for name, key in _KEYS.items()} | {"encoding application": "encoder"}
_MARKER = struct.Struct(">4xdI12x")  # Its position in samples, and the ID of its name.
_STRING = struct.Struct(">Iq")  # Its ID, and its offset among the texts.
_LONGEST_NAME = 1024


def read(metadata: Metadata, chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    """Add the chunks' content to the metadata, and return the chunks that were not understood."""
    found = {chunk.id: chunk.data for chunk in chunks}
    texts = map(decoded, found.get(b"info", b"")[4:].split(b"\0"))
    for key, value in zip(texts, texts, strict=False):
        metadata.add_tag(_NAMES.get(key, key), value)
    names, marks = _strings(found.get(b"strg", b"")), found.get(b"mark", b"")[8:]
    points = _MARKER.iter_unpack(marks[: len(marks) - len(marks) % _MARKER.size])
    metadata.add_markers(
        Marker(at / rate, names.get(id, "")) for at, id in points if 0 <= at < 2**53
    )
    return [chunk for chunk in chunks if chunk.id not in (b"info", b"mark", b"strg")]


def write(missing: Metadata, present: Sequence[Chunk], dialect: Dialect, rate: int) -> list[Chunk]:
    """Make chunks for as much of `missing` as CAF can hold beside the `present` chunks."""
    ids, chunks = {chunk.id for chunk in present}, []
    if missing.tags and b"info" not in ids:
        pairs = (f"{_KEYS.get(key, key)}\0{tag.text}\0" for key, tag in missing.tags.items())
        chunks.append(Chunk(b"info", len(missing.tags).to_bytes(4) + "".join(pairs).encode()))
    if missing.markers and not ids & {b"mark", b"strg"}:
        count = len(missing.markers).to_bytes(4)
        names = [marker.title.encode() + b"\0" for marker in missing.markers]
        offsets = itertools.accumulate(map(len, names[:-1]), initial=0)
        table = itertools.starmap(_STRING.pack, enumerate(offsets, 1))
        points = (_MARKER.pack(m.start * rate, id) for id, m in enumerate(missing.markers, 1))
        chunks.append(Chunk(b"strg", b"".join([count, *table, *names])))
        chunks.append(Chunk(b"mark", b"".join([bytes(4), count, *points])))
    return chunks


def _strings(data: bytes) -> dict[int, str]:
    count = min(int.from_bytes(data[:4]), max(0, len(data) - 4) // _STRING.size)
    start = 4 + count * _STRING.size
    table = _STRING.iter_unpack(data[4:start])
    return {
        id: decoded(data[start + at : start + at + _LONGEST_NAME]) for id, at in table if at >= 0
    }
