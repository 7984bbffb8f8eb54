"""Telling a file's format from its first bytes, and finding its audio accordingly."""

from unbraid._audio.containers import au, chunked, flac, mp4, mpeg, ogg
from unbraid._audio.containers.chunks import LONGEST_FILE_HEADER, dialect_of
from unbraid._audio.containers.parts import Contents
from unbraid._audio.containers.scanning import Bytes


def is_surveyed(data: Bytes) -> bool:
    """Return whether a file starts like one of the formats that `survey` knows."""
    start = _start(data)
    head = data.at(start, LONGEST_FILE_HEADER)
    has_magic = head.startswith((flac.MAGIC, ogg.MAGIC, au.MAGIC)) or dialect_of(head) is not None
    return has_magic or mpeg.is_mpeg(data, start)


def survey(data: Bytes) -> Contents | None:
    """Find a file's audio, or return None if it has another format."""
    start = _start(data)
    if data.at(start, 4) == flac.MAGIC:
        return flac.survey(data, start)
    if data.at(start, 5) == ogg.MAGIC:
        return ogg.survey(data, start)
    if data.at(0, 4) == au.MAGIC:
        return au.survey(data)
    if mpeg.is_mpeg(data, start):
        return mpeg.survey(data, range(start, data.size))
    if data.at(4, 4) == mp4.MAGIC:
        return mp4.survey(data)
    return chunked.survey(data, start)


def _start(data: Bytes) -> int:
    """Return the offset that follows any leading ID3 tags, and their padding."""
    start = data.after_id3(0)
    return data.after_zeros(start) if start else 0
