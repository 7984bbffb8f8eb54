"""Changing the index (`moov`) of an MP4 or a MOV in place, without reading its samples in."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unbraid._audio.containers.mp4 import Box, tracks_of
from unbraid._audio.containers.scanning import Bytes

_OFFSET_TYPES = {b"stco": ">u4", b"co64": ">u8"}
_OFFSET_FIELDS = 8  # A version, flags and the number of offsets.
_MOVED_BYTES = 2**20
_FREE = b"free"


class Edit(NamedTuple):
    """New bytes for a span of the file that lies in the body of `box`. The span may be empty."""

    box: Box
    span: range
    data: bytes

    @classmethod
    def replacing(cls, old: Box, data: bytes) -> "Edit":
        """Put these bytes in the place of a box."""
        assert old.parent
        return cls(old.parent, old.span, data)

    @classmethod
    def inserting(cls, box: Box, offset: int, data: bytes) -> "Edit":
        """Add these bytes to a box, at an offset in the file."""
        return cls(box, range(offset, offset), data)


def packed(type: bytes, body: bytes) -> bytes:
    """Return a box as a file holds it."""
    return (8 + len(body)).to_bytes(4) + type + body


def apply(data: Bytes, edits: Sequence[Edit]) -> None:
    """Make edits in a file whose index comes before its samples, which move up to make room.

    If that would take an offset past 32 bits, the index goes to the end instead.
    """
    index, file = Box.root(data).find(b"moov"), data.file
    if not (index and edits):
        return
    room = max(0, sum(len(edit.data) - len(edit.span) for edit in edits) + len(packed(_FREE, b"")))
    if (offsets := _shifted_offsets(data, room)) is None:
        new = _edited(index, edits)
        file.seek(index.span.start + 4)
        file.write(_FREE)
        file.seek(0, os.SEEK_END)
        file.write(new)
        return
    new = _edited(index, [*edits, *offsets])
    for start in reversed(range(index.span.stop, data.size, _MOVED_BYTES)):
        moved = data.at(start, _MOVED_BYTES)
        file.seek(start + room)
        file.write(moved)
    file.seek(index.span.start)
    file.write(new + packed(_FREE, bytes(len(index.span) + room - len(new) - 8)))


def _shifted_offsets(data: Bytes, shift: int) -> list[Edit] | None:
    """Return the edits that add to the offsets of all samples, or None if one would overflow."""
    edits = []
    for track in tracks_of(data):
        for name, type in _OFFSET_TYPES.items():
            if table := track.table(name):
                span = table.body[_OFFSET_FIELDS:]
                offsets = np.frombuffer(data.at(span.start, len(span)), type)
                if int(offsets.max(initial=0)) + shift > np.iinfo(type).max:
                    return None
                edits.append(Edit(table, span, (offsets + shift).astype(type).tobytes()))
    return edits


def _edited(index: Box, edits: Sequence[Edit]) -> bytes:
    """Return the index with the edits made, and with the new size of each box around them."""
    new, origin = bytearray(index.read()), index.span.start
    for edit in edits:
        box = edit.box
        while box.parent:
            size = slice(box.span.start - origin, box.span.start - origin + 4)
            new[size] = (int.from_bytes(new[size]) + len(edit.data) - len(edit.span)).to_bytes(4)
            box = box.parent
    # From the end, so that no edit moves another. At one offset, what is inserted comes first.
    for _, span, data in sorted(edits, key=lambda e: (e.span.start, e.span.stop), reverse=True):
        new[span.start - origin : span.stop - origin] = data
    return bytes(new)
