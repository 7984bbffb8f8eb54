"""Reaching a bit rate with libsndfile, whose lossy encoders take only a level of compression."""

import bisect
import functools
import io
import struct
from dataclasses import dataclass

import numpy as np
import soundfile

from unbraid._audio.containers.mpeg import KBPS
from unbraid._audio.pcm import Format

_SLACK = 0.98  # A measured rate can lie a little over the one that it was encoded at.
_LAME_TAG_BYTES = 160  # With the frame's header, and without its side information.
_LAME_SCALES = {160_000: 0.95, 192_000: 0.97, 224_000: 0.98}  # Each up to that bit rate.
_LEAST_OPUS, _MOST_OPUS = 6_000, 256_000  # For each channel.
_VORBIS_STEPS = 100
_MOST_NOMINAL_RATE = 48_000  # Far above it, Vorbis states no bit rate.


@dataclass(frozen=True)
class Compression:
    """The settings of one of libsndfile's lossy encoders. With None, its default applies."""

    level: float | None = None
    mode: str | None = None
    bit_rate: int = 0
    """The bits per second that these settings give."""
    gain: float = 1
    """The factor that undoes the encoder's own change of level."""


def compression_for(codec: str, format: Format, bit_rate: int) -> Compression:
    """Return the settings for the first bit rate that is no lower than this, or the highest."""
    if not bit_rate:
        return Compression()
    return {"mp3": _mp3, "opus": _opus, "vorbis": _vorbis}[codec](format, bit_rate)


def mpeg_bit_rate(layer: int, sample_rate: int, bit_rate: int) -> int:
    """Return the first of a layer's bit rates that is no lower than this, or else its highest."""
    allowed = [1000 * kbps for kbps in KBPS[layer, sample_rate >= 32_000]]
    if sample_rate < 16_000:
        allowed = [rate for rate in allowed if rate <= 64_000]
    return next((rate for rate in allowed if rate >= _SLACK * bit_rate), allowed[-1])


def lame_makeup_gain(bit_rate: int) -> float:
    """Return the gain that keeps an MP3's level, at a constant or average bit rate.

    LAME turns its input down as a guard against clipping, and neither libsndfile nor ffmpeg has a
    setting for that. It takes floats, so the gain clips nothing.
    """
    scales = (scale for most, scale in _LAME_SCALES.items() if bit_rate <= most)
    return 1 / next(scales, 1)


def _mp3(format: Format, wanted: int) -> Compression:
    rate, is_mpeg1 = format.sample_rate, format.sample_rate >= 32_000
    least, chosen, most = (mpeg_bit_rate(3, rate, bits) for bits in (0, wanted, 2**31))
    # Only LAME's tag tells a decoder where the audio starts. At a constant bit rate the tag must
    # fit in one frame of that rate. In average mode it gets a larger frame.
    frame_bytes = (144 if is_mpeg1 else 72) * chosen // rate
    side_bytes = ((9, 17), (17, 32))[is_mpeg1][format.channels > 1]
    mode = "CONSTANT" if frame_bytes >= _LAME_TAG_BYTES + side_bytes else "AVERAGE"
    # libsndfile rounds the rate down to whole kbit/s, and refuses a level that is too near 1.
    level = max(0, (most - chosen - 500) / (most - least))
    return Compression(level, mode, chosen, lame_makeup_gain(chosen))


def _opus(format: Format, wanted: int) -> Compression:
    each = min(max(wanted / format.channels, _LEAST_OPUS), _MOST_OPUS)
    level = (_MOST_OPUS - each) / (_MOST_OPUS - _LEAST_OPUS)
    return Compression(level, None, round(each * format.channels))


def _vorbis(format: Format, wanted: int) -> Compression:
    """Choose the lowest Vorbis quality whose nominal bit rate reaches `wanted`.

    Vorbis aims at a quality, and its header states the bit rate that this usually takes.
    """
    nominal = functools.partial(
        _nominal, min(format.sample_rate, _MOST_NOMINAL_RATE), format.channels
    )
    quality = bisect.bisect_left(range(_VORBIS_STEPS), wanted - 1, key=nominal)
    return Compression(1 - quality / _VORBIS_STEPS, None, nominal(quality))


@functools.lru_cache(256)
def _nominal(rate: int, channels: int, quality: int) -> int:
    file, level = io.BytesIO(), 1 - quality / _VORBIS_STEPS
    soundfile.write(
        file, np.zeros((1, channels)), rate, "VORBIS", format="OGG", compression_level=level
    )
    stream = file.getvalue()
    return int(struct.unpack_from("<i", stream, stream.index(b"\x01vorbis") + 20)[0])
