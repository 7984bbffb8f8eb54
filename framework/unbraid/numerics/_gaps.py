"""Filling a gap in a waveform from the sound on both sides of it.

Autoregressive interpolation gives a first estimate. Its low band, which holds most of the sound, is
then solved again as a Gaussian signal whose variance in each cell of a spectrogram is that of the
last estimate. Several window lengths take part, each by how sparse it makes the sound near the gap,
so a voice is bridged by short windows and a held note by long ones.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unbraid.numerics._autoregression import Doubles, interpolate, linear_predictor

_CONTEXT_SECONDS, _ORDER_SECONDS, _MOST_ORDER = (
    0.06,
    0.02,
    2048,
)  # The order spans a voice's period.
_LOW_RATE = 8000
_WINDOW_SECONDS = (0.032, 0.08, 0.2)
_REACH_SECONDS = 0.24
_LEAST_REFINED_SECONDS, _EDGE_SECONDS = 0.002, 0.0003
_ROUNDS = 3
_LEAST_WINDOW = 0.7  # Of the gap's length.
_TEMPERING = 0.9  # The variances come from an estimate, so they are not trusted in full.
_SPARSITY_SECONDS, _SPARSITY_POWER = 0.08, 30
_FLOOR = 1e-7
_BACKGROUND_REACH_SECONDS, _BACKGROUND_WINDOW_SECONDS = 0.4, 0.06
_BACKGROUND_QUANTILE, _TONE_BINS = 0.2, 6
_TINY = 1e-100


def bridge(samples: NDArray[np.floating], gap: range, rate: int, iterations: int = 2) -> Doubles:
    """Return the samples for a gap, by fitting a predictor and interpolating with it in turn.

    It reads 60 ms on each side of the gap, and nothing inside it.

    Examples:
        >>> tone = np.sin(0.3 * np.arange(2000))
        >>> bool(np.abs(bridge(tone, range(1000, 1020), 8000) - tone[1000:1020]).max() < 0.01)
        True
    """
    context = round(_CONTEXT_SECONDS * rate)
    first = max(0, gap.start - context)
    near = samples[first : gap.stop + context].astype(np.float64)
    start, stop = gap.start - first, gap.stop - first
    order = min(round(_ORDER_SECONDS * rate), _MOST_ORDER, (len(near) - len(gap)) // 3)
    window = (1 - np.linspace(-1, 1, len(near) + 2)[1:-1] ** 2) ** 2
    near[start:stop] = 0
    for _ in range(iterations if order else 0):
        interpolate(near, linear_predictor(near * window, order), [(start, stop)])
    return near[start:stop]


def fill_gap(
    samples: NDArray[np.floating],
    gap: range,
    rate: int,
    noise: float = 0,
    seed: int | Sequence[int] = 0,
) -> Doubles:
    """Return the samples for a gap of up to about 100 ms. It is closer than `bridge`, and slower.

    Args:
        samples: One channel. Those within 0.4 s of the gap are read, and none inside it.
        gap: The missing samples.
        rate: The sample rate.
        noise: Noise cannot be predicted, so the middle of a long gap is quieter than its ends. To
            make up for that, new noise like the sound's steady background is added, at up to this
            RMS level.
        seed: Of that noise.

    Examples:
        >>> times = np.arange(8000) / 8000
        >>> glide = np.sin(2 * np.pi * (200 + 20 * times) * times)
        >>> bool(np.abs(fill_gap(glide, range(4000, 4160), 8000) - glide[4000:4160]).max() < 0.01)
        True
    """
    reach = round(_BACKGROUND_REACH_SECONDS * rate)
    first = max(0, gap.start - reach)
    near = samples[first : gap.stop + reach].astype(np.float64)
    start, stop = gap.start - first, gap.stop - first
    near[start:stop] = filling = _predicted(near, range(start, stop), rate)
    if not noise:
        return filling
    background = _background(near, len(gap), rate, np.random.default_rng(seed))
    beside = near[max(0, start - len(gap)) : stop + len(gap)]
    lacking = math.sqrt(max(0, 1 - filling.var() / (beside.var() + _TINY)))
    return np.asarray(
        filling + background * min(1, noise * (lacking + _TINY) / (background.std() + _TINY))
    )


def _predicted(samples: Doubles, gap: range, rate: int) -> Doubles:
    """Bridge a gap, and refine the low band of the result."""
    from scipy import fft

    estimate = bridge(samples, gap, rate)
    if len(gap) < _LEAST_REFINED_SECONDS * rate or not estimate.any():
        return estimate
    step = max(1, rate // _LOW_RATE)
    reach = round(_REACH_SECONDS * rate / step)
    count = math.ceil(len(gap) / step)
    near = np.zeros(step * fft.next_fast_len(count + 2 * reach, real=True))
    first = gap.start - reach * step
    known = samples[max(0, first) : gap.stop + reach * step]
    near[max(0, -first) :][: len(known)] = known
    inside = slice(reach * step, reach * step + len(gap))
    near[inside] = estimate
    low = fft.irfft(fft.rfft(near), len(near) // step) / step
    change = _refined(low, slice(reach, reach + count), rate / step) - low
    distance = np.minimum(np.arange(len(gap)), np.arange(len(gap))[::-1]) + 1
    taper = np.minimum(distance / (_EDGE_SECONDS * rate), 1) if step > 1 else 1
    return np.asarray(estimate + taper * step * fft.irfft(fft.rfft(change), len(near))[inside])


def _refined(samples: Doubles, gap: slice, rate: float) -> Doubles:
    """Solve for the gap by iteratively reweighted least squares, over several spectrograms."""
    sizes = [4 * max(2, round(seconds * rate / 4)) for seconds in _WINDOW_SECONDS]
    times = (np.arange(len(samples)) - (gap.start + gap.stop) / 2) / rate
    focused = samples * np.exp(-((times / _SPARSITY_SECONDS) ** 2) / 2)
    spread = np.array([_spread(focused, size) for size in sizes])
    # A window that is much shorter than the gap could fill its middle with anything.
    spread[:-1] *= 1 + (np.array(sizes[:-1]) < _LEAST_WINDOW * (gap.stop - gap.start))
    weights = (spread.min() / spread) ** _SPARSITY_POWER
    chosen = [(size, weight) for size, weight in zip(sizes, weights, strict=True) if weight > 0.01]
    samples, floor = samples.copy(), _FLOOR * np.mean(focused**2)
    for _ in range(_ROUNDS):
        matrices, pulls = zip(
            *(_equations(samples, gap, *each, floor) for each in chosen), strict=True
        )
        samples[gap] -= np.linalg.solve(sum(matrices), sum(pulls))
    return samples


def _spread(samples: Doubles, size: int) -> float:
    """Return the ratio of a spectrogram's L1 norm to its L2 norm, which is low if it is sparse."""
    frames = sliding_window_view(np.pad(samples, size // 2), size)
    magnitudes = np.abs(np.fft.rfft(frames[:: size // 4] * np.hanning(size)))
    return float(magnitudes.sum() / np.linalg.norm(magnitudes))


def _equations(
    samples: Doubles, gap: slice, size: int, weight: float, floor: float
) -> tuple[Doubles, Doubles]:
    """Return the Hessian and the gradient, in the gap's samples, of Σ |spectrogram|² / variance."""
    from scipy import linalg

    hop, count, window = size // 4, gap.stop - gap.start, np.hanning(size + 1)[:-1]
    starts = np.arange(gap.start - size + hop // 2, gap.stop, hop)
    spectra = np.fft.rfft(samples[starts[:, None] + np.arange(size)] * window)
    power = np.pad(spectra.real**2 + spectra.imag**2, ((1, 1), (0, 0)), "edge") / size
    variance = (power[:-2] + 2 * power[1:-1] + power[2:]) / 4
    precision = weight * (variance / floor + 1) ** -_TEMPERING
    matrix, pull = np.zeros((count, count)), np.zeros(count)
    pulls, columns = np.fft.irfft(spectra * precision) * window, np.fft.irfft(precision)
    for start, own_pull, column in zip(starts - gap.start, pulls, columns, strict=True):
        rows = slice(max(start, 0), min(start + size, count))
        own = slice(rows.start - start, rows.stop - start)
        pull[rows] += own_pull[own]
        taper = window[own]
        matrix[rows, rows] += linalg.toeplitz(column[: len(taper)]) * taper * taper[:, None]
    return matrix, pull


def _background(samples: Doubles, length: int, rate: int, rng: np.random.Generator) -> Doubles:
    """Draw the part of the samples' steady background that the sides of a gap do not predict."""
    size = max(8, round(_BACKGROUND_WINDOW_SECONDS * rate))
    frames, window = samples[: len(samples) // size * size].reshape(-1, size), np.hanning(size)
    if len(frames) < 4:
        return np.zeros(length)
    power = np.abs(np.fft.rfft(frames * window)) ** 2 / (window @ window)
    steady = np.quantile(power, _BACKGROUND_QUANTILE, axis=0) / -np.log(1 - _BACKGROUND_QUANTILE)
    # Tones are left out, since the prediction goes on with them.
    beside = sliding_window_view(np.pad(steady, _TONE_BINS, "edge"), 2 * _TONE_BINS + 1)
    side = round(_CONTEXT_SECONDS * rate)
    count = 1 << (length + 2 * side).bit_length()
    shape = np.interp(np.fft.rfftfreq(count), np.fft.rfftfreq(size), np.median(beside, axis=1))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * np.sqrt(shape))
    return np.asarray(noise[side : side + length] - bridge(noise, range(side, side + length), rate))
