"""The compiled loops of `_autoregression`."""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics._execution import compiled

Doubles = NDArray[np.float64]


@compiled
def correlate(first: Doubles, second: Doubles, out: Doubles) -> None:
    """Set out[lag] to Σ first[i] × second[i + lag], over all i that both arrays have."""
    for lag in range(len(out)):
        later, total = second[lag:], 0.0
        for i in range(min(len(first), len(later))):
            total += first[i] * later[i]
        out[lag] = total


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
def interpolate(samples: Doubles, kernel: Doubles, gaps: NDArray[np.intp]) -> None:
    """Fill each gap in place, given the two-sided autocorrelation of the predictor."""
    order = len(kernel) // 2
    for start, stop in gaps:
        count = stop - start
        column, pull, change = np.zeros(count), np.zeros(count), np.zeros(count)
        for i in range(count):
            column[i] = kernel[order + i] if i <= order else 0
            first = start + i - order
            correlate(kernel[max(0, -first) :], samples[max(0, first) :], pull[i : i + 1])
        solve_toeplitz(column, pull, np.zeros(count), change)
        for i in range(count):
            samples[start + i] -= change[i]
