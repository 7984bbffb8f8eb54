"""Features that describe the spectrogram around each bin: how steady, peaky and prominent it is."""

from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats, Grid

FEATURES = 10
"""The number of features for each bin."""

_ROW_SECONDS = 0.048  # Features change slowly, so they are computed for one frame in this time.
_FLOOR = np.float32(0.01)  # Relative to the mean magnitude. Detail below it is ignored.
_LEAST_CONTRAST = np.float32(0.01)  # Keeps the correlation of a flat spectrum near zero.


class Texture(NamedTuple):
    """The features of a stretch of frames. A row stands for `stride` consecutive frames."""

    features: Floats
    """(FEATURES + 1, rows, bins). The last is all ones, for a linear model's intercept."""
    magnitude: Floats
    """Each row's magnitudes, divided by `scale`: (rows, bins). A band has the sum of its bins'."""
    power: Floats
    """The same for powers."""
    scale: float
    """The mean magnitude, or 1 for silence."""
    stride: int
    """The number of frames for each row. The last row may have fewer."""


def texture_of(magnitude: Floats, grid: Grid) -> Texture:
    """Describe each bin of `magnitude`, (frames, bins). No feature depends on the overall level."""
    stride = grid.frames_in(_ROW_SECONDS)
    widths = grid.widths.astype(np.float32)
    scale = float(magnitude.sum(dtype=np.float64) / (len(magnitude) * grid.widths.sum())) or 1.0
    sums = magnitude[::stride] / np.float32(scale)
    rows = sums / widths
    # Where bins are pooled into bands, the blurs below widen with the bands.
    bin_hz = float(np.ptp(grid.band_edges) / grid.widths.sum()) or 1.0

    def blurred(values: Floats, seconds: float = 0, hertz: float = 0) -> Floats:
        """Average over about this time and band, centred on each bin."""
        over_time = moving_mean(values, int(seconds * grid.frame_rate / stride / 2), axis=0)
        return moving_mean(over_time, int(hertz / bin_hz / 2), axis=1)

    floored = rows + _FLOOR
    level = np.log(floored)
    peaks = level - blurred(level, hertz=115)
    features = np.empty((FEATURES + 1, *rows.shape), np.float32)
    features[0] = np.log((grid.frequencies + 60) / 1000)  # Pitch, near linear below 60 Hz.
    features[1] = level - level.mean(axis=0)  # Prominence over this frequency's usual level.
    features[2] = level - blurred(level, seconds=0.24)  # Prominence in time, as of an attack.
    features[3] = peaks  # Prominence in frequency, as of a partial.
    features[4] = blurred(peaks, seconds=0.24)  # The same, for a partial that is held.
    features[5] = blurred(np.abs(peaks), hertz=220)  # Contrast: high if harmonic, low if noisy.
    # How much the level changes, over a short time and a longer one.
    features[6] = blurred(np.abs(_later(level, 1) - _later(level, -1)), hertz=30)
    features[7] = blurred(np.abs(_later(level, 3) - _later(level, -3)), hertz=30)
    # How much the loud bins nearby flutter, which carries a partial's motion to its skirts.
    flutter = np.abs(_later(level, 1) - level) * floored
    features[8] = blurred(flutter, 0.24, 75) / blurred(floored, 0.24, 75)
    # How well the peaks match those two rows away: high for fixed pitches, low for gliding ones.
    match = peaks * (_later(peaks, 2) + _later(peaks, -2))
    features[9] = blurred(match, 0.15, 155) / (blurred(peaks**2, 0.15, 155) + _LEAST_CONTRAST)
    features[10] = 1
    return Texture(features, sums, sums * rows, scale, stride)


def moving_mean(values: Floats, radius: int, axis: int) -> Floats:
    """Average each value with `radius` more on each side, along an axis. The ends are mirrored.

    Sums of 1, 2, 4, ... neighbours are combined, which is faster than a running sum, and keeps
    the precision of small values that follow large ones.
    """
    if not radius:
        return values
    length, width = values.shape[axis], 2 * radius + 1
    padding = [(radius, radius) if n == axis else (0, 0) for n in range(values.ndim)]
    sums = np.pad(values, padding, "symmetric").swapaxes(0, axis)
    total, covered = sums[:length], 1
    for size in (2**n for n in range(1, width.bit_length())):
        sums = sums[: -size // 2] + sums[size // 2 :]
        if width & size:
            total = total + sums[covered : covered + length]
            covered += size
    return (total / np.float32(width)).swapaxes(0, axis)


def _later(values: Floats, rows: int) -> Floats:
    """Shift values by `rows`, so that each row gets a later one's. The ends repeat."""
    return values.take(np.arange(len(values)) + rows, axis=0, mode="clip")
