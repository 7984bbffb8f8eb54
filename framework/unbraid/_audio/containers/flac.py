"""Finding the streams of a FLAC file, and hiding their stated lengths from the decoder."""

import re

from unbraid._audio.containers.parts import Contents, Part
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.speakers import in_mask, usual_mask

MAGIC = b"fLaC"

_STREAM = re.compile(MAGIC + rb"[\0\x80]\0\0\x22")
_INFO = 18  # The offset of 64 bits: the rate, the channels, the depth, and 36 for the length.
_LENGTH_BITS = 2**36 - 1


def survey(data: Bytes, start: int) -> Contents:
    """Find each stream. There are several if files were joined."""
    contents = Contents("flac")
    while _STREAM.match(head := data.at(start, _INFO + 8)):
        following = data.find(_STREAM, _first_frame(data, start))
        info = int.from_bytes(head[_INFO:])
        unstated = head[:_INFO] + (info & ~_LENGTH_BITS).to_bytes(8)
        pieces = (unstated, range(start + len(head), data.before_tags(following)))
        speakers = in_mask(usual_mask((info >> 41 & 7) + 1))
        contents.parts.append(Part(pieces, speakers, stated_length=info & _LENGTH_BITS))
        start = following
    return contents


def _first_frame(data: Bytes, start: int) -> int:
    """Return the offset that follows a stream's metadata blocks."""
    position = start + len(MAGIC)
    while header := data.at(position, 4):
        position += 4 + int.from_bytes(header[1:])
        if header[0] & 0x80:
            break
    return position
