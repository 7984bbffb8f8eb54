"""The full-rank spatial covariance model of Duong, Vincent and Gribonval.

The image of source n in bin f and frame t is Gaussian, with the covariance v[f, n, t] R[f, n]. The
mixture's covariance Σ is the sum of those. R says where the source is, reverberation included, and
v how loud it is. Any number of sources fits any number of channels.
"""

from collections.abc import Callable

import numpy as np

from unbraid.plugin import Floats, Spectra
from unbraid_spatial.matrices import (
    TINY,
    Matrices,
    adjoint,
    bands,
    conditioned,
    covariances,
    inverse,
    lengths,
    square_root,
)

FLOOR = 1e-4
"""Added to the diagonal of each R, whose trace is one, so that single precision can invert Σ."""


def fit(
    mixture: Spectra,
    places: Matrices,
    magnitudes: Floats,
    model: Callable[[Floats], Floats],
    iterations: int,
    *,
    learn_places: bool = True,
) -> tuple[Matrices, Floats]:
    """Alternately estimate the sources' variances v and their spatial covariances R.

    Args:
        mixture: (bins, channels, frames).
        places: The initial spatial covariances R, (bins, sources, channels, channels).
        magnitudes: A first estimate of the sources, (bins, sources, frames).
        model: Given such an estimate, returns the nearest magnitudes that the sources could have.
        iterations: The number of steps.
        learn_places: Whether R changes.

    Returns:
        R and v, for `images`.
    """
    places = places.copy()
    for _ in range(iterations):
        variances, magnitudes = shares_of(model(magnitudes)), np.empty_like(magnitudes)
        for band in bands(mixture):
            posterior = _Posterior(mixture[band], places[band], variances[band])
            magnitudes[band] = lengths(posterior.images())
            if learn_places:
                places[band] = posterior.better_places()
    return places, shares_of(model(magnitudes))


def images(mixture: Spectra, places: Matrices, variances: Floats) -> Spectra:
    """Apply the multichannel Wiener filter v R Σ⁻¹, giving (bins, sources, channels, frames)."""
    result = np.empty((*places.shape[:3], mixture.shape[2]), np.complex64)
    for band in bands(mixture):
        result[band] = _Posterior(mixture[band], places[band], variances[band]).images()
    return result


def shares_of(magnitudes: Floats) -> Floats:
    """Return v, up to a factor for each bin and frame that changes neither the filter nor R.

    It is proportional to magnitude, and not to power. Sources in one position then get the soft
    masks that one channel would give them, and an error in a model does less harm.
    """
    shares = magnitudes + TINY
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


class _Posterior:
    """The posterior of the sources' images in one band of the mixture, given R and v."""

    def __init__(self, mixture: Spectra, places: Matrices, variances: Floats) -> None:
        bins, sources, channels, _ = places.shape
        self._mixture, self._places, self._variances = mixture, places, variances
        self._single = places.astype(np.complex64)
        total = self._single.reshape(bins, sources, -1).mT @ variances
        self._precision = _inverted(total.reshape(bins, channels, channels, -1))
        self._solved: Spectra = (self._precision * mixture[:, None]).sum(axis=2)  # Σ⁻¹ x.

    def images(self) -> Spectra:
        """Return the expected images, (bins, sources, channels, frames)."""
        return np.asarray(self._single @ self._solved[:, None] * self._variances[:, :, None])

    def better_places(self) -> Matrices:
        """Return R after one multiplicative step, which is far longer than a step of EM.

        The likelihood is stationary where A = Σₜ v Σ⁻¹ x xᴴ Σ⁻¹ equals B = Σₜ v Σ⁻¹. The step is
        R ← G A G, with G B G = R. First, each Σ is scaled to fit its x, so that only the direction
        of x counts.
        """
        places, variances, solved = self._places, self._variances, self._solved
        bins, _, channels, _ = places.shape
        scale = (self._mixture.conj() * solved).real.mean(axis=1, keepdims=True)
        is_heard = scale > TINY**2
        variances = variances * is_heard
        observed = covariances(solved, variances / np.maximum(scale, TINY**2))
        expected = variances @ self._precision.reshape(bins, channels**2, -1).mT
        root = square_root(places)
        middle = conditioned(root @ expected.reshape(places.shape) @ root, 1e-7)
        gain = root @ inverse(square_root(middle)) @ root
        updated = gain @ observed @ gain
        return conditioned(updated + adjoint(updated), FLOOR)


def _inverted(matrices: Spectra) -> Spectra:
    """Invert positive definite matrices, (bins, channels, channels, frames), in place.

    This is Gauss-Jordan elimination on all of them at once, which needs no pivoting. LAPACK would
    take them one at a time, at many times the cost.
    """
    for k in range(matrices.shape[1]):
        row = matrices[:, k]
        reciprocal = 1 / row[:, k, None].real
        row[:, k] = 1
        row *= reciprocal
        for other in range(matrices.shape[1]):
            if other != k:
                factor = matrices[:, other, k, None].copy()
                matrices[:, other, k] = 0
                matrices[:, other] -= factor * row
    return matrices
