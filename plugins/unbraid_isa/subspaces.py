"""The three steps of ISA: reduce the rank, make the spectra independent, and cluster them.

The model is V ≈ HW, for magnitudes V, (frames, bins). Unlike in NMF, H and W may be negative.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

_LEAST_ENERGY = 1e-8  # Relative to the first singular vector's. Less is rounding error.
_TINY = 1e-30


def principal_spectra(magnitude: Doubles, least: int, most: int, energy_share: float) -> Doubles:
    """Return the leading right singular vectors of V, (components, bins).

    They are the fewest that hold `energy_share` of its energy, up to `most`. But there are at least
    `least`, as far as its rank allows.
    """
    is_tall = len(magnitude) > magnitude.shape[1]
    narrow = magnitude if is_tall else magnitude.T
    energies, vectors = np.linalg.eigh(narrow.T @ narrow)  # Several times as fast as the SVD.
    energies, vectors = energies[::-1], vectors.T[::-1]
    enough = 1 + np.searchsorted(np.cumsum(energies), energy_share * energies.sum())
    count = min(max(min(enough, most), least), np.sum(energies > _LEAST_ENERGY * energies[0]))
    if is_tall:
        return vectors[:count]
    return np.asarray(vectors[:count] @ magnitude / np.sqrt(energies[:count, None]))


def independent_spectra(
    basis: Doubles, iterations: int, costs: list[float] | None = None
) -> Doubles:
    """Recombine orthonormal spectra, (components, bins), into independent ones, by ICA.

    With the bins as the observations z, it finds the matrix U that minimises the negative
    log-likelihood mean(Σ_k log cosh(u_k z)) − log |det U|. Each row of U in turn moves to the
    minimum of a quadratic bound on that (iterative projection), so no step raises it.

    `costs`, if given, gets that value after each step.
    """
    count, bins = basis.shape
    white, unmixing = basis * np.sqrt(bins), np.eye(count)
    for _ in range(iterations):
        sizes = np.maximum(np.abs(unmixing @ white), _TINY)
        for k, weights in enumerate(np.tanh(sizes) / sizes):
            covariance = (white * weights) @ white.T / bins
            row = np.linalg.solve(unmixing @ covariance, np.eye(count)[k])
            unmixing[k] = row / np.sqrt(row @ covariance @ row)
        if costs is not None:
            spectra = unmixing @ white
            log_cosh = np.logaddexp(spectra, -spectra) - np.log(2)
            costs.append(float(log_cosh.sum() / bins - np.linalg.slogdet(unmixing).logabsdet))
    return np.asarray(unmixing @ white)


def mean_spectra(activations: Doubles, spectra: Doubles) -> Doubles:
    """Sum over time the positive part of each component's spectrogram: (components, bins)."""
    parts = (
        np.maximum(sign * activations, 0).sum(axis=0)[:, None] * np.maximum(sign * spectra, 0)
        for sign in (1, -1)
    )
    return np.asarray(np.add(*parts))


def clustered(spectra: Doubles, count: int) -> list[list[int]]:
    """Group non-negative spectra, (components, bins), into at most `count` lists of indices.

    It keeps joining the two groups whose spectra diverge least from their sum. That is measured as
    the KL divergence of each one's shape from the sum's, weighted by its size.
    """
    groups = [[index] for index in range(len(spectra))]

    def entropy(group: list[int]) -> float:
        total = spectra[group].sum(axis=0) + _TINY
        return float(-total @ np.log(total / total.sum()))

    while len(groups) > count:
        first, second = min(
            itertools.combinations(groups, 2),
            key=lambda pair: entropy(pair[0] + pair[1]) - entropy(pair[0]) - entropy(pair[1]),
        )
        groups.remove(second)
        first += second
    return groups
