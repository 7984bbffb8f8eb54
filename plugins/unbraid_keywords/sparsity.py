"""NMF with plain or relative group sparsity: Algorithms 1 to 4 of El Badawy, Duong and Ozerov.

The paper's matrices are transposed here, so that V ≈ HW with one frame in each row.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Divergence, Gradient, descended, misfit, normalized, single_threaded
from unbraid.plugin import Floats

EPSILON = 1e-6
"""The ε of eq. 12, for data with a mean of one."""

BOUND = 3
"""The largest activation under the relative penalty with Itakura-Saito, in frame sums.

That penalty pays λγ(G − 1) for each e-fold rise of a source's one active group in one frame, and
the divergence charges at most the number of bins. With no bound, the cost often has no minimum.
"""


@dataclass(frozen=True, eq=False)
class Penalty:
    """The group sparsity penalty on the activations H: eq. 13, or with γ = 0, eq. 12.

    Ψ(H) = Σ_j λ_j Σ_g log((ε + ‖H_jg‖₁) / ‖H_j‖₁^γ_j) + Σ_k cost_k ‖H_k‖₁, for sources j, their
    groups g, and components k. The last term is not in the paper.
    """

    sources: NDArray[np.intp]
    """Each component's source j: (components,)."""
    groups: NDArray[np.intp]
    """Each component's group g, numbered across all the sources: (components,)."""
    costs: Floats
    """Each component's cost_k: (components,)."""
    lambdas: Floats
    """Each source's λ_j: (sources,)."""
    relative_weights: Floats
    """Each source's γ_j G_j, where G_j is its number of groups: (sources,)."""

    def value(self, activations: Floats) -> float:
        """Return Ψ(H), in the form of eq. 14."""
        norms = activations.sum(axis=0, dtype=np.float64)
        _, firsts = np.unique(self.groups, return_index=True)
        by_group = np.log(EPSILON + np.bincount(self.groups, norms))
        by_source = self.relative_weights * np.log(np.bincount(self.sources, norms))
        plain = self.lambdas[self.sources[firsts]] @ by_group
        return float(plain - self.lambdas @ by_source + self.costs @ norms)

    def gradient(self, activations: Floats) -> tuple[Floats, Floats]:
        """Return Q and P, the negative and positive parts in eq. 15, each (components,)."""
        norms = activations.sum(axis=0)
        weights = self.lambdas[self.sources]
        p = weights / (EPSILON + np.bincount(self.groups, norms)[self.groups]) + self.costs
        q = weights * (self.relative_weights / np.bincount(self.sources, norms))[self.sources]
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
    adjust: Callable[[int, Floats, Floats], None] | None = None,
    costs: list[float] | None = None,
) -> tuple[Floats, Floats]:
    """Minimise D(V | HW + H_b W_b) + Ψ(H) over H, H_b and W_b: eq. 11, or with no W_b, eq. 10.

    Args:
        data: V, positive, (frames, bins).
        activations: The initial [H, H_b], (frames, components).
        spectra: The fixed W above the initial W_b, with rows that sum to one, (components, bins).
        penalty: Ψ. It covers the fixed components. The others, H_b and W_b, model the rest.
        divergence: Which divergence D is.
        iterations: The number of updates.
        adjust: Called after each update of the activations with the step's number, from 0, and the
            activations and the spectra, which it may change in place.
        costs: If given, it gets the cost after each step.

    Returns:
        The activations and the spectra.
    """
    known = len(penalty.sources)
    spectra = spectra.copy()
    is_bounded = divergence == "is" and (penalty.lambdas * penalty.relative_weights).any()
    most = np.float32(BOUND) * data.sum(axis=1, keepdims=True)
    for step in range(iterations):
        negative, positive = Gradient(data, activations @ spectra, divergence).of_activations(
            spectra
        )
        q, p = penalty.gradient(activations[:, :known])
        negative[:, :known] += q
        positive[:, :known] += p
        activations = descended(activations, (negative, positive), divergence)
        if is_bounded:
            np.minimum(activations[:, :known], most, out=activations[:, :known])
        if adjust:
            adjust(step, activations, spectra)
        if len(spectra) > known:
            gradient = Gradient(data, activations @ spectra, divergence)
            free = descended(
                spectra[known:], gradient.of_spectra(activations[:, known:]), divergence
            )
            activations[:, known:] *= free.sum(axis=1)
            spectra[known:] = normalized(free)
        if costs is not None:
            cost = misfit(data, activations @ spectra, divergence)
            costs.append(cost + penalty.value(activations[:, :known]))
    return activations, spectra


def learn(
    data: Floats,
    spectra: Floats,
    divergence: Divergence,
    iterations: int,
    costs: list[float] | None = None,
) -> tuple[Floats, Floats]:
    """Learn H and W by plain NMF (eq. 8) from an initial W: `fit` with no fixed components."""
    indices, numbers = np.empty(0, np.intp), np.empty(0, np.float32)
    none = Penalty(indices, indices, numbers, numbers, numbers)
    start = envelopes(data, len(spectra))
    return fit(data, start, spectra, none, divergence, iterations=iterations, costs=costs)


def envelopes(data: Floats, components: int) -> Floats:
    """Return initial activations, (frames, components), that all follow the data's envelope.

    They are equal, so that the order of the components does not affect the result.
    """
    return np.tile(data.sum(axis=1, keepdims=True) / components, components)
