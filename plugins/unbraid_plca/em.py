"""N-dimensional PLCA and its EM algorithm: eqs. 1 to 5 of Smaragdis, Raj and Shashanka."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.numerics import (
    FLOOR,
    expected_counts,
    misfit,
    normalized,
    random_spectra,
    single_threaded,
)
from unbraid.plugin import Floats
from unbraid_plca.entropic import entropic_estimate

_LEAST_WEIGHT = 1e-8  # Times two floored marginals, this is still a normal float32.


@dataclass(frozen=True)
class Factors:
    """A PLCA decomposition, P(x) = Σ_z P(z) Π_j P(x_j | z): eq. 1."""

    weights: Floats
    """P(z): (components,)."""
    marginals: Sequence[Floats]
    """P(x_j | z) for each dimension j: (components, size of j)."""

    def reconstruct(self, components: slice = slice(None)) -> Floats:
        """Evaluate eq. 1, over some of the components or all of them."""
        activations, last = self.as_matrices(components)
        return (activations @ last).reshape([marginal.shape[1] for marginal in self.marginals])

    def as_matrices(self, components: slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the H and W of eq. 9, with all but the last dimension joined in the rows of H."""
        first, *others, last = (marginal[components] for marginal in self.marginals)
        product = (first * self.weights[components, None]).T
        for marginal in others:
            product = (product[:, None] * marginal.T).reshape(-1, len(last))
            product = np.maximum(product, np.float32(_LEAST_WEIGHT * FLOOR))
        return product, last


def random_factors(shape: Sequence[int], components: int, rng: np.random.Generator) -> Factors:
    """Draw random initial factors for data of the given shape."""
    marginals = [random_spectra(components, size, rng) for size in shape]
    return Factors(normalized(np.ones(components, np.float32)), marginals)


def fit(
    data: Floats,
    start: Factors,
    *,
    iterations: int,
    known: int = 0,
    beta: Mapping[int, float | Floats] | None = None,
    adjust: Callable[[Floats], None] | None = None,
    costs: list[float] | None = None,
) -> Factors:
    """Maximise Σ_x P(x) log Q(x) − Σ_jz β_jz H(Q(x_j | z)) over the factors Q.

    The data is scaled to sum to one, and β is relative to that scale.

    Args:
        data: Non-negative, with two or more dimensions. A spectrogram is (frames, bins).
        start: The first estimate.
        iterations: The number of EM steps.
        known: How many leading components have a fixed marginal on the last dimension.
        beta: The entropic prior by dimension, as one number or one for each component. Positive
            values make a marginal sparse, and negative ones make it flat.
        adjust: Called before each M-step with the first dimension's counts, (components, size),
            which it may change in place.
        costs: If given, it gets KL(P ‖ Q) + Σ_jz β_jz H(Q(x_j | z)) after each step.
    """
    total = data.sum(dtype=np.float64)
    # The floor makes digital silence harmless, and keeps denormals out of the products.
    target = np.maximum(data / np.float32(total or 1), np.float32(FLOOR * 1e-5))
    priors = {axis % data.ndim: value for axis, value in (beta or {}).items()}
    factors = start
    with single_threaded():
        for _ in range(iterations):
            counts = _counts(target, factors, known)
            if adjust:
                adjust(counts[0])
            weights = np.maximum(counts[0].sum(axis=1), np.float32(_LEAST_WEIGHT))  # Eq. 3.
            marginals = [_maximise(count, priors.get(j, 0)) for j, count in enumerate(counts)]
            if known:
                marginals[-1] = np.concatenate([start.marginals[-1][:known], marginals[-1]])
            factors = Factors(weights / weights.sum(), marginals)
            if costs is not None:
                costs.append(_cost(target, factors, priors))
    return factors


def _counts(target: Floats, factors: Factors, known: int) -> list[Floats]:
    """The E-step: return the expected counts for each dimension, each (components, size).

    Eqs. 2 and 4 are combined into the matrix products of eq. 9, so that the posterior, which has
    one more axis, is never stored. The last dimension's counts leave out the first `known`
    components.
    """
    *sizes, last = target.shape
    by_row, by_last = expected_counts(target.reshape(-1, last), *factors.as_matrices(), known=known)
    if len(sizes) == 1:
        return [by_row.T, by_last]
    cells, axes = by_row.reshape(*sizes, -1), set(range(len(sizes)))
    return [*(cells.sum(axis=tuple(axes - {axis})).T for axis in sorted(axes)), by_last]


def _cost(target: Floats, factors: Factors, priors: Mapping[int, float | Floats]) -> float:
    cost = misfit(target, factors.reconstruct(), "kl")
    for axis, beta in priors.items():
        marginal = factors.marginals[axis]
        cost -= float((beta * (marginal * np.log(marginal)).sum(axis=1, dtype=np.float64)).sum())
    return cost


def _maximise(counts: Floats, beta: float | Floats) -> Floats:
    """The M-step for one dimension: eq. 5, or eq. 7 for the components that have a prior.

    `counts` may leave out leading components that are fixed, so it lines up with the end of `beta`.
    """
    marginal = normalized(counts)
    if np.any(beta) and len(counts):
        betas = np.full(len(counts), beta) if np.ndim(beta) == 0 else np.ravel(beta)[-len(counts) :]
        for value in np.unique(betas[betas != 0]):
            rows = betas == value
            marginal[rows] = normalized(entropic_estimate(counts[rows], float(value)))
    return marginal
