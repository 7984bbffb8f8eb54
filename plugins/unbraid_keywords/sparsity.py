"""NMF with group sparsity, plain or relative: Algorithms 1 to 4. Here V ≈ HW, a frame to a row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Divergence, Gradient, descended, normalized, single_threaded
from unbraid.plugin import Floats

EPSILON = 1e-6
"""The ε of eq. 12, for data with a mean of one."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """Ψ(H) = Σ_j λ_j Σ_g log((ε + ‖H_jg‖₁) / ‖H_j‖₁^γ_j), eq. 13. With γ = 0 it is eq. 12.

    To this is added Σ_k cost_k ‖H_k‖₁. All but the last two fields are by component.
    """

    sources: NDArray[np.intp]
    """j."""
    groups: NDArray[np.intp]
    """g, numbered across all the sources."""
    costs: Floats
    lambdas: Floats
    """λ_j."""
    pulls: Floats
    """γ_j G_j."""

    def gradient(self, activations: Floats) -> tuple[Floats, Floats]:
        """Return Q and P, the negative and positive parts in eq. 15, each (components,)."""
        norms = activations.sum(axis=0)
        weights = self.lambdas[self.sources]
        p = weights / (EPSILON + np.bincount(self.groups, norms)[self.groups]) + self.costs
        q = weights * (self.pulls / np.bincount(self.sources, norms))[self.sources]
        return q.astype(np.float32), p.astype(np.float32)


@single_threaded()
def fit(
    data: Floats,
    activations: Floats,
    spectra: Floats,
    penalty: Penalty,
    divergence: Divergence,
    *,
    iterations: int,
    adjust: Callable[[Floats], None] | None = None,
) -> tuple[Floats, Floats]:
    """Minimise D(V | HW + H_b W_b) + Ψ(H) over H, H_b and W_b: eq. 11, or with no W_b, eq. 10.

    Args:
        data: V, positive, (frames, bins).
        activations: The first [H, H_b], (frames, components).
        spectra: W above the first W_b, with rows that sum to one, (components, bins).
        penalty: Ψ. The components after those that it covers are the background's.
        divergence: Names D.
        iterations: The number of updates.
        adjust: May change the activations in place after each of them.

    Returns:
        The activations and the spectra.
    """
    known = len(penalty.sources)
    spectra = spectra.copy()
    for _ in range(iterations):
        falling, rising = Gradient(data, activations @ spectra, divergence).of_activations(spectra)
        q, p = penalty.gradient(activations[:, :known])
        falling[:, :known] += q
        rising[:, :known] += p
        activations = descended(activations, (falling, rising), divergence)
        if adjust:
            adjust(activations)
        if len(spectra) > known:
            gradient = Gradient(data, activations @ spectra, divergence)
            free = descended(
                spectra[known:], gradient.of_spectra(activations[:, known:]), divergence
            )
            activations[:, known:] *= free.sum(axis=1)
            spectra[known:] = normalized(free)
    return activations, spectra


def learn(
    data: Floats, spectra: Floats, divergence: Divergence, iterations: int
) -> tuple[Floats, Floats]:
    """Minimise eq. 8 from a first W. That is `fit` with nothing known, and so with no penalty."""
    indices, numbers = np.empty(0, np.intp), np.empty(0, np.float32)
    none = Penalty(indices, indices, numbers, numbers, numbers)
    return fit(
        data, envelopes(data, len(spectra)), spectra, none, divergence, iterations=iterations
    )


def envelopes(data: Floats, components: int) -> Floats:
    """Start each component with the data's envelope, so that their order plays no part."""
    return np.tile(data.sum(axis=1, keepdims=True) / components, components)
