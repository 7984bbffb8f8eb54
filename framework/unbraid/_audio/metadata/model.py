"""A file's metadata, in a form that is independent of any one format."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from unbraid._audio.containers.chunks import Chunk

MAX_BYTES = 64 * 2**20
"""The most that is read of a file's chunks, of one tag, or of its pictures."""

FRONT_COVER = 3
"""A kind of picture, as ID3 and FLAC number them."""

_STALE_TAG = re.compile(
    r"replaygain|r128|mp3gain|itunnorm|itunsmpb"
    r"|(bwf|bext|aswg)?(loudness(value|range)|max(truepeak|momentary|shortterm))"
    r"|(aswg)?((integrated|dialogue)?loudness|maxpeak|rmspower|papr|specdensity|zerocrossrate)$"
    r"|(md5|crc|audiomd5|peaklevel|averagelevel)$"
)
"""Names in lower case with no separators, as programs write `MAX_PEAK` and `maxPeak` alike."""
_TECHNICAL_TAGS = ("encoder", "software", "major_brand", "minor_version", "compatible_brands")
_START_SLACK_SECONDS, _END_SLACK_SECONDS = 0.05, 0.1  # Chapters move with an encoder's delay.
_MOST_LISTED_TAGS = 8


def is_stale(tag: str) -> bool:
    """Return whether a tag describes the old samples: their loudness, peak, padding or checksum."""
    return _STALE_TAG.match(re.sub("[ _:-]", "", tag.lower())) is not None


def decoded(text: bytes) -> str:
    """Decode the text in a chunk, up to its first zero. Chunks do not state their encoding."""
    text = text.partition(b"\0")[0]
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


@dataclass(frozen=True)
class Tag:
    """A named text. The usual names are ffmpeg's, such as "title", "album_artist" and "track"."""

    name: str
    values: Sequence[str]

    @property
    def text(self) -> str:
        """The values as one text, for a format that holds only one."""
        return "; ".join(self.values)


@dataclass(frozen=True)
class Picture:
    """A cover or other image."""

    data: bytes
    mime: str
    kind: int = FRONT_COVER
    description: str = ""

    @classmethod
    def of(cls, data: bytes) -> "Picture":
        """Make a front cover from an image whose type is not stated."""
        types = {b"\x89PNG": "png", b"GIF8": "gif", b"RIFF": "webp", b"BM": "bmp"}
        kind = next((name for magic, name in types.items() if data.startswith(magic)), "jpeg")
        return cls(data, f"image/{kind}")


@dataclass(frozen=True)
class Marker:
    """A cue point, a region or a chapter. Its times are in seconds."""

    start: float
    title: str
    end: float | None = None


@dataclass(frozen=True)
class Loop:
    """A sampler's loop, from the sample `start` up to the sample `stop`."""

    start: int
    stop: int
    alternates: bool
    """Whether it plays forwards and then backwards."""
    root_note: int
    """The MIDI note at which the recording plays at its own pitch."""


