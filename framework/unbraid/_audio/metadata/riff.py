"""Reading and writing the chunks of WAV, RF64 and W64 that convert to other formats.

`bext` is that of EBU Tech 3285. `LIST`, `cue ` and `smpl` are those of Microsoft's RIFF.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from unbraid._audio.containers.chunks import LARGEST_32_BIT, W64, WAV, Chunk, Dialect
from unbraid._audio.metadata.model import Loop, Marker, Metadata, decoded, is_stale

_INFO_TAGS = {
    b"INAM": "title",
    b"IART": "artist",
    b"IPRD": "album",
    b"ICMT": "comment",
    b"ICRD": "date",
    b"IGNR": "genre",
    b"ICOP": "copyright",
    b"ITRK": "track",
    b"IPRT": "track",
    b"IENG": "engineer",
    b"ITCH": "encoded_by",
    b"ISFT": "encoder",
    b"IKEY": "keywords",
    b"ISBJ": "subject",
    b"ILNG": "language",
    b"ISMP": "timecode",
    b"ISRC": "source",
    b"IARL": "location",
    b"IMED": "media",
}
_INFO_IDS = {name: id for id, name in _INFO_TAGS.items()}
_W64_SUMMARY = bytes.fromhex("bc945f925a52d21186dc00c04f8edb8a")  # W64's own form of INFO.

_BEXT = struct.Struct("<256s32s32s10s8sQH64s10s180x")
_BEXT_TEXTS = ("originator", "originator_reference", "origination_date", "origination_time")
_BEXT_VERSION, _BEXT_LOUDNESS = slice(346, 348), slice(412, 422)
_UNMEASURED = b"\xff\x7f" * 5

_XML_IDS = (b"iXML", b"axml", b"_PMX")
_FIGURE = re.compile(rb"<((?:[\w.-]+:)?(\w+))(?:\s[^<>]*)?>\s*[^<\s][^<]*</\1\s*>")
_ADM_LOUDNESS = re.compile(  # ITU-R BS.2076. Its attributes claim that a standard is met.
    rb"<((?:[\w.-]+:)?loudnessMetadata)(?:\s[^<>]*)?(?:/>|>(?:[^<]*<(?!/?\1)){0,999}[^<]*</\1\s*>)"
)

_CUE = struct.Struct("<II4sIII")
_SAMPLER, _LOOP = struct.Struct("<9I"), struct.Struct("<6I")


def freshened(chunk: Chunk) -> Chunk:
    """Clear the loudness that a `bext` or XML chunk gives for the old samples. The rest is kept."""
    if chunk.id == b"bext" and len(chunk.data) >= _BEXT.size:
        data = bytearray(chunk.data)
        if int.from_bytes(data[_BEXT_VERSION], "little") >= 2:
            data[_BEXT_LOUDNESS] = _UNMEASURED
        return Chunk(chunk.id, bytes(data))
    if chunk.id in _XML_IDS:
        xml = _ADM_LOUDNESS.sub(b"", chunk.data)
        return Chunk(chunk.id, _FIGURE.sub(lambda m: b"" if is_stale(m[2].decode()) else m[0], xml))
    return chunk


def read(metadata: Metadata, chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    """Add the chunks' content to the metadata, and return the chunks that were not understood."""
    others, broadcast = [], []
    cues: dict[int, int] = {}
    notes: dict[tuple[bytes, int], bytes] = {}
    for chunk in chunks:
        data = chunk.data
        if chunk.id == _W64_SUMMARY or (chunk.id == b"LIST" and data.startswith(b"INFO")):
            _read_info(metadata, chunk)
        elif chunk.id == b"LIST" and data.startswith(b"adtl"):
            notes |= {(id, int.from_bytes(x[:4], "little")): x[4:] for id, x in _subchunks(data)}
        elif chunk.id == b"cue ":
            cues |= {fields[0]: fields[-1] for fields in _records(_CUE, data[4:])}
        elif chunk.id == b"bext" and len(data) >= _BEXT.size:
            broadcast.append(data)
        elif chunk.id == b"smpl" and (loops := _loops(data)):
            metadata.loops += loops
        else:
            others.append(chunk)
    for data in broadcast:  # After INFO, whose comment comes first.
        _read_broadcast(metadata, data)
    metadata.add_markers(_marker(id, start, notes, rate) for id, start in cues.items())
    return others


def write(missing: Metadata, present: Sequence[Chunk], dialect: Dialect, rate: int) -> list[Chunk]:
    """Make chunks for as much of `missing` as RIFF can hold beside the `present` chunks."""
    kinds = {chunk.data[:4] if chunk.id == b"LIST" else chunk.id for chunk in present}
    chunks = []
    reference = missing.text("time_reference")
    if b"bext" not in kinds and re.fullmatch("[0-9]{1,19}", reference):
        chunks.append(Chunk(b"bext", _broadcast(missing, int(reference))))
    texts = {_INFO_IDS[key]: tag.text for key, tag in missing.tags.items() if key in _INFO_IDS}
    if texts and dialect is W64 and _W64_SUMMARY not in kinds:
        items = (Chunk(id, f"{text}\0".encode("utf-16-le")) for id, text in texts.items())
        chunks.append(Chunk(_W64_SUMMARY, _listed(struct.pack("<I", len(texts)), items)))
    elif texts and b"INFO" not in kinds:
        items = (Chunk(id, text.encode() + b"\0") for id, text in texts.items())
        chunks.append(Chunk(b"LIST", _listed(b"INFO", items)))
    if missing.markers and not kinds & {b"cue ", b"adtl"}:
        chunks += _cues(missing.markers, rate)
    if missing.loops and b"smpl" not in kinds:
        chunks.append(Chunk(b"smpl", _sampler(missing.loops, rate)))
    return chunks


