"""Which speaker each channel is for.

A layout is a channel mask, as WAV defines it: one bit for each speaker. In memory, channels are
always in the order of those bits. Formats that store another order are converted as they are read
and written. A mask of 0 says nothing, as with mono, stereo and a recorder's separate microphones.
"""

import struct
from collections.abc import Sequence

_NAMES = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
_BITS = {name: 1 << place for place, name in enumerate(_NAMES)}

AMBISONIC = 1 << 32
"""In place of a mask: the channels are the components of B-format, and belong to no speaker."""

MASK_TAG = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
"""The Vorbis comment that holds a mask, as RFC 9639 defines it for FLAC."""


def _bits(names: str) -> tuple[int, ...]:
    return tuple(_BITS[name] for name in names.split())


_PLAIN = {1: _BITS["FC"], 2: sum(_bits("FL FR"))}
_BACK, _SIDE = sum(_bits("BL BR")), sum(_bits("SL SR"))

_VORBIS = {
    3: _bits("FL FC FR"),
    4: _bits("FL FR BL BR"),
    5: _bits("FL FC FR BL BR"),
    6: _bits("FL FC FR BL BR LFE"),
    7: _bits("FL FC FR SL SR BC LFE"),
    8: _bits("FL FC FR SL SR BL BR LFE"),
}

_CORE_AUDIO = {
    108: "FL FR BL BR",
    109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC",
    111: "FL FR BL BR FC BC SL SR",
    113: "FL FR FC",
    114: "FC FL FR",
    115: "FL FR FC BC",
    116: "FC FL FR BC",
    117: "FL FR FC SL SR",
    118: "FL FR SL SR FC",
    119: "FL FC FR SL SR",
    120: "FC FL FR SL SR",
    121: "FL FR FC LFE SL SR",
    122: "FL FR SL SR FC LFE",
    123: "FL FC FR SL SR LFE",
    124: "FC FL FR SL SR LFE",
    125: "FL FR FC LFE SL SR BC",
    126: "FL FR FC LFE FLC FRC SL SR",  # As ffmpeg fills it. Apple has the last two pairs swapped.
    127: "FC FLC FRC FL FR SL SR LFE",
    128: "FL FR FC LFE BL BR SL SR",  # The same.
    129: "FL FR SL SR FC LFE FLC FRC",
    131: "FL FR BC",
    132: "FL FR SL SR",
    133: "FL FR LFE",
    134: "FL FR LFE BC",
    135: "FL FR LFE SL SR",
    136: "FL FR FC LFE",
    137: "FL FR FC LFE BC",
    138: "FL FR SL SR LFE",
    139: "FL FR SL SR FC BC",
    140: "FL FR SL SR FC BL BR",
    141: "FC FL FR SL SR BC",
    142: "FC FL FR SL SR BC LFE",
    143: "FC FL FR SL SR BL BR",
}
"""The speakers that each of Core Audio's layout tags stands for, in the file's order."""

_BY_DESCRIPTIONS, _BY_BITMAP, _B_FORMAT = 0, 1, 107


def checked_mask(mask: int, channels: int) -> int:
    """Return a file's mask, or 0 if it is plain mono or stereo, or names too many speakers."""
    return 0 if mask == _PLAIN.get(channels) or mask.bit_count() > channels else mask


def describe(mask: int) -> str:
    """Name a layout's speakers, as in "FL FR LFE"."""
    if mask == AMBISONIC:
        return "ambisonic B-format"
    return " ".join(name for name, bit in _BITS.items() if mask & bit)


def with_back_surrounds(mask: int) -> int:
    """Rename a layout's only surround pair from side to back, as formats differ on it in 5.1."""
    return (
        mask - _SIDE + _BACK if mask & (_BACK | _SIDE) == _SIDE and not mask & _BITS["BC"] else mask
    )


def usual_mask(channels: int) -> int:
    """Return the layout that Ogg and FLAC assume for 3 to 8 channels: up to 7.1. Otherwise 0."""
    return sum(_VORBIS.get(channels, ()))


def vorbis_order(channels: int) -> tuple[int, ...]:
    """Return the speaker of each channel in a Vorbis or Opus stream, or () if none is defined."""
    return _VORBIS.get(channels, ())


def to_mask_order(speakers: Sequence[int]) -> list[int]:
    """Return the indices that sort channels, whose speakers these are, into the mask's order."""
    return sorted(range(len(speakers)), key=speakers.__getitem__)


def from_mask_order(speakers: Sequence[int]) -> list[int]:
    """Return the indices that undo `to_mask_order`."""
    return [sorted(speakers).index(speaker) for speaker in speakers]


def in_mask(mask: int) -> tuple[int, ...]:
    """Return each of a mask's speakers, in order."""
    return tuple(1 << place for place in range(mask.bit_length()) if mask >> place & 1)


def read_core_audio_layout(layout: bytes) -> tuple[int, ...]:
    """Return each channel's speaker from an AIFF's or a CAF's layout chunk, or () if unknown."""
    tag, _, bitmap = struct.unpack_from(">HHI", layout.ljust(8, b"\0"))
    if tag == _BY_BITMAP:
        return in_mask(bitmap)
    if tag == _B_FORMAT:
        return (AMBISONIC,)
    if tag != _BY_DESCRIPTIONS:
        return _bits(_CORE_AUDIO.get(tag, ""))
    labels = [int.from_bytes(layout[at : at + 4]) for at in range(12, len(layout) - 19, 20)]
    if 33 in labels:  # With rear surrounds, 33 and 34, the plain ones stand at the sides.
        labels = [{5: 10, 6: 11, 33: 5, 34: 6}.get(label, label) for label in labels]
    is_known = len(set(labels)) == len(labels) and all(1 <= n <= len(_NAMES) for n in labels)
    return tuple(1 << label - 1 for label in labels) if is_known else ()


def core_audio_layout(mask: int) -> bytes:
    """Return the layout chunk of an AIFF or a CAF."""
    fields = (_B_FORMAT, 4, 0) if mask == AMBISONIC else (_BY_BITMAP, 0, mask)
    return struct.pack(">HHII", *fields, 0)


def warnings_for(channels: int, mask: int, stored: int, *, is_lossy: bool) -> tuple[str, ...]:
    """Return any warning, to follow the file's name, about storing `mask` as `stored`."""
    if with_back_surrounds(mask) == with_back_surrounds(stored):
        return ()
    low = _BITS["LFE"]
    channel = (stored & low - 1).bit_count()
    is_cut = is_lossy and stored & low and in_mask(mask)[channel:][:1] != (low,)
    if not (mask or is_cut):
        return ()
    problem = f"cannot state the speakers {describe(mask)}" if mask else "must state speakers"
    if stored:
        problem += f", so players will take its {channels} channels for {describe(stored)}"
    if is_cut:
        problem += f", and channel {channel + 1} may keep only its bass"
    return (f"{problem}; write WAV to keep them as they are.",)
