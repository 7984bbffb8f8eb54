"""Testing an ffmpeg command on a second of audio, to see whether it works and what its delay is.

Which codecs and streams a container takes depends on ffmpeg's version and build. So does whether
an encoder's delay is made up for.
"""

import functools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unbraid._audio.audio_file import AudioFile
from unbraid._audio.ffmpeg.remuxing import Remux
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_SECONDS = 1
_SWEEP_START, _SWEEP_SECONDS = 0.3, 0.3
_LOWEST_HZ, _HIGHEST_HZ = 60, 3000
_MOST_DELAY_SECONDS = 0.2  # More than any encoder has: the measurement has failed.


@dataclass(frozen=True)
class Trial:
    """The format and delay of a test signal that was written and read back."""

    format: Format
    delay: int
    """The delay of the sound in samples, relative to the picture if there is one."""


def try_out(remux: Remux) -> Trial | None:
    """Write a sweep and read it back. Return None if that fails."""
    return _cached(remux, remux.format.speakers)  # `Format` equality ignores the speakers.


@functools.lru_cache(64)
def _cached(remux: Remux, mask: int) -> Trial | None:
    rate = remux.format.sample_rate
    sent = np.tile(_sweep(rate), (remux.format.channels, 1))
    picture_start = remux.probe.picture_start if remux.probe and remux.has_picture else 0
    with tempfile.TemporaryDirectory(prefix="unbraid-") as folder:
        path = Path(folder, "trial")
        if remux.run(
            path, [sent], Metadata(), _SECONDS, "-t", f"{max(0, picture_start) + _SECONDS:.3f}"
        ):
            return None
        try:
            file = AudioFile(path, remux.track_number)
            with file.decode() as decoding:
                received = np.concatenate([np.zeros(0), *(block[0] for block in decoding.blocks)])
        except UnbraidError:
            return None
        picture_delay = file.probe.picture_start - picture_start if file.probe else 0
    delay = _lag(sent[0], received) - round(picture_delay * rate)
    return Trial(decoding.format, delay if abs(delay) < _MOST_DELAY_SECONDS * rate else 0)


def _sweep(rate: int) -> Floats:
    time = np.arange(_SECONDS * rate) / rate - _SWEEP_START
    slope = (min(_HIGHEST_HZ, rate / 4) - _LOWEST_HZ) / _SWEEP_SECONDS
    sweep = np.sin(2 * np.pi * (_LOWEST_HZ + slope * time / 2) * time) / 4
    return np.where((time >= 0) & (time < _SWEEP_SECONDS), sweep, 0).astype(np.float32)


def _lag(sent: Floats, received: Floats) -> int:
    size = 1 << (len(sent) + len(received)).bit_length()
    likeness = np.fft.irfft(np.fft.rfft(received, size) * np.fft.rfft(sent, size).conj())
    return (int(likeness.argmax()) + size // 2) % size - size // 2
