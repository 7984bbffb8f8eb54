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
        return Contents("au", [Part([range(data.size)])])
    part = Part([header[:8] + _UNKNOWN_SIZE, range(len(header), data.size)])
    return Contents("au", [part], is_undercounted=stated > 0)
