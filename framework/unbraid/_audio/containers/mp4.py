"""The boxes of MP4 and MOV files (ISO/IEC 14496-12). Their audio is left to ffmpeg."""

from collections.abc import Iterator
from dataclasses import dataclass

from unbraid._audio.containers.parts import Contents
from unbraid._audio.containers.scanning import Bytes

MAGIC = b"ftyp"

# The bytes of fields that come before the boxes in a sample entry. Sound has three versions.
_PICTURE_FIELDS, _SOUND_FIELDS = 78, {0: 28, 1: 44, 2: 64}
_DESCRIPTION_FIELDS = 8  # A version, flags and the number of entries.


@dataclass(frozen=True)
class Box:
    """A box in an open file. `Box.root` makes one that holds the whole file."""

    data: Bytes
    type: bytes
    span: range
    body: range
    parent: "Box | None" = None

    @classmethod
    def root(cls, data: Bytes) -> "Box":
        """Return a box whose children are a file's top-level boxes."""
        return cls(data, b"", range(data.size), range(data.size))

    def read(self) -> bytes:
        """Return the whole box, with its header."""
        return self.data.at(self.span.start, len(self.span))

    def field(self, offset: int, size: int) -> bytes:
        """Return some bytes of the body, or as many of them as it has."""
        return self.data.at(self.body.start + offset, min(size, len(self.body) - offset))

    def children(self, offset: int = 0) -> Iterator["Box"]:
        """Yield the boxes from an offset in the body on, up to its end or to any damage."""
        start = self.body.start + offset
        while len(header := self.data.at(start, 16)) >= 8:
            size, header_bytes = int.from_bytes(header[:4]), 8
            if size == 1:
                size, header_bytes = int.from_bytes(header[8:]), 16
            if size < header_bytes or (stop := start + size) > self.body.stop:
                return
            yield Box(
                self.data, header[4:8], range(start, stop), range(start + header_bytes, stop), self
            )
            start = stop

    def find(self, type: bytes, *deeper: bytes) -> "Box | None":
        """Return the first child of a type, or the box at a path of types below that."""
        found = next((box for box in self.children() if box.type == type), None)
        return found.find(*deeper) if found and deeper else found


@dataclass(frozen=True)
class Track:
    """A `trak` box."""

    box: Box

    @property
    def id(self) -> int:
        """The number by which other tracks refer to it, or 0 if it has none."""
        if (header := self.box.find(b"tkhd")) is None:
            return 0
        return int.from_bytes(header.field(20 if header.field(0, 1) == b"\1" else 12, 4))

    def table(self, type: bytes) -> Box | None:
        """Return one of the boxes that describe and locate its samples."""
        return self.box.find(b"mdia", b"minf", b"stbl", type)

    @property
    def entries(self) -> list[Box]:
        """Its sample entries, each of which names a format and holds its settings."""
        description = self.table(b"stsd")
        return [*description.children(_DESCRIPTION_FIELDS)] if description else []

    def extensions(self, *, is_sound: bool) -> list[Box]:
        """List the boxes in the first sample entry of a track of sound or of pictures."""
        for entry in self.entries:
            version = int.from_bytes(entry.field(8, 2))
            offset = _SOUND_FIELDS.get(version, len(entry.body)) if is_sound else _PICTURE_FIELDS
            return [*entry.children(offset)]
        return []


def tracks_of(data: Bytes) -> list[Track]:
    """List a file's tracks in their order."""
    index = Box.root(data).find(b"moov")
    return [Track(box) for box in index.children() if box.type == b"trak"] if index else []


def survey(data: Bytes) -> Contents:
    """Look for a second file that was joined to the first, which ffmpeg would not read."""
    for box in Box.root(data).children():
        if box.type == b"moof":
            break
        if box.type == MAGIC and box.span.start:
            return Contents("", unread_bytes=data.size - box.span.start)
    return Contents("")
