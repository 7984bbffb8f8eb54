"""The formats that are a sequence of named chunks: WAV, RF64, W64, AIFF and CAF.

They differ in the widths and the byte order of their fields, which a `Dialect` describes.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

_W64_SUFFIX = bytes.fromhex("f3acd3118cd100c04f8edb8a")
_W64_IDS = {
    b"riff": b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000"),
    b"LIST": b"list" + bytes.fromhex("2f91cf11a5d628db04c10000"),
}
LARGEST_32_BIT = 2**32 - 1
LARGEST_32_BIT_AUDIO = 2**32 - 2**27
"""The most bytes of audio for a format with 32-bit sizes. It leaves room for the metadata."""


@dataclass(frozen=True)
class Chunk:
    """A chunk and its content."""

    id: bytes
    """Four bytes, or for a chunk that only W64 can hold, sixteen."""
    data: bytes


@dataclass(frozen=True)
class Dialect:
    """How one format frames its chunks."""

    container: str
    """Its usual extension, or "rf64"."""
    family: str
    """Formats of one family have the same chunks: "riff", "rifx", "aiff" or "caf"."""
    magic: bytes
    form: bytes
    """The ID that follows the file's size."""
    byte_order: Literal["little", "big"]
    audio_id: bytes = b"data"
    id_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2

    @property
    def chunk_header_bytes(self) -> int:
        """The size of a chunk's ID and size."""
        return self.id_bytes + self.size_bytes

    @property
    def file_header_bytes(self) -> int:
        """The offset of the first chunk."""
        return 8 if self is CAF else self.chunk_header_bytes + self.id_bytes

    def starts(self, head: bytes) -> bool:
        """Return whether a file that starts with these bytes has this format."""
        form = head[self.file_header_bytes - self.id_bytes :]
        return head.startswith(self.magic) and form.startswith(self.form)

    def padding(self, size: int) -> bytes:
        """Return the zeros that follow a chunk of this size."""
        return bytes(-size % self.alignment)

    def audio_padding(self, size: int) -> bytes:
        """Return the padding after the audio. W64 gets none, as libsndfile would decode it."""
        return b"" if self is W64 else self.padding(size)

    def parse(self, header: bytes) -> tuple[bytes, int]:
        """Return the ID and the size of the content, from a chunk's header."""
        id, size = header[: self.id_bytes], int.from_bytes(header[self.id_bytes :], self.byte_order)
        if self is not W64:
            return id, size
        short = b"LIST" if id == _W64_IDS[b"LIST"] else id.removesuffix(_W64_SUFFIX)
        return short, max(0, size - len(header))

    def header(self, id: bytes, size: int) -> bytes:
        """Return the header of a chunk whose content has this size."""
        if self is W64:
            id = _W64_IDS.get(id, id + _W64_SUFFIX)[: self.id_bytes]
            size += self.chunk_header_bytes
        return id + min(size, (1 << 8 * self.size_bytes) - 1).to_bytes(
            self.size_bytes, self.byte_order
        )

    def pack(self, chunk: Chunk) -> bytes:
        """Return a chunk as a file holds it."""
        return self.header(chunk.id, len(chunk.data)) + chunk.data + self.padding(len(chunk.data))

    def around_audio(
        self, before: Iterable[Chunk], audio_bytes: int, after: Iterable[Chunk], frames: int = 0
    ) -> tuple[list[bytes], list[bytes]]:
        """Return all of a file's bytes except the audio chunk's content and padding.

        The first list holds the file's header, the chunks `before`, and the audio chunk's header.
        The second holds the chunks `after`. Only RF64 needs the number of `frames`.
        """
        head, tail = [*map(self.pack, before)], [*map(self.pack, after)]
        head.append(self.header(self.audio_id, LARGEST_32_BIT if self is RF64 else audio_bytes))
        size = self.id_bytes + sum(map(len, head + tail)) + audio_bytes
        size += len(self.audio_padding(audio_bytes))
        if self is CAF:
            return [self.magic + self.form, *head], tail
        if self is RF64:
            sizes = struct.pack("<QQQI", size + 36, audio_bytes, frames, 0)
            head, size = [self.pack(Chunk(b"ds64", sizes)), *head], LARGEST_32_BIT
        return [self.header(self.magic, size) + self.form, *head], tail


WAV = Dialect("wav", "riff", b"RIFF", b"WAVE", "little")
RF64 = Dialect("rf64", "riff", b"RF64", b"WAVE", "little")
W64 = Dialect("w64", "riff", b"riff", b"wave" + _W64_SUFFIX, "little", b"data", 16, 8, 8)
AIFF = Dialect("aiff", "aiff", b"FORM", b"AIFF", "big", b"SSND")
AIFC = Dialect("aiff", "aiff", b"FORM", b"AIFC", "big", b"SSND")
CAF = Dialect("caf", "caf", b"caff", b"\0\1\0\0", "big", size_bytes=8, alignment=1)
BW64 = Dialect("rf64", "riff", b"BW64", b"WAVE", "little")
_BIG_ENDIAN_WAV = Dialect("wav", "rifx", b"RIFX", b"WAVE", "big")

LONGEST_FILE_HEADER = W64.file_header_bytes

FORMAT_IDS = (
    b"fmt ",
    b"fact",
    b"ds64",
    b"COMM",
    b"FVER",
    b"CHAN",
    b"desc",
    b"kuki",
    b"pakt",
    b"chan",
)
"""The chunks that say how the audio is stored. Each file has its own: they are not metadata."""


def dialect_of(head: bytes) -> Dialect | None:
    """Tell a file's format from its first `LONGEST_FILE_HEADER` bytes."""
    known = (WAV, RF64, W64, AIFF, AIFC, CAF, BW64, _BIG_ENDIAN_WAV)
    return next((dialect for dialect in known if dialect.starts(head)), None)
