"""Sun's AU format, in which the audio runs to the end of the file whatever the header counts."""

from unbraid._audio.containers.parts import Contents, Part
from unbraid._audio.containers.scanning import Bytes

MAGIC = b".snd"

_UNKNOWN_SIZE = b"\xff" * 4


def survey(data: Bytes) -> Contents:
    """Find the audio."""
    header = data.at(0, 12)
    start, stated = int.from_bytes(header[4:8]), int.from_bytes(header[8:])
    if data.after_zeros(start + stated) == data.size and stated:
        is_cut = stated != int.from_bytes(_UNKNOWN_SIZE) and start + stated > data.size
        return Contents("au", [Part([range(data.size)])], is_damaged=is_cut)
    part = Part([header[:8] + _UNKNOWN_SIZE, range(len(header), data.size)])
    return Contents("au", [part], is_undercounted=data.size > start)


def annotation(data: Bytes) -> bytes:
    """Return the text between the header and the audio, up to 64 kB of it."""
    return data.at(24, min(int.from_bytes(data.at(4, 4)) - 24, 2**16))
