"""The compiled loops: finding bursts of prediction error, and estimating and describing clicks."""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import compiled

Doubles = NDArray[np.float64]
Places = NDArray[np.intp]

TINY = 1e-100
_PEAK, _EDGE = 5.5, 4.0  # In mean absolute errors: what a burst must reach, and where it ends.
_SEGMENTS = 5  # On each side of the one whose usual error is wanted.
_ROUNDS = 3
_COMMON_STEPS = 8
_SMOOTHING = (0.1, 0.2, 0.4, 0.2, 0.1)


@compiled
def dot(first: Doubles, second: Doubles) -> float:
    """Return the inner product, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def _add_filtered(samples: Doubles, taps: Doubles, out: Doubles) -> None:
    """Add Σ taps[lag] × samples[i + lag] to out[i]. Four taps share each pass over it."""
    odd = len(taps) % 4
    for lag in range(odd):
        later, tap = samples[lag:], taps[lag]
        for i in range(len(out)):
            out[i] += tap * later[i]
    for lag in range(odd, len(taps), 4):
        later, a, b, c, d = samples[lag:], taps[lag], taps[lag + 1], taps[lag + 2], taps[lag + 3]
        for i in range(len(out)):
            out[i] += a * later[i] + b * later[i + 1] + c * later[i + 2] + d * later[i + 3]


@compiled
def prediction_errors(
    samples: Doubles, predictor: Doubles, forwards: Doubles, backwards: Doubles
) -> None:
    """Fill in each sample's error from the samples before it, and from those after it."""
    order = len(predictor) - 1
    _add_filtered(samples, predictor[::-1].copy(), forwards[order:])
    _add_filtered(samples, predictor, backwards[: len(samples) - order])


