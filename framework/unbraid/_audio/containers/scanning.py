"""Looking through a file's bytes in bounded memory, and stepping over the tags around its audio."""

import io
import re
from collections.abc import Iterator
from typing import IO

_FIRST_WINDOW, _LARGEST_WINDOW = 2**9, 2**20
_OVERLAP = 64  # No pattern matches more bytes than this.
ID3V1_BYTES, _APE_FOOTER_BYTES, _LYRICS_FOOTER_BYTES = 128, 32, 15
_ID3_HEADER = re.compile(rb"ID3[\2-\4][^\xff].[\0-\x7f]{4}", re.DOTALL)


class Bytes:
    """An open file that is read by offset. No read passes its end, whatever size is asked for."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.size = file.seek(0, io.SEEK_END)

    def at(self, offset: int, count: int) -> bytes:
        """Return `count` bytes from `offset`, or as many as there are."""
        if not 0 <= offset < self.size:
            return b""
        self.file.seek(offset)
        return self.file.read(max(0, min(count, self.size - offset)))

    def matches(
        self, pattern: re.Pattern[bytes], start: int, stop: int | None = None
    ) -> Iterator[int]:
        """Yield the offset of each match from `start` on, that begins before `stop`."""
        for offset, size, window in self._windows(start, self.size if stop is None else stop):
            yield from (offset + m.start() for m in pattern.finditer(window) if m.start() < size)

    def find(self, pattern: re.Pattern[bytes], start: int) -> int:
        """Return the offset of the first match from `start` on, or else the file's size."""
        return next(self.matches(pattern, start), self.size)

    def after_zeros(self, start: int) -> int:
        """Return the offset of the first byte from `start` on that is not zero."""
        for offset, _, window in self._windows(start, self.size):
            if window != bytes(len(window)):
                return offset + len(window) - len(window.lstrip(b"\0"))
        return self.size

    def id3_size(self, offset: int) -> int:
        """Return the size of the ID3v2 tag at `offset`, or 0 if there is none."""
        if not _ID3_HEADER.match(header := self.at(offset, 10)):
            return 0
        size = sum(byte << 7 * (3 - place) for place, byte in enumerate(header[6:]))
        return size + (20 if header[5] & 0x10 else 10)  # That flag announces a footer.

    def after_id3(self, offset: int) -> int:
        """Return the offset that follows any ID3v2 tags at `offset`."""
        while size := self.id3_size(offset):
            offset += size
        return offset

    def before_tags(self, end: int) -> int:
        """Return the offset at which any ID3v1, Lyrics3 and APE tags that stop at `end` start."""
        if self.at(end - ID3V1_BYTES, 3) == b"TAG":
            end -= ID3V1_BYTES
        footer = self.at(end - _LYRICS_FOOTER_BYTES, _LYRICS_FOOTER_BYTES)
        if footer.endswith(b"LYRICS200") and footer[:6].isdigit():
            end -= _LYRICS_FOOTER_BYTES + int(footer[:6])
        footer = self.at(end - _APE_FOOTER_BYTES, _APE_FOOTER_BYTES)
        if footer.startswith(b"APETAGEX"):
            header_bytes = _APE_FOOTER_BYTES if footer[23] & 0x80 else 0
            end -= int.from_bytes(footer[12:16], "little") + header_bytes
        return max(end, 0)

    def _windows(self, start: int, stop: int) -> Iterator[tuple[int, int, bytes]]:
        """Yield each window's offset and size, and its bytes with some of the next one's."""
        size = _FIRST_WINDOW  # It starts small, so that many short searches stay cheap.
        while start < min(stop, self.size):
            yield start, min(size, stop - start), self.at(start, size + _OVERLAP)
            start, size = start + size, min(2 * size, _LARGEST_WINDOW)
