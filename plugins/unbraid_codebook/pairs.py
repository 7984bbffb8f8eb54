"""The compiled loops that run for every pair of states, one from each source's codebook.

In the notation of Rapaport's thesis, a frame is P_x, a state is φ, and the weights are λ_f, all
(bins,). `first` and `second` are the codebooks, each (states, bins), and `gains` holds each pair's
a_1 and a_2, (states, states, 2).

The cost of a pair is Σ_f λ_f (P_x / P + log P) − γ D(P_1, P_2), where P = P_1 + P_2 = a_1 φ_1 + a_2
φ_2. That is −2 times the log of eq. 2.50, with the weights of eq. 3.3 and the prior of eq. 3.18.
The last term is the reward for a pair whose two spectra differ.

These functions share a file because numba's cache does not notice a change in another one. They
index the codebooks instead of iterating over them, because numba loads the rows of an iterated
array a value at a time.
"""

import numpy as np

from unbraid.numerics import compiled
from unbraid.plugin import Floats

_LEAST_GAIN = np.float32(1e-6)
_ZERO = np.float32(0)

# For either distance, a pair's reward depends on its gains only through six coefficients:
#
#     γ D = FIRST_SQUARED a_1² − 2 CROSS a_1 a_2 + SECOND_SQUARED a_2²
#           + RATIO a_1 / a_2 − LOG_RATIO log(a_1 / a_2) − CONSTANT
#
# These are their indices on the last axis of `distances`, which `scheme.distance_terms` computes.
FIRST_SQUARED, CROSS, SECOND_SQUARED, RATIO, LOG_RATIO, CONSTANT = range(TERMS := 6)


@compiled
def linear_gains(
    frame: Floats,
    weights: Floats,
    first: Floats,
    second: Floats,
    distances: Floats,
    iterations: int,
) -> Floats:
    """Return each pair's non-negative gains, by least squares.

    They minimise Σ_f λ_f (1 − P / P_x)² / 2, which approximates a small Itakura-Saito distortion.
    Any reward is then taken off that cost, in `iterations` steps of `_rewarded`.
    """
    gains = np.empty((len(first), len(second), 2), np.float32)
    roots = np.sqrt(weights.astype(np.float64))
    ones, twos = first * roots / frame, second * roots / frame
    b2, s22 = (twos * roots).sum(axis=1), (twos * twos).sum(axis=1)
    for i in range(len(first)):
        b1, s11 = (ones[i] * roots).sum(), (ones[i] * ones[i]).sum()
        for j in range(len(second)):
            s12 = 0.0
            for f in range(len(frame)):
                s12 += ones[i, f] * twos[j, f]
            products = s11, s12, s22[j]
            a = _solved(products, b1, b2[j])
            if distances[i, j].any():
                a = _rewarded(a, products, b1, b2[j], distances[i, j], len(frame), iterations)
            gains[i, j, 0], gains[i, j, 1] = a
    return gains


@compiled
def _solved(products: tuple[float, float, float], b1: float, b2: float) -> tuple[float, float]:
    """Minimise aᵀSa / 2 − bᵀa over positive gains a, for S with the entries s11, s12 and s22."""
    s11, s12, s22 = products
    a1, a2 = b1 * s22 - b2 * s12, b2 * s11 - b1 * s12
    if min(a1, a2) > 1e-9 * abs(b1) * s22:
        determinant = s11 * s22 - s12 * s12
        a1, a2 = a1 / determinant, a2 / determinant
    elif b1 * abs(b1) * s22 >= b2 * abs(b2) * s11:  # The minimum is on an edge.
        a1, a2 = abs(b1) / s11, 0.0
    else:
        a1, a2 = 0.0, abs(b2) / s22
    least = float(_LEAST_GAIN) * (a1 + a2)
    return max(a1, least), max(a2, least)


@compiled
def _rewarded(
    start: tuple[float, float],
    products: tuple[float, float, float],
    b1: float,
    b2: float,
    terms: Floats,
    bins: int,
    iterations: int,
) -> tuple[float, float]:
    """Lower the cost of `_solved` minus the reward, starting from the gains `start`.

    Each step solves again with the reward replaced by its tangent. If that does not lower the cost,
    it is undone, and later steps go half as far.
    """
    s11, s12, s22 = products
    x, y = best = aim = start
    least, reach = 1e300, 1.0
    for _ in range(1 + iterations):
        value, up1, down1, up2, down2 = reward(terms, x, y, bins)
        cost = (s11 * x * x + s22 * y * y) / 2 + s12 * x * y - b1 * x - b2 * y - value
        if cost < least:
            least, best = cost, (x, y)
            aim = _solved(products, b1 + up1 - down1, b2 + up2 - down2)
        else:
            reach /= 2
        x, y = best[0] + reach * (aim[0] - best[0]), best[1] + reach * (aim[1] - best[1])
    return best


