"""Detecting concatenated MP4 files, of which ffmpeg reads only the first."""

from unbraid._audio.containers.parts import Contents
from unbraid._audio.containers.scanning import Bytes

MAGIC = b"ftyp"


def survey(data: Bytes) -> Contents:
    """Step through the boxes to a second file's start. The audio itself is left to ffmpeg."""
    position = 0
    while len(header := data.at(position, 16)) == 16 and header[4:8] != b"moof":
        if position and header[4:8] == MAGIC:
            return Contents("", unread_bytes=data.size - position)
        size = int.from_bytes(header[:4])
        if (size := int.from_bytes(header[8:]) if size == 1 else size) < 8:
            break
        position += size
    return Contents("")
