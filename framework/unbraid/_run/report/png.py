"""Drawing a matrix as a PNG, in colours that run from black through purple and orange to cream."""

import struct
import zlib

import numpy as np

from unbraid._base.types import Floats

# Evenly spaced, and each lighter than the last by about as much.
_STOPS = [
    (0, 0, 6),
    (34, 16, 76),
    (86, 22, 120),
    (136, 40, 126),
    (186, 56, 116),
    (230, 84, 96),
    (250, 138, 98),
    (254, 196, 136),
    (252, 250, 196),
]
_SHADES = 256
_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def heat_map(values: Floats) -> bytes:
    """Return a PNG with a pixel for each value, from 0 to 1. The first row is at the bottom."""
    shades = np.rint(values[::-1].clip(0, 1) * (_SHADES - 1)).astype(np.uint8)
    stops = np.linspace(0, _SHADES - 1, len(_STOPS))
    colours = [np.interp(range(_SHADES), stops, primary) for primary in np.transpose(_STOPS)]
    height, width = shades.shape
    chunks = {
        b"IHDR": struct.pack(">2I5B", width, height, 8, 3, 0, 0, 0),  # 8 bits, into a palette.
        b"PLTE": np.rint(colours).astype(np.uint8).T.tobytes(),
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes()),  # 0: a row's filter.
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(
        len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)
        for kind, data in chunks.items()
    )
