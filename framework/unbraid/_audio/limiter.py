"""Measuring true peaks, which can lie between samples, and a look-ahead limiter for them."""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from unbraid._audio.blocks import BLOCK, regroup, silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats

_OVERSAMPLING = 8  # BS.1770 asks for 4 or more. With 4, a meter can read 0.7 dB low.
_REACH = 16  # Samples on each side from which a value between two samples is interpolated.
_RUN = 2 * _REACH  # Samples whose peaks are interpolated together, or not at all.
_RUNS_AT_ONCE = 256  # They stay in the cache.

_ATTACK_SECONDS = 0.005
_HOLD_SECONDS = 0.02  # Half a cycle at 25 Hz, so that the gain does not follow a bass note's wave.
_RELEASE_SECONDS = 0.05  # The time constant with which the reduction, in dB, falls.

_NEPERS_PER_DB = float(np.log(10) / 20)


def true_peak(blocks: Iterable[Floats], channels: int) -> float:
    """Return the largest magnitude of the continuous waveform in any channel."""
    meter = TruePeakMeter(channels)
    for block in itertools.chain(blocks, [silence(channels, 2 * _REACH)]):
        meter.push(block)
    return meter.peak


class TruePeakMeter:
    """Follows a signal's true peak. It interpolates only near samples that could raise it.

    Attributes:
        peak: The largest magnitude so far, but for the last few samples' own overshoot.
    """

    def __init__(self, channels: int) -> None:
        self._tail, self.peak = silence(channels, 2 * _REACH), 0.0

    def push(self, block: Floats) -> None:
        """Take the next samples, (channels, samples)."""
        samples = np.hstack([self._tail, block])
        self._tail = samples[:, -2 * _REACH :].copy()
        self.peak = max(self.peak, float(np.abs(samples).max()))
        self.peak = max(self.peak, float(_peaks(samples, self.peak).max()))


def limited(
    blocks: Iterable[Floats], format: Format, gain_db: float, ceiling_db: float
) -> Iterator[Floats]:
    """Apply a gain, and lower it smoothly around each true peak that would pass the ceiling.

    All channels share the gain. The output has the input's length and no delay, and does not
    depend on the sizes of the blocks.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    rate = format.sample_rate
    half = max(1, round(_ATTACK_SECONDS * rate / 4))
    # The gain is level across all the samples that make a peak, so it scales that peak exactly.
    ahead = 2 * half + _REACH
    behind = ahead + round(_HOLD_SECONDS * rate)
    context = behind + 2 * half + _REACH
    threshold = 10 ** ((ceiling_db - gain_db) / 20)
    decay = np.arange(1, BLOCK + 1) / (_RELEASE_SECONDS * rate)
    last = -np.inf  # The logarithm of the latest sample's reduction.
    for block in _with_context(blocks, format.channels, context):
        # Reductions are in nepers: the natural logarithm of the factor.
        needed = np.log(np.maximum(_peaks(block, threshold).astype(np.float64) / threshold, 1))
        held = maximum_filter1d(needed, behind + 1 + ahead, origin=(behind - ahead) // 2)
        smooth = uniform_filter1d(uniform_filter1d(held, 2 * half + 1), 2 * half + 1)
        smooth = smooth[context:-context]
        # An exponential release is a straight line in the logarithm, and so a running maximum.
        slope = decay[: len(smooth)]
        rising = np.maximum.accumulate(np.log(np.maximum(smooth, 1e-12)) + slope)
        released = np.maximum(rising, last) - slope
        last = released[-1]
        gain = np.exp(gain_db * _NEPERS_PER_DB - np.exp(released))
        yield block[:, context:-context] * gain.astype(np.float32)


def _with_context(blocks: Iterable[Floats], channels: int, context: int) -> Iterator[Floats]:
    """Yield up to `BLOCK` new samples at a time, with `context` more on each side of them."""
    kept = silence(channels, context)
    for block in regroup(itertools.chain(blocks, [silence(channels, context)]), BLOCK):
        joined = np.concatenate([kept, block], axis=1)
        if joined.shape[1] > 2 * context:
            yield joined
        kept = joined[:, -2 * context :]


def _peaks(block: Floats, floor: float) -> Floats:
    """Return the true peak in any channel between each sample and the next, (samples,).

    Samples that are too low for a peak of `floor` get their own magnitude. So do the first and last
    `_REACH`, which lack the context to interpolate.
    """
    length, (weights, most_gain) = block.shape[1], _interpolator()
    runs = np.pad(block, ((0, 0), (0, _RUN + -length % _RUN))).reshape(len(block), -1, _RUN)
    between = np.zeros_like(runs[0])
    for channel in runs:
        heights = np.maximum.reduceat(np.abs(channel).ravel(), np.arange(0, channel.size, _RUN))
        high = np.flatnonzero(np.maximum(heights[:-1], heights[1:]) > floor / most_gain)
        for rows in np.split(high, range(_RUNS_AT_ONCE, len(high), _RUNS_AT_ONCE)):
            values = np.abs(weights @ np.hstack([channel[rows], channel[rows + 1]]).T)
            highest = values.reshape(_OVERSAMPLING - 1, _RUN, len(rows)).max(axis=0).T
            between[rows] = np.maximum(between[rows], highest)
    peaks: Floats = np.abs(block).max(axis=0)
    inner = peaks[_REACH - 1 : -_REACH]
    np.maximum(inner, between.ravel()[: len(inner)], out=inner)
    return peaks


@functools.cache
def _interpolator() -> tuple[Floats, float]:
    """Return the windowed-sinc weights, and the most by which they can raise a peak.

    They read two runs of samples. There is a row for each position between two samples, and for
    each of the `_RUN` pairs of samples in the middle.
    """
    offsets = np.arange(1, _OVERSAMPLING)[:, None] / _OVERSAMPLING
    distances = np.arange(1 - _REACH, _REACH + 1) - offsets
    weights = np.sinc(distances) * np.i0(6 * np.sqrt(1 - (distances / _REACH) ** 2))
    weights /= weights.sum(axis=1, keepdims=True)
    shifted = np.stack([np.pad(weights, ((0, 0), (n, _RUN - n))) for n in range(_RUN)], axis=1)
    return shifted.reshape(-1, 2 * _RUN).astype(np.float32), np.abs(weights).sum(axis=1).max()
