"""Finding the streams of a chained Ogg file, of which libsndfile would read only the first."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from unbraid._audio.containers.parts import Contents, Part
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.speakers import vorbis_order

MAGIC = b"OggS\0"

_PAGE = re.compile(MAGIC)
_HEADER = struct.Struct("<5sBqIIIB")
_FIRST_PAGE = 2  # A flag.
_SURROUND_FAMILY = 1  # Opus's other mappings of channels are mono, stereo, or for no speakers.


@dataclass(frozen=True)
class _Page:
    start: int
    body: range
    is_first: bool
    is_audio: bool
    number: int


def survey(data: Bytes, start: int) -> Contents:
    """Find each link of the chain. Video, and codecs other than Vorbis and Opus, go to ffmpeg."""
    contents, end = Contents("ogg"), data.before_tags(data.size)
    firsts: list[_Page] = []
    stops: list[int] = []
    previous = None
    for page in _pages(data, start):
        if page.is_first:
            if previous and previous.is_first:  # Streams that run side by side.
                return Contents("ogg")
            firsts.append(page)
            stops.append(page.body.stop)
        elif previous and stops:
            contents.is_damaged |= page.number != previous.number + 1
            contents.audio_bytes += len(page.body) if page.is_audio else 0
            stops[-1] = page.body.stop
        previous = page
    for first, stop in zip(firsts, stops, strict=True):
        if (link := _link(data.at(first.body.start, 28), range(first.start, stop))) is None:
            return Contents("ogg")
        codec, bit_rate, part = link
        contents.codec, contents.bit_rate = (
            contents.codec or codec,
            max(contents.bit_rate, bit_rate),
        )
        contents.parts.append(part)
    contents.is_damaged |= bool(stops) and (
        firsts[0].start > start or data.after_zeros(stops[-1]) < end
    )
    return contents


def _link(header: bytes, span: range) -> tuple[str, int, Part] | None:
    """Read a stream's first packet, and return its codec, its nominal bit rate and the part."""
    header = header.ljust(28, b"\0")
    if header.startswith(b"\x01vorbis"):
        (nominal,) = struct.unpack_from("<i", header, 20)
        return "vorbis", max(nominal, 0), Part([span], vorbis_order(header[11]))
    if header.startswith(b"OpusHead"):
        speakers = vorbis_order(header[9]) if header[18] == _SURROUND_FAMILY else ()
        return "opus", 0, Part([span], speakers)
    return None


def _pages(data: Bytes, position: int) -> Iterator[_Page]:
    """Yield each whole page, searching past any damage."""
    while len(header := data.at(position, _HEADER.size + 255)) >= _HEADER.size:
        magic, flags, samples, _, number, _, segments = _HEADER.unpack_from(header)
        body = position + _HEADER.size + segments
        stop = body + sum(header[_HEADER.size :][:segments])
        if magic == MAGIC and stop <= data.size:
            yield _Page(position, range(body, stop), bool(flags & _FIRST_PAGE), samples > 0, number)
            if stop == data.size or data.at(stop, len(MAGIC)) == MAGIC:
                position = stop
                continue
        position = data.find(_PAGE, position + 1)