def _subchunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the ID and the content of each item in a list, after the list's first four bytes."""
    position = 4
    while position + 8 <= len(data):
        id, size = WAV.parse(data[position : position + 8])
        yield id, data[position + 8 : position + 8 + size]
        position += 8 + size
        position += size % 2 and data[position : position + 1] == b"\0"


def _listed(start: bytes, items: Iterable[Chunk]) -> bytes:
    return start + b"".join(map(WAV.pack, items))


def _records(layout: struct.Struct, data: bytes) -> Iterator[tuple[Any, ...]]:
    return layout.iter_unpack(data[: len(data) - len(data) % layout.size])


def _read_info(metadata: Metadata, chunk: Chunk) -> None:
    for id, data in _subchunks(chunk.data):
        text = data.decode("utf-16-le", "replace").encode() if chunk.id == _W64_SUMMARY else data
        metadata.add_tag(_INFO_TAGS.get(id, decoded(id)), decoded(text))


def _read_broadcast(metadata: Metadata, data: bytes) -> None:
    description, *texts, reference, _, umid, _ = _BEXT.unpack_from(data)
    if (text := decoded(description)) != metadata.text("comment"):
        metadata.add_tag("description" if "comment" in metadata.tags else "comment", text)
    for name, value in zip(_BEXT_TEXTS, texts, strict=True):
        metadata.add_tag(name, decoded(value))
    metadata.add_tag("time_reference", str(reference))
    metadata.add_tag("umid", umid.hex() if any(umid) else "")
    metadata.add_tag("coding_history", decoded(data[_BEXT.size :]))


def _broadcast(metadata: Metadata, reference: int) -> bytes:
    def cut(text: str, size: int) -> bytes:
        return text.encode()[:size].decode(errors="ignore").encode()

    description = cut(metadata.text("description") or metadata.text("comment"), 256)
    texts = (cut(metadata.text(name), 32) for name in _BEXT_TEXTS)
    umid = re.fullmatch("(?:0x)?((?:[0-9a-f]{2}){0,64})", metadata.text("umid").lower())
    identifier = bytes.fromhex(umid[1] if umid else "")
    fields = _BEXT.pack(description, *texts, reference, 1, identifier, b"")
    return fields + metadata.text("coding_history").encode()


def _marker(id: int, start: int, notes: Mapping[tuple[bytes, int], bytes], rate: int) -> Marker:
    texts = (decoded(notes.get((kind, id), b"")) for kind in (b"labl", b"note"))
    length = int.from_bytes(notes.get((b"ltxt", id), b"")[:4], "little")
    title = ": ".join(dict.fromkeys(filter(None, texts)))
    return Marker(start / rate, title, (start + length) / rate if length else None)


def _cues(markers: Sequence[Marker], rate: int) -> list[Chunk]:
    points, labels, regions = [], [], []
    for id, marker in enumerate(markers, 1):
        start, stop = round(marker.start * rate), round((marker.end or 0) * rate)
        if start >= 0 and max(start, stop) <= LARGEST_32_BIT:
            points.append(_CUE.pack(id, start, b"data", 0, 0, start))
            labels.append(Chunk(b"labl", struct.pack("<I", id) + marker.title.encode() + b"\0"))
            if stop > start:
                regions.append(Chunk(b"ltxt", struct.pack("<II4s8x", id, stop - start, b"rgn ")))
    cues = struct.pack("<I", len(points)) + b"".join(points)
    # ffmpeg stops reading labels at the first region.
    return [Chunk(b"cue ", cues), Chunk(b"LIST", _listed(b"adtl", labels + regions))]


def _loops(data: bytes) -> list[Loop]:
    *_, note, _, _, _, count, _ = _SAMPLER.unpack_from(data.ljust(_SAMPLER.size, b"\0"))
    records = _records(_LOOP, data[_SAMPLER.size :][: count * _LOOP.size])
    # A loop's last sample is played.
    return [Loop(start, last + 1, kind == 1, note % 128) for _, kind, start, last, *_ in records]


def _sampler(loops: Sequence[Loop], rate: int) -> bytes:
    header = _SAMPLER.pack(0, 0, round(1e9 / rate), loops[0].root_note, 0, 0, 0, len(loops), 0)
    return header + b"".join(
        _LOOP.pack(0, loop.alternates, loop.start, loop.stop - 1, 0, 0) for loop in loops
    )