@compiled
def usual_errors(errors: Doubles, segment: int, least: float, usual: Doubles) -> None:
    """Fill in the median, over the segments near each one, of their mean absolute errors."""
    means = np.zeros(len(usual))
    for index in range(len(usual)):
        part, total = errors[index * segment : (index + 1) * segment], 0.0
        for i in range(len(part)):
            total += abs(part[i])
        means[index] = total / len(part)
    for index in range(len(usual)):
        near, median, most = means[max(0, index - _SEGMENTS) : index + _SEGMENTS + 1], 0.0, 0.0
        for i in range(len(near)):  # Ranking needs no branches, and so is quicker than sorting.
            rank = 0
            for j in range(len(near)):
                rank += near[j] < near[i]
            median, most = max(median, near[i] * (rank <= len(near) // 2)), max(most, near[i])
        usual[index] = max(median, 1e-4 * most, least) + TINY


@compiled
def bit_step(samples: Doubles) -> float:
    """Return the smallest change from one sample to the next if it is a common one, or else 0."""
    step, count = 0.0, 0
    for i in range(1, len(samples)):
        change = abs(samples[i] - samples[i - 1])
        if change and (change < step or not step):
            step, count = change, 0
        count += change == step
    return step if count >= _COMMON_STEPS else 0.0


@compiled
def find_bursts(
    forwards: Doubles, backwards: Doubles, usual: Doubles, sizes: Places, bursts: Places
) -> int:
    """Fill in the start and stop of each burst of errors, and return their number.

    A burst starts with its first large forward error, and stops with its last backward one. `sizes`
    are where to start and stop looking, a segment, a burst's longest lull, and its greatest length.
    """
    i, stop, segment, lull, longest = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    count = 0
    while i < stop and count < len(bursts):
        scale = usual[i // segment]
        if abs(forwards[i]) > _EDGE * scale:
            first, last, end, peak = i, i, i, 0.0
            while i < stop and i <= last + lull:
                if abs(forwards[i]) > _EDGE * scale:
                    last, peak = i, max(peak, abs(forwards[i]))
                if abs(backwards[i]) > _EDGE * scale:
                    end = i
                i += 1
            if peak > _PEAK * scale and end - first < longest:
                bursts[count, 0], bursts[count, 1] = first - 1, min(end, last + 2) + 2
                count += 1
        i += 1
    return count


@compiled
def solve_loaded(column: Doubles, loads: Doubles, right: Doubles, out: Doubles) -> None:
    """Solve (Toeplitz(column) + diag(loads)) out = right, by Cholesky's method."""
    size = len(right)
    factor = np.zeros((size, size))
    for i in range(size):
        row = factor[i]
        for j in range(i):
            row[j] = (column[i - j] - dot(row[:j], factor[j])) / factor[j, j]
        row[i] = np.sqrt(max(column[0] + loads[i] - dot(row[:i], row), 1e-12 * column[0]))
        out[i] = (right[i] - dot(row[:i], out)) / row[i]
    for i in range(size - 1, -1, -1):
        out[i] /= factor[i, i]
        for j in range(i):
            out[j] -= factor[i, j] * out[i]


@compiled
def estimate_click(column: Doubles, pull: Doubles, variances: Doubles, click: Doubles) -> None:
    """Fill in the likeliest click, whose samples have variances that are learned along with it.

    The sound's log-likelihood is pull · click − click · Toeplitz(column) · click / 2. `variances`
    are those to begin with, and are overwritten.
    """
    loads, least = np.zeros(len(click)), 1e-12 * variances.max() + TINY
    for _ in range(_ROUNDS):
        for i in range(len(click)):
            loads[i] = 1 / (variances[i] + least)
        solve_loaded(column, loads, pull, click)
        for i in range(len(click)):
            variances[i] = 0
            for j in range(max(0, i - 2), min(len(click), i + 3)):
                variances[i] += _SMOOTHING[j - i + 2] * click[j] ** 2


@compiled
def mend(
    rough: Doubles,
    damaged: Doubles,
    predictor: Doubles,
    kernel: Doubles,
    place: Places,
    click: Doubles,
    out: Doubles,
) -> None:
    """Estimate the click in one burst, and measure how well it explains the burst.

    Args:
        rough: The samples with all bursts interpolated.
        damaged: The samples as they are.
        predictor: The long prediction error filter, reversed.
        kernel: That filter's two-sided autocorrelation.
        place: Where the click starts, where its burst starts and stops, and how many errors on
            each side give their usual variance.
        click: Gets the estimate.
        out: Gets that variance, the rise in log-likelihood, and the variance left at the click.
    """
    start, first, stop, side = place[0], place[1], place[2], place[3]
    order, size = len(predictor) - 1, len(click)
    origin = start - side - order
    near = rough[origin : start + size + max(order, side)].copy()
    inside, total, count = start - origin, 0.0, 0
    for i in range(order, min(len(near), inside + size + side)):
        if not first <= origin + i < stop:
            total, count = total + dot(predictor, near[i - order :]) ** 2, count + 1
    variance = total / count + TINY
    for i in range(first, stop):
        near[i - origin] = damaged[i]
    column, pull, variances, peak = np.zeros(size), np.zeros(size), np.zeros(size), 0.0
    for i in range(size):
        column[i] = kernel[order + i] / variance if i <= order else 0
        pull[i] = dot(near[inside + i - order : inside + i + order + 1], kernel) / variance
        peak = max(peak, (pull[i] / column[0]) ** 2)
    for i in range(size):
        outside = max(first - start - i, 0) / (first - start) + max(start + i + 1 - stop, 0) / (
            start + size - stop
        )
        variances[i] = 4 * peak * np.exp(-5 * outside)
    estimate_click(column, pull, variances, click)
    rise = total = 0.0
    for i in range(size):
        near[inside + i] -= click[i]
        rise += click[i] * pull[i]
    for i in range(inside, min(len(near), inside + size + side // 4)):
        total += dot(predictor, near[i - order :]) ** 2
    out[0], out[1], out[2] = variance, rise, total / (size + side // 4)


@compiled
def describe_sides(signals: Doubles, start: int, stop: int, edges: Places, out: Doubles) -> None:
    """Measure windows before `start` and after `stop`, whose distances from those are `edges`.

    `signals` are the rough samples, their errors, and the errors of the input. `out`, (3, 2,
    windows), gets the first's variance, the second's mean square and the third's peak.
    """
    length = signals.shape[1]
    for side in range(2):
        for window in range(len(edges) - 1):
            near, far = edges[window], edges[window + 1]
            high = min(stop + far, length) if side else start - near
            low = min(stop + near, high - edges[1]) if side else start - far
            sound, errors, raw = signals[0, low:high], signals[1, low:high], signals[2, low:high]
            total = peak = 0.0
            for i in range(len(sound)):
                total, peak = total + sound[i], max(peak, raw[i] ** 2)
            out[0, side, window] = max(dot(sound, sound) - total**2 / len(sound), 0) / len(sound)
            out[1, side, window] = dot(errors, errors) / len(errors)
            out[2, side, window] = peak


@compiled
def likeness(errors: Doubles, own: Doubles, first: int, stop: int) -> float:
    """Return how well `own` recurs, at its level, anywhere from `first` to `stop`: at most 1."""
    count = stop - first - len(own)
    if count <= 0:
        return 0.0
    products = np.zeros(count)
    for i in range(len(own)):
        other, weight = errors[first + i :], own[i]
        for lag in range(count):
            products[lag] += weight * other[lag]
    best = products.argmax()
    match = errors[first + best : first + best + len(own)]
    return float(2 * products[best] / (dot(own, own) + dot(match, match) + TINY))


@compiled
def describe_click(click: Doubles, lag: int, out: Doubles) -> None:
    """Fill in a click's energy, its peak, its spread in time, and its correlation at two lags."""
    energy, peak, mean, square = dot(click, click) + TINY, 0.0, 0.0, 0.0
    for i in range(len(click)):
        power = click[i] ** 2
        peak, mean, square = (
            max(peak, power),
            mean + i * power / energy,
            square + i * i * power / energy,
        )
    out[0], out[1], out[2] = energy, peak, max(square - mean**2, 0)
    out[3], out[4] = dot(click[1:], click) / energy, dot(click[lag:], click) / energy
