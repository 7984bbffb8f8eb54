"""Reading the tags that are embedded in a clip's file, with mutagen.

mutagen reads neither a WAV's INFO and `bext` chunks nor an AIFF's text chunks. libsndfile does, but
returns no tags at all if one is long. So those chunks are read here.
"""

import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

from unbraid_library.tags import Tags

_ByteOrder: TypeAlias = Literal["big", "little"]

_LONGEST = 500  # The most characters kept of a tag. Editors store whole documents in comments.

# Of these tags, only the first value is searched. Vorbis comments have the same names.
_MAIN_TAGS = ("title", "comment", "genre", "album")
# Of these, every value is searched. Any format may hold them as custom tags.
_OTHER_TAGS = ("description", "keywords", "subject", "tags", "category", "grouping", "subtitle")
# Each tag's keys in ID3, MP4, ASF, RIFF INFO and AIFF.
_KEYS = {
    "title": ("TIT2", "©nam", "Title", "INAM", "TITL", "NAME"),
    "comment": ("COMM", "©cmt", "Description", "ICMT", "ANNO"),
    "genre": ("TCON", "©gen", "WM/Genre", "IGNR"),
    "album": ("TALB", "©alb", "WM/AlbumTitle", "IPRD"),
    "description": ("desc", "©des"),
    "grouping": ("GRP1", "TIT1", "©grp", "WM/ContentGroupDescription"),
}
_NAMES = {key: name for name, keys in _KEYS.items() for key in keys}
_VORBIS_NAMES = {"description": "comment", "comments": "comment", "contentgroup": "grouping"}


def embedded_tags(path: str) -> Tags:
    """Read a file's embedded tags. A clip with none that can be read is still found by name."""
    import soundfile

    found, seconds = list[tuple[str, str]](), None
    # A damaged file can make a parser raise anything. What was read before that is kept.
    with suppress(Exception), Path(path).open("rb") as file:
        header = file.read(12)
        if header[8:] in (b"WAVE", b"AIFF", b"AIFC"):
            found += _chunk_tags(file, "big" if header.startswith(b"FORM") else "little")
            seconds = soundfile.info(path).duration
        else:
            sets, seconds = _open_with_mutagen(path, has_id3=header.startswith(b"ID3"))
            found += (pair for tags in sets for pair in _mutagen_tags(tags))
    values: dict[str, list[str]] = {name: [] for name in ("bext", *_MAIN_TAGS, *_OTHER_TAGS)}
    for name, text in dict.fromkeys(found):
        if text and name in values and not (name in _MAIN_TAGS and values[name]):
            values[name].append(text[:_LONGEST])
    title = "".join(values.pop("title"))
    return Tags(title, [text for texts in values.values() for text in texts], seconds)


def _open_with_mutagen(path: str, *, has_id3: bool) -> tuple[list[Any], float | None]:
    """Return a file's sets of tags, and its duration. `has_id3` says that it starts with ID3."""
    from mutagen import File, MutagenError, id3

    sets, seconds = [], None
    with suppress(MutagenError):
        if (audio := File(path)) is not None:
            sets, seconds = [audio.tags], audio.info.length if audio.info.length > 0 else None
    # mutagen skips an ID3 tag in front of FLAC, AAC or audio that it cannot parse.
    if has_id3 and not any(isinstance(tags, id3.ID3) for tags in sets):
        with suppress(MutagenError):
            sets.insert(0, id3.ID3(path))
    return sets, seconds


def _mutagen_tags(tags: Any) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each value in mutagen's tags."""
    from mutagen import asf, flac, id3, mp4

    if isinstance(tags, id3.ID3):
        if "GRP1" in tags:  # iTunes then uses TIT1 for the name of the work.
            tags.delall("TIT1")
        for frame in tags.values():
            custom = getattr(frame, "desc", "").removeprefix("ID3v1 Comment")
            name = _custom_name(custom) if custom else _NAMES.get(frame.FrameID)
            yield from ((name, text) for text in getattr(frame, "text", ()) if name)
    elif isinstance(tags, mp4.MP4Tags | asf.ASFTags):
        for key, values in tags.items():
            if name := _NAMES.get(key) or _custom_name(key.rpartition(":")[2].removeprefix("WM/")):
                yield from ((name, _text(value)) for value in values)
    elif isinstance(tags, flac.VCommentDict):
        yield from ((_VORBIS_NAMES.get(key.lower(), key.lower()), text) for key, text in tags)


def _custom_name(key: str) -> str | None:
    return key.lower() if key.lower() in _OTHER_TAGS else None


def _chunk_tags(file: IO[bytes], order: _ByteOrder) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each tag in the chunks of a WAV or an AIFF."""
    from mutagen import MutagenError, id3

    for key, size in _chunks(file, order):
        if key == "bext":  # Sound effect libraries fill its first field, the description.
            yield key, _text(file.read(min(size, 256)))
        elif key in ("NAME", "ANNO"):
            yield _NAMES[key], _text(file.read(size))
        elif key == "LIST" and (info := io.BytesIO(file.read(size))).read(4) == b"INFO":
            items = _chunks(info, order)
            yield from ((_NAMES[id], _text(info.read(n))) for id, n in items if id in _NAMES)
        elif key in ("id3 ", "ID3 "):
            with suppress(MutagenError):
                yield from _mutagen_tags(id3.ID3(io.BytesIO(file.read(size)), load_v1=False))


def _chunks(file: IO[bytes], order: _ByteOrder) -> Iterator[tuple[str, int]]:
    """Yield each chunk's id and size, with the file at the start of that chunk's data."""
    while len(header := file.read(8)) == 8 and any(header):
        start, size = file.tell(), int.from_bytes(header[4:], order)
        yield header[:4].decode("latin-1"), size
        file.seek(start + size + size % 2)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.partition(b"\0")[0].decode(errors="replace")
    return str(value)
