"""Metadata in FLAC and Ogg: Vorbis comments, pictures, and FLAC's other blocks.

A FLAC can also hold a WAV's or an AIFF's chunks as "foreign metadata", in the form that the
reference encoder gives them: one application block for the file's header, and one for each chunk.
"""

import base64
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

from mutagen import flac, oggopus, oggvorbis

from unbraid._audio.containers.chunks import Chunk, dialect_of
from unbraid._audio.metadata.chunks import read_chunks
from unbraid._audio.metadata.model import Marker, Metadata, Picture, decoded, is_stale
from unbraid._audio.speakers import MASK_TAG

_NAMES = {"tracknumber": "track", "discnumber": "disc", "albumartist": "album_artist"}
_KEYS = {name: key for key, name in _NAMES.items()}
_VALID_KEY = re.compile(r"[ -<>-}]+")
_CHAPTER = re.compile(r"chapter\d{1,9}")
_CHAPTER_TIME = re.compile(r"(\d{1,4}):(\d{1,2}):(\d{1,2}(?:\.\d{1,9})?)")
_MASK = re.compile(r"0x0{0,16}[0-9a-f]{1,9}", re.IGNORECASE)
_PICTURE_KEY = "METADATA_BLOCK_PICTURE"

_APPLICATION, _CUE_SHEET = 2, 5
_FOREIGN_IDS = (b"riff", b"aiff", b"w64 ")
_LARGEST_BLOCK = 2**24 - 1
_LEAD_OUT_TRACKS = (170, 255)

_OGG = {"vorbis": oggvorbis.OggVorbis, "opus": oggopus.OggOpus}


def read_ogg(metadata: Metadata, file: IO[bytes], codec: str) -> None:
    """Add an Ogg stream's comments to the metadata."""
    with metadata.reading("the Vorbis comments"):
        _read_comments(metadata, _OGG[codec](file).tags)


def read_flac(metadata: Metadata, file: IO[bytes]) -> None:
    """Add a FLAC's blocks to the metadata."""
    with metadata.reading("the FLAC tags"):
        stream = flac.FLAC(file)
        rate = stream.info.sample_rate
        _read_comments(metadata, stream.tags or ())
        metadata.pictures += map(_picture, stream.pictures)
        foreign = []
        for block in stream.metadata_blocks:
            if block.code == _CUE_SHEET:
                metadata.flac_blocks.append((block.code, block.write()))
                metadata.add_markers(_tracks(block, rate) if not metadata.markers else ())
            elif block.code == _APPLICATION and block.data.startswith(_FOREIGN_IDS):
                foreign.append(block.data[4:])
            elif block.code == _APPLICATION:
                metadata.flac_blocks.append((block.code, block.data))
                metadata.extras.append(f"the FLAC block {decoded(block.data[:4])}")
        _read_foreign(metadata, foreign, rate)


def write_ogg(path: Path, codec: str, metadata: Metadata, mask: int | None, seconds: float) -> None:
    """Give an Ogg file the metadata, and a channel mask unless that is None."""
    stream = _OGG[codec](path)
    stream.tags.extend(_comments(metadata, mask, seconds))
    for picture in metadata.pictures:
        stream.tags.append((_PICTURE_KEY, base64.b64encode(_block(picture).write()).decode()))
    stream.save(padding=lambda _: 0)


def write_flac(
    path: Path, metadata: Metadata, mask: int | None, seconds: float, foreign: Sequence[bytes]
) -> None:
    """Give a FLAC the metadata, a channel mask unless that is None, and `foreign` chunks."""
    stream = flac.FLAC(path)
    if stream.tags is None:
        stream.add_tags()
    has_cue_sheet = any(code == _CUE_SHEET for code, _ in metadata.flac_blocks)
    stream.tags.extend(_comments(metadata, mask, seconds, with_chapters=not has_cue_sheet))
    blocks = [*metadata.flac_blocks]
    blocks += [(flac.Picture.code, _block(picture).write()) for picture in metadata.pictures]
    if all(len(chunk) + 4 <= _LARGEST_BLOCK for chunk in foreign):
        blocks += [(_APPLICATION, metadata.chunk_family.encode() + chunk) for chunk in foreign]
    for code, data in blocks:
        if len(data) <= _LARGEST_BLOCK:
            stream.metadata_blocks.append(block := flac.MetadataBlock(data))
            block.code = code
    stream.save(padding=lambda _: 0)


