"""Output settings: the user's options, and the `Encoding` that is chosen from them."""

import errno
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio.audio_file import AudioFile
from unbraid._audio.ffmpeg.probe import Stream, is_lossless
from unbraid._audio.file_types import FILE_TYPES, checked_extension
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_LEAST_KBPS, _MOST_KBPS = 6, 6144
_FAIR_BIT_RATE = 64_000  # For each channel, in any of the lossy codecs.


@dataclass(frozen=True)
class WriteOptions:
    """Metadata, bit rate and bit depth settings for output files, validated on construction."""

    metadata: bool = True
    """Whether to carry over the input's tags, pictures, markers and chunks."""
    bitrate: int | None = None
    """The kbit/s of lossy files. By default, those of a lossy input."""
    keep_depth: bool = False
    """Whether stems that peak over full scale are turned down, rather than written as float."""

    def __post_init__(self) -> None:
        kbps = self.bitrate
        if kbps is not None and not (
            isinstance(kbps, numbers.Real) and _LEAST_KBPS <= kbps <= _MOST_KBPS
        ):
            raise UnbraidError(
                f"{kbps!r} is not a bit rate; give {_LEAST_KBPS} to {_MOST_KBPS} kbit/s."
            )

    def check_use(self, suffixes: Iterable[str]) -> None:
        """Refuse extensions that cannot be written, and a bit rate if none of them can be lossy."""
        extensions = [*map(checked_extension, suffixes)]
        codecs = (codec for extension in extensions for codec in FILE_TYPES[extension].codecs)
        if self.bitrate and all(map(is_lossless, codecs)):
            raise UnbraidError(
                f"A .{extensions[0]} file is lossless, and has no bit rate to set; leave "
                "that out, or write a format such as MP3."
            )


DEFAULT_OPTIONS = WriteOptions()


@dataclass(frozen=True)
class Request:
    """The format, length and origin of audio that is to be written, with the user's options."""

    format: Format
    length: int
    source: AudioFile | None = None
    """The file that it was made from."""
    options: WriteOptions = DEFAULT_OPTIONS

    @property
    def seconds(self) -> float:
        """The duration."""
        return self.length / self.format.sample_rate

    def bit_rate(self, codec: str) -> int:
        """Return the bits per second to ask of a lossy codec, or 0 to leave that to it."""
        if self.options.bitrate:
            return round(1000 * self.options.bitrate)
        if not (self.source and self.length and (own := self.source.bit_rate(self.seconds))):
            return 0
        # At a low rate, one codec can sound far worse than another.
        is_same = codec == self.source.codec and not self.source.has_band_replication
        return own if is_same else max(own, _FAIR_BIT_RATE * self.format.channels)

    def bit_rate_warnings(self, actual: int) -> tuple[str, ...]:
        """Return a warning, to follow the file's name, if `actual` is not the user's bit rate."""
        asked = self.options.bitrate
        if not (asked and actual) or math.isclose(actual, 1000 * asked, rel_tol=0.05):
            return ()
        return (f"is at {actual / 1000:.0f} kbit/s: its codec cannot code it at {asked}.",)


@dataclass(frozen=True, kw_only=True)
class Encoding(ABC):
    """How one output will be stored. Each encoder is a subclass."""

    request: Request
    container: str
    format: Format
    """The format that is stored. For a lossy codec, its encoding is float."""
    is_lossy: bool = False
    warnings: tuple[str, ...] = ()
    """Warnings of any departure from the request, each to follow the file's name."""
    copied: tuple[Stream, ...] = ()
    """The input's other streams, such as video, that are copied beside the new audio."""
    track: int | None = None
    """The number of the new audio among the file's audio tracks, if it can have several."""

    @property
    def holds_overs(self) -> bool:
        """Whether samples over full scale are stored without clipping."""
        return self.format.is_float and not self.is_lossy

    @abstractmethod
    def write(self, path: Path, blocks: Iterable[Floats], metadata: Metadata) -> None:
        """Fill a file that exists already, and raise `OSError` if it is incomplete."""


def check_complete(path: Path, length: int, track: int | None = None) -> None:
    """Read a file back, and raise `OSError` if it is short. Encoders may hide a full disk."""
    try:
        with AudioFile(path, track).decode() as decoding:
            if sum(block.shape[1] for block in decoding.blocks) >= length:
                return
    except UnbraidError:
        pass
    raise disk_full()


def disk_full() -> OSError:
    """Make the error for a write that failed without saying why."""
    return OSError(errno.ENOSPC, "the disk is full or failing")


@contextmanager
def tagging() -> Iterator[None]:
    """Suppress every error in writing metadata, except `OSError`.

    mutagen refuses a value that its format cannot hold before it changes the file. The file is then
    read back like any other, and a warning names the missing metadata.
    """
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        if isinstance(cause := error.__cause__ or error.__context__, OSError):
            raise cause from None