@dataclass
class Metadata:
    """All that a file holds besides its audio and its video."""

    tags: dict[str, Tag] = field(default_factory=dict)
    """By their names in lower case."""
    pictures: list[Picture] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    extras: list[str] = field(default_factory=list)
    """Names of items that are kept only raw, and do not convert, such as "the iXML chunk"."""
    left_out: list[str] = field(default_factory=list)
    """Names of items that were not read, and so reach no output."""
    speakers: int | None = None
    """The channel mask, if a Vorbis comment states it."""
    playback: dict[int, list[str]] = field(default_factory=dict)
    """For each stream that ffprobe lists, the names of its settings, such as "the rotation"."""

    # The raw metadata as the input stored it, without anything that describes the old samples.
    chunk_family: str = ""
    chunks_before_audio: list[Chunk] = field(default_factory=list)
    chunks_after_audio: list[Chunk] = field(default_factory=list)
    id3: bytes = b""
    comments: list[tuple[str, str]] = field(default_factory=list)
    flac_blocks: list[tuple[int, bytes]] = field(default_factory=list)
    mp4_atoms: dict[str, Any] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to write."""
        return not (self.names() or self.id3 or self.comments or self.flac_blocks or self.mp4_atoms)

    def add_tag(self, name: str, *values: str) -> None:
        """Add a tag, unless it is empty, stale, about the encoding, or there already."""
        key, kept = name.lower(), [value for value in values if value]
        if name and kept and not is_stale(key) and key not in _TECHNICAL_TAGS:
            self.tags.setdefault(key, Tag(name, kept))

    def text(self, key: str) -> str:
        """Return a tag's text, or "" if there is no such tag."""
        return self.tags[key].text if key in self.tags else ""

    def add_markers(self, markers: Iterable[Marker]) -> None:
        """Add markers. One that a file stores in two ways is kept once, with any end."""
        added = (m if m.start < (m.end or 0) else Marker(m.start, m.title) for m in markers)
        both = sorted([*self.markers, *added], key=lambda m: (m.end is not None, m.start))
        distinct = {(round(marker.start * 1000), marker.title): marker for marker in both}
        self.markers = sorted(distinct.values(), key=lambda marker: marker.start)

    def chapters(self, seconds: float) -> list[tuple[float, float, str]]:
        """Return each marker's start, end and title. A point lasts to the next one, or the end."""
        starts = [*(marker.start for marker in self.markers), seconds]
        return [
            (
                marker.start,
                max(marker.start, following if marker.end is None else marker.end),
                marker.title,
            )
            for marker, following in zip(self.markers, starts[1:], strict=True)
        ]

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Catch any error from reading damaged metadata, and add `name` to `left_out`."""
        try:
            yield
        except Exception:  # mutagen raises many kinds on damaged input.
            self.left_out.append(f"{name} (damaged or too large)")

    def without(self, other: "Metadata", seconds: float) -> "Metadata":
        """Return the items that `other` lacks, for audio of this duration."""
        pictures, extras = {picture.data for picture in other.pictures}, set(other.extras)
        loops = set(other.loops)
        return Metadata(
            {key: tag for key, tag in self.tags.items() if key not in other.tags},
            [picture for picture in self.pictures if picture.data not in pictures],
            [] if _are_alike(self.chapters(seconds), other.chapters(seconds)) else self.markers,
            [loop for loop in self.loops if loop not in loops],
            [extra for extra in self.extras if extra not in extras],
        )

    def lost_in(self, other: "Metadata", seconds: float) -> list[str]:
        """Name, for a warning, the items that `other` lacks."""
        lost = self.without(other, seconds)
        if lost.markers and _are_alike(self.chapters(seconds), other.chapters(seconds), math.inf):
            lost.markers, lost.extras = [], ["the ends of the regions", *lost.extras]
        return lost.names()

    def names(self) -> list[str]:
        """Name everything here for a user, apart from what was left out."""
        tags = [repr(tag.name) for tag in self.tags.values()]
        if len(tags) > _MOST_LISTED_TAGS:
            tags[_MOST_LISTED_TAGS:] = [f"{len(tags) - _MOST_LISTED_TAGS} more"]
        present = {
            f"the tag{'s' * (len(tags) > 1)} {', '.join(tags)}": tags,
            "the cover" if len(self.pictures) == 1 else "the pictures": self.pictures,
            "the markers or chapters": self.markers,
            "the loops": self.loops,
        }
        return [*(name for name, items in present.items() if items), *dict.fromkeys(self.extras)]


def _are_alike(
    wanted: Sequence[tuple[float, float, str]],
    found: Sequence[tuple[float, float, str]],
    end_slack: float = _END_SLACK_SECONDS,
) -> bool:
    """Return whether `found` ends with the wanted chapters. It may have an extra one first."""
    found = found[max(0, len(found) - len(wanted)) :]
    return len(found) == len(wanted) and all(
        abs(a[0] - b[0]) < _START_SLACK_SECONDS and abs(a[1] - b[1]) < end_slack and a[2] == b[2]
        for a, b in zip(wanted, found, strict=True)
    )
