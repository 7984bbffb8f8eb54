"""The Kalman filter that predicts one microphone's bleed from the other sources, compiled.

Complex numbers are pairs of float32 on an axis of their own, and the bins are the last axis, so
that each innermost loop runs over bins and is vectorized.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import compiled
from unbraid.plugin import Floats

BINS = 64
"""The number of bins that are filtered at once."""

_ONE = np.float32(1)
_LEAST_ERROR = np.float32(1.0001)  # Times the prediction's variance, so that float32 suffices.


@compiled
def predict(  # noqa: C901
    heard: Floats,
    sources: Floats,
    offsets: NDArray[np.int64],
    noise: Floats,
    prior: Floats,
    drift: float,
    step: int,
    guard: int,
) -> tuple[Floats, Floats]:
    """Predict each frame from the frames visited before it, and then learn from it.

    Each source has a filter in each bin, which wanders around zero with the variance `prior`. The
    errors of different sources' filters are taken to be uncorrelated.

    Args:
        heard: The microphone, (frames, 2, bins).
        sources: The others, (sources, more frames, 2, bins).
        offsets: Frame `t` of the microphone is predicted from the sources' frames `t + offsets`.
        noise: The power of the microphone's own sound, (frames, bins).
        prior: The variance of each tap before anything is known, (sources, taps).
        drift: The share of that variance that is renewed after each frame.
        step: 1 to visit the frames forwards, or -1 for backwards.
        guard: The age in frames of the filters that the result is made with. Frames that overlap
            share the microphone's own sound, which a newer filter would have begun to fit.

    Returns:
        The predictions, (frames, 2, bins), and the variance of their errors, (frames, bins).
    """
    frames, bins = len(heard), BINS
    count, taps = prior.shape
    predicted, variance = np.zeros_like(heard), np.empty_like(noise)
    weights = np.zeros((count, taps, 2, bins), np.float32)
    earlier = np.zeros((guard, count, taps, 2, bins), np.float32)
    covariance = np.zeros((count, taps, taps, 2, bins), np.float32)  # Only its lower triangle.
    for j in range(count):
        for k in range(taps):
            covariance[j, k, k, 0] = prior[j, k]
    gain = np.empty((count, taps, 2, bins), np.float32)
    y, v = np.empty((2, bins), np.float32), np.empty(bins, np.float32)
    kept, shrink = np.float32(1 - drift), np.float32(np.sqrt(1 - drift))
    for visit in range(frames):
        t = visit if step > 0 else frames - 1 - visit
        y[:], v[:], old = 0, 0, visit % guard
        for j in range(count):
            for k in range(taps):
                for f in range(bins):
                    gain[j, k, 0, f] = gain[j, k, 1, f] = 0
                for n in range(taps):
                    a, b, sign = (k, n, _ONE) if n <= k else (n, k, -_ONE)
                    at = t + offsets[n]
                    for f in range(bins):
                        pr, pi = covariance[j, a, b, 0, f], sign * covariance[j, a, b, 1, f]
                        ur, ui = sources[j, at, 0, f], sources[j, at, 1, f]
                        gain[j, k, 0, f] += pr * ur + pi * ui
                        gain[j, k, 1, f] += pi * ur - pr * ui
                at = t + offsets[k]
                for f in range(bins):
                    ur, ui = sources[j, at, 0, f], sources[j, at, 1, f]
                    y[0, f] += weights[j, k, 0, f] * ur - weights[j, k, 1, f] * ui
                    y[1, f] += weights[j, k, 0, f] * ui + weights[j, k, 1, f] * ur
                    v[f] += ur * gain[j, k, 0, f] - ui * gain[j, k, 1, f]
                for f in range(bins):
                    ur, ui = sources[j, at, 0, f], sources[j, at, 1, f]
                    wr, wi = earlier[old, j, k, 0, f], earlier[old, j, k, 1, f]
                    predicted[t, 0, f] += wr * ur - wi * ui
                    predicted[t, 1, f] += wr * ui + wi * ur
        for f in range(bins):
            variance[t, f] = abs(v[f])
            # From here on, v is the inverse of the error's variance, and y the error times that.
            v[f] = _ONE / (_LEAST_ERROR * abs(v[f]) + noise[t, f])
            y[0, f] = (heard[t, 0, f] - y[0, f]) * v[f]
            y[1, f] = (heard[t, 1, f] - y[1, f]) * v[f]
        for j in range(count):
            for k in range(taps):
                for f in range(bins):
                    gr, gi = gain[j, k, 0, f], gain[j, k, 1, f]
                    wr = weights[j, k, 0, f] + gr * y[0, f] - gi * y[1, f]
                    wi = weights[j, k, 1, f] + gr * y[1, f] + gi * y[0, f]
                    weights[j, k, 0, f], weights[j, k, 1, f] = shrink * wr, shrink * wi
                    earlier[old, j, k, 0, f], earlier[old, j, k, 1, f] = wr, wi
                for n in range(k + 1):
                    renewed = np.float32(drift * prior[j, k] * (n == k))
                    for f in range(bins):
                        gr, gi = gain[j, k, 0, f], gain[j, k, 1, f]
                        hr, hi = gain[j, n, 0, f], gain[j, n, 1, f]
                        pr = covariance[j, k, n, 0, f] - (gr * hr + gi * hi) * v[f]
                        pi = covariance[j, k, n, 1, f] - (gi * hr - gr * hi) * v[f]
                        covariance[j, k, n, 0, f] = kept * pr + renewed
                        covariance[j, k, n, 1, f] = kept * pi
    return predicted, variance
