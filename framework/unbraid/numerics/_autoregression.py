"""Autoregressive models of a waveform, and interpolating samples with them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Doubles = NDArray[np.float64]

_DIRECT_PRODUCTS = 1_500_000  # With more than these, a correlation is quicker by FFT.


def linear_predictor(windowed: Doubles, order: int, floor: float = 1e-8) -> Doubles:
    """Return the prediction error filter (1, a₁ … aₚ) of some samples, by their autocorrelation.

    Args:
        windowed: One channel, already tapered towards its ends.
        order: The number of earlier samples that predict each one.
        floor: White noise to add, as a share of the power. It keeps a pure tone solvable.

    Examples:
        >>> linear_predictor(0.5 ** np.arange(50), order=1).round(3).tolist()
        [1.0, -0.5]
    """
    from unbraid.numerics import _ar_kernels

    correlation, predictor = _autocorrelation(windowed, order + 1), np.zeros(order + 1)
    correlation[0] = correlation[0] * (1 + floor) or 1
    _ar_kernels.solve_toeplitz(correlation, predictor[:0], predictor, predictor[:0])
    return predictor


def interpolate(samples: Doubles, predictor: Doubles, gaps: ArrayLike) -> None:
    """Replace the samples in each gap, in place, by those that leave the least prediction error.

    This is the inner step of Janssen, Veldhuis and Vries, "Adaptive interpolation of discrete-time
    signals that can be modeled as autoregressive processes" (1986).

    Args:
        samples: One channel. Beyond its ends it is taken to be zero.
        predictor: A result of `linear_predictor`.
        gaps: Each gap's start and stop. They are filled one after another.

    Examples:
        >>> samples = np.array([0.0, 1, 2, 99, 99, 5, 6, 7])
        >>> interpolate(samples, np.array([1.0, -1]), [(3, 5)])
        >>> samples.round(6).tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
    """
    from unbraid.numerics import _ar_kernels

    bounds = np.array(gaps, np.intp).reshape(-1, 2)
    if not _ar_kernels.interpolate(samples, _autocorrelation(predictor, len(predictor)), bounds):
        raise ValueError("Each gap must hold at least one of the samples, and no others.")


def _autocorrelation(samples: Doubles, lags: int) -> Doubles:
    from unbraid.numerics import _ar_kernels

    if len(samples) * lags <= _DIRECT_PRODUCTS:
        _ar_kernels.autocorrelate(samples, correlation := np.empty(lags))
        return correlation
    step = 1 << max(1, (len(samples) + lags).bit_length() - 3)  # So the size has small factors.
    spectrum = np.fft.rfft(samples, -(-(len(samples) + lags) // step) * step)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:lags]
