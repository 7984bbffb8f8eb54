"""Codebooks of autoregressive spectra, 1 / |A(ω)|²: section 2.5 of Rapaport's thesis.

A filter is A(z) = 1 + Σ a_n z⁻ⁿ, with the sign of eq. 2.15. Its order is even.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats
from unbraid_codebook.gmm import log_likelihoods, revived

Doubles = NDArray[np.float64]

POLES_PER_KHZ, MAX_ORDER = 2, 64

# Lag 0 of the autocorrelation grows by this share, so rounding leaves no pole on the unit circle.
_WHITE = 1e-9


def predictors(power: Floats, angles: Doubles, order: int) -> Doubles:
    """Fit a stable all-pole filter to each power spectrum, by the autocorrelation method.

    Args:
        power: Positive, (spectra, bins).
        angles: Each bin's ω, (bins,).
        order: The number of poles.

    Returns:
        The linear prediction coefficients (LPC), 1 and then a_n: (spectra, order + 1).
    """
    lags = power @ (np.cos(np.outer(angles, np.arange(order + 1))) * _widths(angles)[:, None])
    lags[:, 0] *= 1 + _WHITE
    toeplitz = lags[:, np.abs(np.subtract.outer(np.arange(order), np.arange(order)))]
    solved = np.linalg.solve(toeplitz, -lags[:, 1:, None])[..., 0]
    return np.pad(solved, ((0, 0), (1, 0)), constant_values=1)


def lpc_spectra(lpc: Doubles, angles: Doubles) -> Floats:
    """Return each filter's power spectrum, (spectra, bins): eq. 2.15 with σ = 1."""
    response = lpc @ np.exp(-1j * np.outer(np.arange(lpc.shape[1]), angles))
    return np.asarray(np.abs(response) ** -2, np.float32)


def even_order(frequencies: Doubles, poles_per_khz: float = POLES_PER_KHZ) -> int:
    """Return an even filter order that suits the bandwidth of these bin frequencies."""
    order = min(poles_per_khz * frequencies[-1] / 1000, MAX_ORDER, len(frequencies) - 1)
    return 2 * max(1, int(order / 2))


def envelope(power: Floats, frequencies: Doubles) -> Floats:
    """Return the all-pole spectral envelope of a power spectrum, (bins,)."""
    angles = np.pi * frequencies / frequencies[-1]
    shape = lpc_spectra(predictors(power[None], angles, even_order(frequencies)), angles)[0]
    return np.asarray(shape * (power / shape).mean())


def lloyd_step(power: Floats, lpc: Doubles, angles: Doubles) -> Doubles:
    """Return the filters after one step of the generalised Lloyd algorithm.

    Each frame is assigned to its nearest filter, and each filter is refitted to its frames' mean
    power spectrum. This lowers the gain-optimised Itakura-Saito distortion.
    """
    logs, gains = log_likelihoods(power, lpc_spectra(lpc, angles), scaled=True)
    members = np.eye(len(lpc), dtype=np.float32)[logs.argmax(axis=1)]
    misfits = -2 * logs.max(axis=1) - np.log(power).sum(axis=1)
    centroids, _ = revived(power, (members / gains).T @ power, members.sum(axis=0), misfits)
    return predictors(centroids, angles, lpc.shape[1] - 1)


def distortion(power: Floats, lpc: Doubles, angles: Doubles) -> float:
    """Return the cost that `lloyd_step` lowers, summed over the frames and bins."""
    logs, _ = log_likelihoods(power, lpc_spectra(lpc, angles), scaled=True)
    return float((-2 * logs.max(axis=1) - (np.log(power) + 1).sum(axis=1)).sum(dtype=np.float64))


def to_lsf(lpc: Doubles) -> Doubles:
    """Convert a stable filter, (order + 1,), to line spectral frequencies (LSFs), (order,).

    The LSFs are the angles of the zeros of A(z) ± z^−(order+1) A(1/z), ascending in (0, π). Any
    weighted mean of such sets is a stable filter too.
    """
    padded, half, zeros = np.append(lpc, 0), len(lpc) // 2, []
    for sign in (1, -1):
        symmetric = np.polydiv(padded + sign * padded[::-1], [1, sign])[0]
        cosine_series = np.append(symmetric[half], 2 * symmetric[half + 1 :])
        zeros.append(np.polynomial.chebyshev.chebroots(cosine_series).real)
    return np.sort(np.arccos(np.concatenate(zeros).clip(-1, 1)))


def lsf_spectrum(lsf: Doubles, angles: Doubles) -> Doubles:
    """Return the power spectrum, (bins,), of a filter given as LSFs: eq. 2.15 with σ = 1."""
    factors = (2 * np.cos(angles) - 2 * np.cos(lsf)[:, None]) ** 2
    even = np.cos(angles / 2) ** 2 * factors[0::2].prod(axis=0)
    odd = np.sin(angles / 2) ** 2 * factors[1::2].prod(axis=0)
    return np.asarray(1 / np.maximum(even + odd, 1e-30))


def _widths(angles: Doubles) -> Doubles:
    """Return each bin's weight in the trapezoid rule."""
    edges = np.concatenate([angles[:1], (angles[1:] + angles[:-1]) / 2, angles[-1:]])
    return np.diff(edges)
