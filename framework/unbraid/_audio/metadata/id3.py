"""ID3 tags, as MP3, WAV and AIFF hold them, and the APE tags that some MP3s have instead."""

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

from mutagen import apev2, id3

from unbraid._audio.metadata.model import Marker, Metadata, Picture, Tag, is_stale

_TEXT_FRAMES = {
    "TIT2": "title",
    "TPE1": "artist",
    "TALB": "album",
    "TPE2": "album_artist",
    "TRCK": "track",
    "TPOS": "disc",
    "TDRC": "date",
    "TCON": "genre",
    "TCOM": "composer",
    "TCOP": "copyright",
    "TPUB": "publisher",
    "TENC": "encoded_by",
    "TSSE": "encoder",
    "TLAN": "language",
    "TIT1": "grouping",
    "TIT3": "subtitle",
    "TPE3": "conductor",
    "TEXT": "lyricist",
    "TBPM": "bpm",
    "TKEY": "key",
    "TSRC": "isrc",
    "TCMP": "compilation",
    "TMED": "media",
    "TMOO": "mood",
    "TDOR": "originaldate",
    "TDRL": "releasedate",
    "TSOT": "titlesort",
    "TSOP": "artistsort",
    "TSOA": "albumsort",
    "TDES": "podcastdesc",
}
_FRAME_IDS = {name: id for id, name in _TEXT_FRAMES.items()}
_STALE_FRAMES = ("RVA2", "RVAD", "TLEN", "TSIZ", "MLLT", "ASPI", "SEEK")
_APE_NAMES = {"year": "date", "album artist": "album_artist"}
_UTC_TIME = re.compile(r"^([\d-]{10})T([\d:]{2,8})Z?$")
_NO_OFFSET = 0xFFFF_FFFF
_UTF8 = id3.Encoding.UTF8  # mutagen turns it into UTF-16 in a tag of version 2.3.
_MOST_CHAPTERS_IN_LIST = 255


def read(metadata: Metadata, data: bytes) -> None:
    """Add an ID3 tag of any version to the metadata."""
    with metadata.reading("the ID3 tag"):
        tag = _loaded(data, translate=True)
        metadata.id3 = metadata.id3 or _saved(_loaded(data, translate=False))
        chapters, texts = [], defaultdict[str, list[str]](list)
        for frame in tag.values():
            if frame.FrameID == "CHAP":
                title = "".join(str(f) for f in frame.sub_frames.getall("TIT2"))
                chapters.append(Marker(frame.start_time / 1000, title, frame.end_time / 1000))
                if _is_rich(frame):
                    metadata.extras.append("the chapters' links and pictures")
            elif frame.FrameID == "APIC":
                metadata.pictures.append(
                    Picture(frame.data, frame.mime, int(frame.type), frame.desc)
                )
            elif named := _as_tag(frame):
                texts[named[0]] += named[1]  # A comment may come in several languages.
            elif frame.FrameID != "CTOC":
                metadata.extras.append(f"the ID3 frame {frame.FrameID}")
        for name, values in texts.items():
            metadata.add_tag(name, *values)
        metadata.add_markers(chapters)
        metadata.extras += ["an unknown ID3 frame" for _ in tag.unknown_frames]


def read_ape(metadata: Metadata, data: bytes) -> None:
    """Add an APE tag, from the last bytes of a file, to the metadata."""
    with metadata.reading("the APE tag"):
        for key, item in apev2.APEv2(io.BytesIO(data)).items():
            if item.kind != apev2.BINARY:
                metadata.add_tag(_APE_NAMES.get(key.lower(), key), *item.value.split("\0"))
            elif key.lower().startswith("cover art"):
                metadata.pictures.append(Picture.of(item.value.partition(b"\0")[2]))
            else:
                metadata.left_out.append(f"the APE item {key!r}")


def rendered(stored: bytes, wanted: Metadata, seconds: float) -> bytes:
    """Return the `stored` ID3 tag, which may be empty, with the rest of `wanted` added."""
    return _saved(_completed(stored, wanted, seconds))


def without_plain_chapters(stored: bytes) -> bytes:
    """Remove a tag's chapters, unless they hold more than titles."""
    tag = _loaded(stored, translate=False)
    if not any(map(_is_rich, tag.getall("CHAP"))):
        tag.delall("CHAP")
        tag.delall("CTOC")
    return _saved(tag)


