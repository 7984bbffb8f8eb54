"""Independent low-rank matrix analysis (ILRMA), of Kitamura, Ono, Sawada, Kameoka and Saruwatari.

In each bin, a matrix W demixes the channels into sources, y = W x. It is chosen so that each source
is quiet wherever that source's model is. There can be no more sources than channels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats, Spectra
from unbraid_spatial.matrices import (
    TINY,
    Matrices,
    adjoint,
    conditioned,
    covariances,
    inverse,
    outer,
)

_SWEEPS = 3  # Of W for each step of the models. One leaves it far from its optimum in a room.
_LEAST_VARIANCE = np.float32(1e-3)  # As a share of the source's mean variance in that bin.
_FLOOR = 2e-6  # Above the rounding error of a covariance that was summed in single precision.


@dataclass(frozen=True, eq=False)
class Demixer:
    """A fixed linear filter from a mixture to the images of its sources."""

    demixing: Matrices
    """W, (bins, sources, channels)."""
    mixing: Matrices
    """Each source's response at the channels, of unit length: (bins, sources, channels)."""

    def sources(self, mixture: Spectra) -> Spectra:
        """Return y, (bins, sources, frames), for a mixture that is (bins, channels, frames)."""
        return np.asarray(self.demixing.astype(np.complex64) @ mixture)

    def images(self, mixture: Spectra) -> Spectra:
        """Return (bins, sources, channels, frames), which add up to the mixture.

        With fewer sources than channels, the residual is shared by the sources' magnitudes.
        """
        sources = self.sources(mixture)
        images: Spectra = self.mixing.astype(np.complex64)[..., None] * sources[:, :, None]
        if sources.shape[1] < mixture.shape[1]:
            left_over, shares = mixture - images.sum(axis=1), np.abs(sources) + TINY**2
            shares /= shares.sum(axis=1, keepdims=True)
            for source in range(sources.shape[1]):
                images[:, source] += shares[:, source, None] * left_over
        return images


def prior_for(pannedness: float) -> float:
    """Return the `prior` of `fit`: weak in a room (pannedness 0), strong if panned (1)."""
    return float(0.005 * 200**pannedness)


def fit(
    mixture: Spectra,
    steering: Spectra,
    magnitudes: Floats,
    model: Callable[[Floats], Floats],
    iterations: int,
    prior: float,
) -> Demixer:
    """Alternately estimate the sources' variances and the filter that separates them.

    Args:
        mixture: (bins, channels, frames).
        steering: Each source's expected response, of unit length: (bins, sources, channels).
        magnitudes: A first estimate of the sources, (bins, sources, frames).
        model: Given such an estimate, returns the nearest magnitudes that the sources could have.
        iterations: The number of steps.
        prior: The weight of a penalty on passing the other sources' expected responses. It decides
            the bins in which a source is too faint to be located.
    """
    expected = outer(steering)
    penalty = prior * (expected.sum(axis=1, keepdims=True) - expected)
    total = conditioned(covariances(mixture, np.ones_like(magnitudes[:, :1]))[:, 0], _FLOOR)
    demixer = Demixer(steering.conj().astype(np.complex128), steering.astype(np.complex128))
    for _ in range(iterations):
        variances = np.square(model(magnitudes))
        variances += _LEAST_VARIANCE * variances.mean(axis=2, keepdims=True) + TINY**2
        weighted = covariances(mixture, np.reciprocal(variances, out=variances))
        precisions = inverse(conditioned(weighted, _FLOOR) + penalty)
        for _ in range(_SWEEPS):
            demixer = projected(demixer, precisions, total)
        magnitudes = np.abs(demixer.sources(mixture))
    return demixer


def projected(demixer: Demixer, precisions: Matrices, total: Matrices) -> Demixer:
    """Update each row of W in turn, by iterative projection.

    Args:
        demixer: The filter so far.
        precisions: For each source, the inverse of the mixture's covariance when each frame is
            divided by that source's variance: (bins, sources, channels, channels).
        total: The mixture's plain covariance, (bins, channels, channels).
    """
    demixing, mixing = demixer.demixing.copy(), demixer.mixing
    for source in range(demixing.shape[1]):
        row = np.einsum("fij,fj->fi", precisions[:, source], mixing[:, source]).conj()
        demixing[:, source] = row / np.linalg.norm(row, axis=1, keepdims=True)
        mixing = _responses(demixing, total)
    gains = np.linalg.norm(mixing, axis=2, keepdims=True)
    return Demixer(demixing * gains, mixing / gains)


def _responses(demixing: Matrices, total: Matrices) -> Matrices:
    """Regress the channels on the sources. For a square W, that gives the columns of W⁻¹."""
    cross = demixing @ total
    among_sources = cross @ adjoint(demixing)
    among_sources += 1e-13 * np.eye(demixing.shape[1])  # Two rows of W can coincide.
    return np.asarray((inverse(among_sources) @ cross).conj())