def _read_comments(metadata: Metadata, comments: Iterable[tuple[str, str]]) -> None:
    values = defaultdict[str, list[str]](list)
    for key, value in comments:
        if key.upper() == _PICTURE_KEY:
            with metadata.reading("a picture"):
                metadata.pictures.append(_picture(flac.Picture(base64.b64decode(value))))
        elif key.upper() == MASK_TAG:
            metadata.speakers = int(value, 16) if _MASK.fullmatch(value) else None
        elif not is_stale(key):
            metadata.comments.append((key, value))
            values[key.lower()].append(value)
    chapters = []
    for key in filter(_CHAPTER.fullmatch, list(values)):
        if time := _CHAPTER_TIME.fullmatch(values[key][0]):
            start = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
            chapters.append(Marker(start, "; ".join(values.pop(f"{key}name", ()))))
            del values[key]
    metadata.add_markers(chapters)
    names = _NAMES if "comment" in values else _NAMES | {"description": "comment"}
    for key, texts in values.items():
        metadata.add_tag(names.get(key, key), *texts)


def _comments(
    metadata: Metadata, mask: int | None, seconds: float, *, with_chapters: bool = True
) -> list[tuple[str, str]]:
    """Return the comments as they were stored, and new ones for the metadata that they lack."""
    _read_comments(present := Metadata(), metadata.comments)
    missing, comments = metadata.without(present, seconds), list(metadata.comments)
    for key, tag in missing.tags.items():
        if _VALID_KEY.fullmatch(key):
            comments += [(_KEYS.get(key, key).upper(), value) for value in tag.values]
    for number, marker in enumerate(
        missing.markers if with_chapters and not present.markers else ()
    ):
        minutes, milliseconds = divmod(max(0, round(1000 * marker.start)), 60_000)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        comments += [(f"CHAPTER{number:03}", time), (f"CHAPTER{number:03}NAME", marker.title)]
    return comments if mask is None else [*comments, (MASK_TAG, f"0x{mask:04X}")]


def _picture(block: Any) -> Picture:
    return Picture(block.data, block.mime, block.type, block.desc)


def _block(picture: Picture) -> Any:
    block = flac.Picture()
    block.data, block.mime, block.type = picture.data, picture.mime, picture.kind
    block.desc = picture.description
    return block


def _tracks(cue_sheet: Any, rate: int) -> list[Marker]:
    """Return a marker for each track, at its index 1, which follows any gap before the track."""
    return [
        Marker(
            (track.start_offset + sum(i.index_offset for i in track.indexes if i.index_number == 1))
            / rate,
            f"Track {track.track_number}",
        )
        for track in cue_sheet.tracks
        if track.track_number not in _LEAD_OUT_TRACKS
    ]


def _read_foreign(metadata: Metadata, blocks: Sequence[bytes], rate: int) -> None:
    if not blocks or (dialect := dialect_of(blocks[0])) is None:
        return
    sides: list[list[Chunk]] = [[], []]
    side = sides[0]
    for block in blocks[1:]:
        id, size = dialect.parse(block[: dialect.chunk_header_bytes])
        if id == dialect.audio_id:
            side = sides[1]
        else:
            side.append(Chunk(id, block[dialect.chunk_header_bytes :][:size]))
    read_chunks(metadata, dialect.family, sides[0], sides[1], rate)