def write(path: Path, metadata: Metadata, seconds: float) -> None:
    """Put a tag at the start of a file, if there is anything to put in it."""
    tag = _completed(metadata.id3, metadata, seconds)
    if len(tag) or tag.unknown_frames:
        _save(tag, path)


def _loaded(data: bytes, *, translate: bool) -> id3.ID3:
    """Parse a tag and remove what is stale. With `translate`, its frames become those of 2.4."""
    if not data:
        return id3.ID3()
    tag = id3.ID3(io.BytesIO(data), translate=translate, load_v1=not data.startswith(b"ID3"))
    if tag.version < (2, 3):
        tag.update_to_v24()
    for key, frame in list(tag.items()):
        if frame.FrameID in _STALE_FRAMES or is_stale(getattr(frame, "desc", "")):
            del tag[key]
        elif frame.FrameID == "CHAP":
            frame.start_offset = frame.end_offset = _NO_OFFSET
    return tag


def _save(tag: id3.ID3, target: Path | IO[bytes]) -> None:
    version = 3 if tag.version[:2] == (2, 3) else 4
    tag.save(target, id3.ID3v1SaveOptions.REMOVE, version, v23_sep=None, padding=lambda _: 0)


def _saved(tag: id3.ID3) -> bytes:
    _save(tag, file := io.BytesIO())
    return file.getvalue()


def _is_rich(chapter: Any) -> bool:
    return bool(set(chapter.sub_frames) - {"TIT2"})


def _as_tag(frame: Any) -> tuple[str, list[str]] | None:
    """Return a frame's name and values, if it holds text."""
    id = frame.FrameID
    if id == "USLT":
        return frame.desc or "lyrics", [frame.text]
    if id in ("TXXX", "COMM"):
        return "comment" if frame.desc in ("", "ID3v1 Comment") else frame.desc, frame.text
    if isinstance(frame, id3.TextFrame):
        return _TEXT_FRAMES.get(id, id), [*map(str, frame.text)]
    if isinstance(frame, id3.UrlFrame):
        return getattr(frame, "desc", "") or id, [frame.url]
    return None


def _completed(stored: bytes, wanted: Metadata, seconds: float) -> id3.ID3:
    tag, present = _loaded(stored, translate=False), Metadata()
    if stored:
        read(present, stored)
    missing = wanted.without(present, seconds)
    for key, item in missing.tags.items():
        tag.add(_text_frame(key, item))
    for picture in missing.pictures:
        description = picture.description
        while f"APIC:{description}" in tag:  # Descriptions must be unique.
            description += " "
        tag.add(id3.APIC(_UTF8, picture.mime, picture.kind, description, picture.data))
    if missing.markers and not present.markers:
        _add_chapters(tag, missing.chapters(seconds))
    return tag


def _text_frame(key: str, tag: Tag) -> id3.Frame:
    if key == "comment":
        return id3.COMM(_UTF8, "eng", "", list(tag.values))
    if key == "lyrics":
        return id3.USLT(_UTF8, "eng", "", tag.text)
    kind = id3.Frames.get(_FRAME_IDS.get(key, tag.name))
    if kind and issubclass(kind, id3.TextFrame) and kind not in (id3.TXXX, id3.COMM):
        values = [
            _UTC_TIME.sub(r"\1 \2", value) if "date" in key else value for value in tag.values
        ]
        frame = kind(_UTF8, values)
        # ID3 drops a date that is not in its form, and takes a genre's number for a name.
        kept = frame.genres if key == "genre" else [str(text) for text in frame.text]
        if kept == values:
            return frame
    return id3.TXXX(_UTF8, tag.name, list(tag.values))


def _add_chapters(tag: id3.ID3, chapters: list[tuple[float, float, str]]) -> None:
    ids = [f"ch{number}" for number in range(len(chapters))]
    for id, (*times, title) in zip(ids, chapters, strict=True):
        start, end = (min(max(0, round(1000 * time)), _NO_OFFSET) for time in times)
        tag.add(id3.CHAP(id, start, end, _NO_OFFSET, _NO_OFFSET, [id3.TIT2(_UTF8, [title])]))
    flags = id3.CTOCFlags.TOP_LEVEL | id3.CTOCFlags.ORDERED
    tag.add(id3.CTOC("toc", flags, ids[:_MOST_CHAPTERS_IN_LIST]))