@compiled
def refine_gains(
    frame: Floats,
    weights: Floats,
    first: Floats,
    second: Floats,
    gains: Floats,
    distances: Floats,
    iterations: int,
) -> None:
    """Lower each pair's cost by the multiplicative updates of eq. 3.8, in place."""
    for i in range(len(first)):
        for j in range(len(second)):
            a1, a2 = gains[i, j, 0], gains[i, j, 1]
            terms = distances[i, j]
            rewarded = terms.any()
            for _ in range(iterations):
                negative1 = negative2 = positive1 = positive2 = _ZERO
                for f in range(len(frame)):
                    inverse = np.float32(1) / (a1 * first[i, f] + a2 * second[j, f])
                    positive = weights[f] * inverse
                    negative = positive * frame[f] * inverse
                    negative1 += first[i, f] * negative
                    negative2 += second[j, f] * negative
                    positive1 += first[i, f] * positive
                    positive2 += second[j, f] * positive
                step1, step2 = negative1 / positive1, negative2 / positive2
                if rewarded:
                    _, up1, down1, up2, down2 = reward(terms, a1, a2, len(frame))
                    step1 = np.float32((negative1 + up1) / (positive1 + down1))
                    step2 = np.float32((negative2 + up2) / (positive2 + down2))
                a1, a2 = max(a1 * step1, _LEAST_GAIN), max(a2 * step2, _LEAST_GAIN)
            gains[i, j, 0], gains[i, j, 1] = a1, a2


@compiled
def reward(terms: Floats, a1: float, a2: float, bins: int) -> tuple[float, ...]:
    """Return one pair's reward γ D(P_1, P_2), and its derivatives by the two gains.

    `terms` holds the pair's six coefficients. The reward is capped at 1 for each bin, which is
    about the cost of a fair fit; without a cap, eqs. 3.21 and 3.22 have no minimum.

    Returns:
        The reward, the positive and the negative part of its derivative by a_1, and those by a_2.
    """
    s11, s12, s22 = terms[FIRST_SQUARED], terms[CROSS], terms[SECOND_SQUARED]
    ratio, logs, constant = terms[RATIO], terms[LOG_RATIO], terms[CONSTANT]
    x, y = np.float64(a1), np.float64(a2)
    value = s11 * x * x - 2 * s12 * x * y + s22 * y * y
    value += ratio * x / y - logs * np.log(x / y) - constant
    if value > bins:
        return float(bins), 0.0, 0.0, 0.0, 0.0
    up1, down1 = 2 * s11 * x + ratio / y, 2 * s12 * y + logs / x
    up2, down2 = 2 * s22 * y + logs / y, 2 * s12 * x + ratio * x / (y * y)
    return value, up1, down1, up2, down2


@compiled
def costs(
    frame: Floats, weights: Floats, first: Floats, second: Floats, gains: Floats, distances: Floats
) -> Floats:
    """Return each pair's cost, (states, states)."""
    pair_costs = np.empty(gains.shape[:2], np.float32)
    total = np.empty(len(frame), np.float32)
    bits, mantissa_bits = total.view(np.int32), np.empty(len(frame), np.int32)
    mantissas = mantissa_bits.view(np.float32)
    for i in range(len(first)):
        for j in range(len(second)):
            a1, a2 = gains[i, j, 0], gains[i, j, 1]
            for f in range(len(frame)):
                total[f] = a1 * first[i, f] + a2 * second[j, f]
            for f in range(len(frame)):  # Set each exponent to 0, which leaves the mantissa.
                mantissa_bits[f] = (bits[f] & 0x7FFFFF) | 0x3F800000
            cost = _ZERO
            for f in range(len(frame)):
                log = _log(np.float32(np.int32(bits[f] >> 23)), mantissas[f])
                cost += weights[f] * (frame[f] / total[f] + log)
            pair_reward, _, _, _, _ = reward(distances[i, j], a1, a2, len(frame))
            pair_costs[i, j] = cost - pair_reward
    return pair_costs


@compiled
def _log(exponent: np.float32, mantissa: np.float32) -> np.float32:
    """Return the log of a float32 from its biased exponent and its mantissa, within 1e-6.

    Unlike libm's log, this can be vectorised.
    """
    s = (mantissa - np.float32(2**0.5)) / (mantissa + np.float32(2**0.5))
    series = np.float32(2) + s * s * (np.float32(2 / 3) + s * s * np.float32(0.413))
    return np.float32(np.float32(np.log(2)) * (exponent - np.float32(126.5)) + s * series)


@compiled
def mean_filter(first: Floats, second: Floats, gains: Floats, posterior: Floats) -> Floats:
    """Average the first source's Wiener filter over the pairs: eqs. 2.6, 2.7, 2.10, 2.11, 2.22."""
    mask = np.zeros(first.shape[1], np.float32)
    for i in range(len(first)):
        for j in range(len(second)):
            a1, a2, share = gains[i, j, 0], gains[i, j, 1], posterior[i, j]
            if share > 0:
                for f in range(len(mask)):
                    mask[f] += share * a1 * first[i, f] / (a1 * first[i, f] + a2 * second[j, f])
    return mask
