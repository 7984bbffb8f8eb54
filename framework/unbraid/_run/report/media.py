"""The spectrograms and the audio that a page embeds. Their size is bounded for any recording."""

import base64
import io
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from unbraid._audio.blocks import regroup, resample, silence
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._base.times import TimeRange
from unbraid._base.types import Floats
from unbraid._run.report.png import heat_map

PLAYER_SECONDS = 180
RANGE_DB = 70

_COLUMNS, _ROWS = 1400, 256
_WINDOW_SECONDS = 0.046
_MP3_RATES = (16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_KNEE_HZ = 700
_MOST_TIME_TICKS = 10
_TICKS_HZ = (200, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000)


def height(hertz: float, sample_rate: int) -> float:
    """Return a frequency's height on a spectrogram's mel axis: 0 at 0 Hz, and 1 at Nyquist."""
    return float(np.log1p(hertz / _KNEE_HZ) / np.log1p(sample_rate / 2 / _KNEE_HZ))


def axes(recording: Recording) -> dict[str, Any]:
    """Return the ticks of a spectrogram's axes: `frequencies`, with their heights, and `times`."""
    rate, seconds = recording.format.sample_rate, recording.seconds
    return {
        "frequencies": [(f, height(f, rate)) for f in _TICKS_HZ if f < 0.45 * rate],
        "times": np.arange(0, 0.98 * seconds, _round_step(seconds / _MOST_TIME_TICKS)),
    }


def _round_step(least: float) -> float:
    """Return the smallest number from `least` on that is 1, 2, 2.5 or 5 times a power of ten."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 2.5, 5, 10) if unit * factor >= least)


def spectrogram(recording: Recording) -> Floats:
    """Return a mel-spaced magnitude spectrogram, (rows, columns), with the lowest row first.

    A row is the maximum of its bins, and a column the mean of its frames, over all channels.
    """
    rate, channels = recording.format.sample_rate, recording.format.channels
    size = 2 ** round(np.log2(_WINDOW_SECONDS * rate))
    hop = int(np.clip(recording.length // _COLUMNS, 1, size // 2))
    frames = -(-recording.length // hop)
    columns = min(_COLUMNS, frames)
    hertz = _KNEE_HZ * np.expm1(np.arange(_ROWS) / _ROWS * np.log1p(rate / 2 / _KNEE_HZ))
    edges = np.rint(hertz * size / rate).astype(int)
    window = np.hanning(size).astype(np.float32)
    sums = np.zeros((columns, _ROWS))
    column = np.arange(frames) * columns // frames
    done, carried = 0, silence(channels, size // 2)
    for block in itertools.chain(recording.blocks(), [silence(channels, size)]):
        samples = np.concatenate([carried, block], axis=1)
        count = min(max(0, (samples.shape[1] - size) // hop + 1), frames - done)
        if count:
            views = sliding_window_view(samples, size, axis=1)[:, ::hop][:, :count]
            magnitude = np.abs(np.fft.rfft(views * window)).mean(axis=0)
            np.add.at(sums, column[done : done + count], np.maximum.reduceat(magnitude, edges, 1))
        done, carried = done + count, samples[:, count * hop :]
    return np.asarray(sums.T / np.bincount(column), np.float32)


def picture(magnitude: Floats, top: float) -> str:
    """Return a spectrogram as a PNG data URL. Its colours span `RANGE_DB` below magnitude `top`."""
    level = 20 * np.log10(np.maximum(magnitude / (top or 1), 1e-9))
    return _data_url("image/png", heat_map(1 + level / RANGE_DB))


def sound(recording: Recording, gain: float) -> str:
    """Return the result of `mp3` as a data URL."""
    return _data_url("audio/mpeg", mp3(recording, gain))


def mp3(recording: Recording, gain: float) -> bytes:
    """Encode the first `PLAYER_SECONDS` of a recording, times `gain`, as MP3 for a browser."""
    rate, channels = recording.format.sample_rate, recording.format.channels
    format = Format(rate if rate in _MP3_RATES else 44_100, 2 if channels == 2 else 1)
    start = recording.excerpt(TimeRange(0, min(PLAYER_SECONDS, recording.seconds)))

    def blocks() -> Iterator[Floats]:
        for block in start.blocks():
            yield np.float32(gain) * (block if channels == 2 else block.mean(0, keepdims=True))

    file = io.BytesIO()
    with soundfile.SoundFile(
        file, "w", format.sample_rate, format.channels, format="MP3"
    ) as encoder:
        for block in regroup(resample(blocks(), format.channels, rate, format.sample_rate), 8192):
            encoder.write(block.T)
    return file.getvalue()


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
