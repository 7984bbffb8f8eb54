"""The compiled loops of `_autoregression`."""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics._execution import compiled

Doubles = NDArray[np.float64]


@compiled
def autocorrelate(samples: Doubles, out: Doubles) -> None:
    """Set out[lag] to Σ samples[i] × samples[i + lag]. Four lags share each pass over them."""
    padded, sums = np.zeros(len(samples) + 3), np.zeros(len(out) + 3)
    for i in range(len(samples)):
        padded[i] = samples[i]
    for lag in range(0, len(out), 4):
        later, a, b, c, d = padded[lag:], 0.0, 0.0, 0.0, 0.0
        for i in range(len(samples) - lag):
            a += samples[i] * later[i]
            b += samples[i] * later[i + 1]
            c += samples[i] * later[i + 2]
            d += samples[i] * later[i + 3]
        sums[lag], sums[lag + 1], sums[lag + 2], sums[lag + 3] = a, b, c, d
    for lag in range(len(out)):
        out[lag] = sums[lag]


@compiled
def solve_toeplitz(column: Doubles, right: Doubles, predictor: Doubles, out: Doubles) -> None:
    """Run Levinson's recursion on a positive definite Toeplitz matrix, given its first column.

    `predictor` gets the matrix's prediction error filter. `out` gets the solution for `right`,
    unless both are empty. The recursion stops early if rounding makes the matrix singular.
    """
    size, error = len(column), column[0]
    mirrored = np.zeros(size)  # The filter reversed, at the array's end, so all loops run forwards.
    backwards = column[::-1].copy()
    predictor[0] = mirrored[-1] = 1
    for order in range(size):
        start = size - 1 - order
        lags, mirror = backwards[start:], mirrored[start:]
        if order:
            total = 0.0
            for i in range(order):
                total += predictor[i] * lags[i]
            if not abs(total) < error:
                return
            reflection = -total / error
            error *= 1 - reflection**2
            mirror[0] = 0
            for i in range(order + 1):
                # The old filter, reversed and delayed by one, stands one place to the right.
                shifted = mirror[i]
                mirror[i] += reflection * predictor[i]
                predictor[i] += reflection * shifted
        if len(right):
            total = right[order]
            for i in range(order):
                total -= out[i] * lags[i]
            for i in range(order + 1):
                out[i] += total / error * mirror[i]


@compiled
def interpolate(samples: Doubles, correlation: Doubles, gaps: NDArray[np.intp]) -> bool:
    """Fill each gap in place, given the predictor's autocorrelation, unless one is not valid."""
    for start, stop in gaps:
        if not 0 <= start < stop <= len(samples):
            return False
    order = len(correlation) - 1
    kernel = np.empty(2 * order + 1)
    for lag in range(order + 1):
        kernel[order - lag] = kernel[order + lag] = correlation[lag]
    for start, stop in gaps:
        count = stop - start
        column, pull, change = np.zeros(count), np.zeros(count), np.zeros(count)
        for i in range(count):
            column[i] = correlation[i] if i <= order else 0
            first = start + i - order
            weights, near, total = kernel[max(0, -first) :], samples[max(0, first) :], 0.0
            for j in range(min(len(weights), len(near))):
                total += weights[j] * near[j]
            pull[i] = total
        solve_toeplitz(column, pull, np.zeros(count), change)
        for i in range(count):
            samples[start + i] -= change[i]
    return True
