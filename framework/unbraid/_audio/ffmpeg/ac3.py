"""The settings that the frames of AC-3 and E-AC-3 (ATSC A/52) carry for a player.

ffprobe does not report them, and ffmpeg's encoder would write its own defaults.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from unbraid._audio.ffmpeg.programs import reading, start

CODECS = ("ac3", "eac3")

_SYNC = b"\x0b\x77"
_HEADER_BYTES = 20  # Enough for all that is read here.
_SEARCH_BYTES = 2**12
_LAST_AC3_VERSION, _VERSION_WITH_MIX_LEVELS, _DEPENDENT = 10, 6, 1
_KBPS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640)
_RATES = (48_000, 44_100, 32_000)
_MONO, _STEREO = 1, 2  # Channel modes.
_NO_ATTENUATION = -31
_LEVELS = (1.414, 1.189, 1, 0.841, 0.707, 0.595, 0.5, 0)
_CENTRE_LEVELS, _SURROUND_LEVELS = (0.707, 0.595, 0.5, 0.595), (0.707, 0.5, 0, 0.5)


@dataclass(frozen=True)
class Settings:
    """What a frame tells a player."""

    dialogue_level: int
    """In dB. A player turns the sound down by as much as this is over -31."""
    downmix: tuple[tuple[str, float], ...]
    """How to mix the channels down to stereo, as options of ffmpeg's encoder."""
    has_compression: bool
    """Whether it has gains with which a player can narrow the dynamic range."""


@dataclass(frozen=True)
class Survey:
    """The settings of a whole track."""

    usual: Settings
    """Those that most frames have."""
    names: list[str]
    """Names, for a user, of all that changes how loud a player plays it."""

    @property
    def options(self) -> dict[str, float]:
        """The options with which ffmpeg's encoder writes the usual settings."""
        return dict(self.usual.downmix, dialnorm=self.usual.dialogue_level)


def survey(path: Path, index: int) -> Survey | None:
    """Read the header of each frame of a stream. Return None if there is none."""
    copy = ["-nostdin", *reading(path), "-map", f"0:{index}", "-c", "copy", "-f", "data", "-"]
    with start("ffmpeg", copy) as run:
        counts = Counter(filter(None, map(_settings, _headers(run.pipe))))
        if run.was_killed():
            raise OSError("ffmpeg was stopped")
    if not counts:
        return None
    usual = max(counts, key=counts.__getitem__)
    level = usual.dialogue_level
    present = {
        f"the dialogue level of {level} dB": level != _NO_ATTENUATION,
        "the changes of dialogue level": any(each.dialogue_level != level for each in counts),
        "the dynamic range control": any(each.has_compression for each in counts),
    }
    return Survey(usual, [name for name, is_present in present.items() if is_present])


def _headers(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the start of each frame. One counts only if the next, or the end, follows it."""
    data = b""
    while len(data := data + stream.read(max(0, _HEADER_BYTES - len(data)))) >= _HEADER_BYTES:
        if size := _frame_bytes(data):
            data += stream.read(max(0, size + len(_SYNC) - len(data)))
        if size and data[size : size + len(_SYNC)] in (_SYNC, b""):
            yield data[:_HEADER_BYTES]
            data = data[size:]
        elif (sync := data.find(_SYNC, 1)) > 0:
            data = data[sync:]
        else:
            data = data[-1:] + stream.read(_SEARCH_BYTES)


def _frame_bytes(header: bytes) -> int:
    """Return the size of the frame that starts with these bytes, or 0 if none does."""
    if not header.startswith(_SYNC):
        return 0
    if header[5] >> 3 > _LAST_AC3_VERSION:
        return 2 * ((int.from_bytes(header[2:4]) & 0x7FF) + 1)
    rate, size = divmod(header[4], 64)
    if rate >= len(_RATES) or size // 2 >= len(_KBPS):
        return 0
    is_padded = _RATES[rate] == 44_100 and size % 2
    return 2 * (_KBPS[size // 2] * 96_000 // _RATES[rate] + is_padded)


class _Bits:
    """Reads fields that are not aligned to bytes."""

    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int) -> int:
        self._left -= count
        return self._value >> self._left & (1 << count) - 1

    def skip_optional(self, count: int) -> bool:
        """Pass a field that a flag announces, and return whether it is there."""
        is_present = bool(self.take(1))
        self.take(count * is_present)
        return is_present


def _settings(header: bytes) -> Settings | None:
    """Read a frame's settings, unless it only adds channels or programmes to another."""
    if (version := header[5] >> 3) <= _LAST_AC3_VERSION:
        return _ac3_settings(_Bits(header[6:]), version)
    is_main = header[2] >> 6 != _DEPENDENT and not header[2] >> 3 & 7
    return _eac3_settings(_Bits(header[4:])) if is_main else None


def _ac3_settings(bits: _Bits, version: int) -> Settings:
    downmix: dict[str, float] = {}
    if _has_centre(mode := bits.take(3)):
        downmix["center_mixlev"] = _CENTRE_LEVELS[bits.take(2)]
    if _has_surround(mode):
        downmix["surround_mixlev"] = _SURROUND_LEVELS[bits.take(2)]
    if mode == _STEREO:
        downmix["dsur_mode"] = bits.take(2) % 3  # 3 is reserved, and means the same as 0.
    bits.take(1)  # Whether there is an LFE channel.
    level, has_compression = -bits.take(5) or _NO_ATTENUATION, bits.skip_optional(8)
    if version == _VERSION_WITH_MIX_LEVELS and mode > _STEREO:
        bits.skip_optional(8)  # The language.
        bits.skip_optional(7)  # The mixing room.
        bits.take(2)  # The copyright and the originality.
        if bits.take(1):
            downmix |= _mix_levels(bits, "ltrt_cmixlev ltrt_surmixlev loro_cmixlev loro_surmixlev")
    return Settings(level, tuple(downmix.items()), has_compression)


def _eac3_settings(bits: _Bits) -> Settings:
    bits.take(4)  # The rate and the number of blocks.
    mode = bits.take(3)
    bits.take(6)  # Whether there is an LFE channel, and the version.
    level, has_compression = -bits.take(5) or _NO_ATTENUATION, bits.skip_optional(8)
    downmix = {}
    if mode > _STEREO and bits.take(1):
        names = "ltrt_cmixlev loro_cmixlev " * _has_centre(mode)
        downmix = _mix_levels(bits, names + "ltrt_surmixlev loro_surmixlev" * _has_surround(mode))
    return Settings(level, tuple(downmix.items()), has_compression)


def _mix_levels(bits: _Bits, names: str) -> dict[str, float]:
    """Read the preferred kind of downmix, and then the levels that have these names."""
    return {"dmix_mode": bits.take(2) % 3} | {name: _LEVELS[bits.take(3)] for name in names.split()}


def _has_centre(mode: int) -> bool:
    return bool(mode & 1) and mode != _MONO


def _has_surround(mode: int) -> bool:
    return bool(mode & 4)
