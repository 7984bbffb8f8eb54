"""Taking MP4 files apart and changing them, with no help from the code under test."""

import struct
from pathlib import Path

_PARENTS = dict.fromkeys((b"moov", b"trak", b"mdia", b"minf", b"stbl"), 0) | {
    b"stsd": 8,
    b"mp4v": 78,
    b"mp4a": 28,
}
"""The bytes that come before the children of each box that is taken apart."""


def box(type, body=b""):
    return struct.pack(">I4s", 8 + len(body), type) + body


def split(data):
    """List the type and the content of each box in a row."""
    found = []
    while len(data) >= 8:
        size, type = struct.unpack_from(">I4s", data)
        assert 8 <= size <= len(data)
        found.append((type, data[8:size]))
        data = data[size:]
    return found


def _start(type, body):
    return _PARENTS[type] + ((0, 16, 36)[body[9]] if type == b"mp4a" else 0)  # By its version.


def tracks(path):
    """Return for each track the content of all its boxes, at any depth, by their types."""

    def flat(data):
        for type, body in split(data):
            yield type, body
            if type in _PARENTS:
                yield from flat(body[_start(type, body) :])

    moov = dict(split(Path(path).read_bytes()))[b"moov"]
    return [dict(flat(body)) for type, body in split(moov) if type == b"trak"]


def change_track(path, index, **changes):
    """Replace boxes of one track, each with what a function makes of its content.

    No offset is corrected, so the file's index must come after its samples.
    """
    numbers = iter(range(99))

    def changed(data):
        result = b""
        for type, body in split(data):
            if type == b"trak" and next(numbers) != index:
                result += box(type, body)
                continue
            start = _start(type, body) if type in _PARENTS else len(body)
            new = body[:start] + changed(body[start:])
            result += changes.get(type.decode("latin1"), lambda new, t=type: box(t, new))(new)
        return result

    Path(path).write_bytes(changed(Path(path).read_bytes()))
