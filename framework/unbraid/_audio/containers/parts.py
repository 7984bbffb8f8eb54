"""The audio that was found in a file, as parts: streams that libsndfile can each decode alone.

Most files have one part. A file that was concatenated from several has one for each.
"""

import bisect
import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO, Any, TypeAlias

from unbraid._audio.pcm import Format

Piece: TypeAlias = bytes | range
"""A piece of a part: literal bytes, such as a corrected header, or a range of file offsets."""


@dataclass(frozen=True)
class Part:
    """One stream of audio, with a header that covers all of it. A joined file has several."""

    pieces: Sequence[Piece]
    speakers: Sequence[int] = ()
    """Each channel's speaker, as a bit of a mask, in the stream's own order. It may be empty."""
    is_pcm: bool = False
    """Whether each sample is stored on its own, so that decoding can start at any of them."""
    lead_in: int = 0
    """The number of samples at the start that the added header produces, to be dropped."""
    stated_length: int | None = None
    """The number of samples that the file's header states, or 0 if it does not say.

    It is None unless that number is hidden from the decoder, to be checked afterwards.
    """
    starts_file: bool = True
    """False if it follows a change of format within one file, and so has no metadata of its own."""
    deep_flac: Format | None = None
    """The format of a FLAC stream of 32 bits, for which libsndfile has no decoder."""


@dataclass
class Contents:
    """A file's format and audio streams, as found by scanning it without decoding."""

    container: str
    """The usual extension of its format, such as "wav", or "rf64"."""
    parts: list[Part] = field(default_factory=list)
    """Empty if the audio is of a kind that is left to ffmpeg."""
    codec: str = ""
    """For a lossy codec, ffmpeg's name for it."""
    bit_rate: int = 0
    """For a lossy codec, the bits per second that it was encoded at, if the file says."""
    audio_bytes: int = 0
    """The size of the encoded audio, from which to work out a bit rate that is not stated."""
    is_damaged: bool = False
    is_undercounted: bool = False
    """Whether there is more audio than the header counts."""
    unread_bytes: int = 0
    """The number of bytes that seem to be neither audio nor metadata."""

    @property
    def is_joined(self) -> bool:
        """Whether it is several files that were concatenated."""
        return any(part.starts_file for part in self.parts[1:])


class PartFile(io.RawIOBase):
    """A read-only file object over a part's pieces, joined end to end.

    Attributes:
        error: The first `OSError` in reading. It is kept here because an exception cannot pass
            through libsndfile's callbacks.
    """

    def __init__(self, file: IO[bytes], pieces: Sequence[Piece]) -> None:
        self._file, self._pieces, self._position = file, pieces, 0
        self._starts = [0, *itertools.accumulate(map(len, pieces))]
        self.error: OSError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._starts[-1])[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, count = memoryview(buffer), 0
        while count < len(view) and (data := self._read_from_piece(len(view) - count)):
            view[count : count + len(data)] = data
            count += len(data)
            self._position += len(data)
        return count

    def _read_from_piece(self, most: int) -> bytes:
        if self._position >= self._starts[-1]:
            return b""
        index = bisect.bisect_right(self._starts, self._position) - 1
        offset = self._position - self._starts[index]
        wanted = self._pieces[index][offset : offset + most]
        if isinstance(wanted, bytes):
            return wanted
        try:
            self._file.seek(wanted.start)
            return self._file.read(len(wanted))
        except OSError as error:
            self.error = self.error or error
            return b""
