"""Drawing a signal's spectrogram, in tiles."""

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.signals import Signal
from unbraid._base.types import Floats

COLUMNS, ROWS = 256, 768
"""The width and the height of a spectrogram tile, in pixels."""

KNEE_HZ = 100
"""The log frequency axis is log(1 + f / KNEE_HZ), so that it can reach down to 0 Hz."""

_WINDOW_SECONDS = 0.05
_RANGE_DB = 66
# Above this, the picture is boosted by 3 dB an octave, since most sounds are weak at the top.
_TILT_HZ = 500
_MAX_DRAWN_CHANNELS = 8


def colour_scale_top(signal: Signal) -> float:
    """Return the magnitude to draw at full brightness: near the spectrogram's maximum."""
    return (
        float(np.quantile(_magnitudes(signal, signal.length / COLUMNS, 0), 0.9995)) or signal.peak()
    )


def tile(signal: Signal, hop: int, index: int, *, log: bool, top: float) -> NDArray[np.uint8]:
    """Return a piece of the spectrogram as shades, (ROWS, COLUMNS), highest frequency first.

    Args:
        signal: What to draw.
        hop: The number of samples between columns.
        index: The tile's position in time, counted in tiles.
        log: Whether the frequency axis is logarithmic.
        top: The magnitude that gets the shade 255.
    """
    magnitudes = _magnitudes(signal, hop, index * COLUMNS)
    heights, nyquist = np.arange(ROWS + 1) / ROWS, signal.format.sample_rate / 2
    edges = np.expm1(heights * np.log1p(nyquist / KNEE_HZ)) * KNEE_HZ / nyquist if log else heights
    bins = edges * (magnitudes.shape[1] - 1)
    # A row that is wider than a bin shows its peak, and a narrower one is interpolated.
    peaks = np.maximum.reduceat(magnitudes, np.rint(bins[:-1]).astype(int), axis=1)
    fraction, below = np.modf((bins[:-1] + bins[1:]) / 2)
    lower, upper = (magnitudes[:, below.astype(int) + step] for step in (0, 1))
    rows = np.where(np.diff(bins) > 1, peaks, lower + np.float32(fraction) * (upper - lower))
    decibels = 20 * np.log10(np.maximum(rows / np.float32(top or 1), np.float32(1e-9)))
    return np.asarray(255 * (1 + decibels / _RANGE_DB).clip(0, 1), np.uint8).T[::-1]


def _magnitudes(signal: Signal, hop: float, first: int) -> Floats:
    """Return magnitude spectra, (COLUMNS, bins), from column `first`, averaged over channels.

    If `hop` is longer than a window, each column is the maximum of two windows within it.
    """
    rate = signal.format.sample_rate
    size = 2 ** round(np.log2(_WINDOW_SECONDS * rate))
    window = np.hanning(size).astype(np.float32)
    columns = np.zeros((COLUMNS, size // 2 + 1), np.float32)
    for offset in (0.5,) if hop <= size else (0.25, 0.75):
        starts = (hop * (first + offset + np.arange(COLUMNS)) - size / 2).astype(int)
        frames = np.array(
            [signal.read(int(start), size)[:_MAX_DRAWN_CHANNELS] for start in starts], order="C"
        )
        spectra = np.abs(np.fft.rfft(frames * window, norm="forward")).mean(axis=1)
        np.maximum(columns, spectra, out=columns)
    return columns * np.sqrt(1 + np.fft.rfftfreq(size, 1 / rate) / _TILT_HZ, dtype=np.float32)
