"""One solver for all the NMF variants.

It minimises this cost, whose terms are eqs. 2.44, 2.42 and 2.38 of Rapaport's thesis:

    d(weights ⊙ V, weights ⊙ V̂) + λ Σ H + α c_t(H),    V̂ = Σ_τ shift_τ(H) W(τ)

V is (frames, bins), H is (frames, components), and the patterns W are (components, lags, bins), as
in eq. 2.35. Plain NMF has one lag.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.numerics import FLOOR, Divergence, Gradient, descended, misfit, single_threaded
from unbraid.plugin import Floats

_DEGREES = {"frobenius": 2, "kl": 1, "is": 0}  # d(wx, wy) is d(x, y) times w to this power.


@dataclass(frozen=True, eq=False)
class Cost:
    """The data and the terms of the cost. The Frobenius distance is halved, as eq. 2.43 assumes."""

    data: Floats
    divergence: Divergence
    sparsity: float = 0
    """λ, the weight of the sum of the activations."""
    continuity: float = 0
    """α, the weight of the activations' changes over time."""
    weights: Floats | None = None

    def value(self, activations: Floats, patterns: Floats) -> float:
        """Return the cost, for patterns that are scaled by `unit`."""
        estimate = reconstruct(activations, patterns)
        cost = misfit(self.data, estimate, self.divergence, self._term_weights())
        changes = (np.diff(activations, axis=0) ** 2 / (activations**2).mean(axis=0)).sum()
        return float(cost + self.sparsity * activations.sum() + self.continuity * changes)

    def activation_gradient(self, activations: Floats, patterns: Floats) -> tuple[Floats, Floats]:
        """Return the negative and the positive part of the gradient for H."""
        components, lags, bins = patterns.shape
        parts = self._gradient_at(activations, patterns).of_activations(patterns.reshape(-1, bins))
        negative, positive = (_unshifted(part.reshape(-1, components, lags)) for part in parts)
        if self.continuity:
            towards, away = _continuity_gradient(activations)
            negative, positive = (
                negative + self.continuity * towards,
                positive + self.continuity * away,
            )
        return negative, positive + self.sparsity

    def pattern_gradient(self, activations: Floats, patterns: Floats) -> tuple[Floats, Floats]:
        """Return the negative and the positive part of the gradient for W.

        With sparsity, the gradient is that for W / ‖W‖₂, as in eq. 2.43.
        """
        parts = self._gradient_at(activations, patterns).of_spectra(
            _shifted(activations, patterns.shape[1])
        )
        negative, positive = (part.reshape(patterns.shape) for part in parts)
        if not self.sparsity:
            return negative, positive
        positive_along = (positive * patterns).sum(axis=(1, 2), keepdims=True)
        negative_along = (negative * patterns).sum(axis=(1, 2), keepdims=True)
        return negative + positive_along * patterns, positive + negative_along * patterns

    def _gradient_at(self, activations: Floats, patterns: Floats) -> Gradient:
        estimate = reconstruct(activations, patterns)
        return Gradient(self.data, estimate, self.divergence, self._term_weights())

    def _term_weights(self) -> Floats | None:
        return None if self.weights is None else self.weights ** _DEGREES[self.divergence]


def reconstruct(activations: Floats, patterns: Floats) -> Floats:
    """Return the estimate V̂, (frames, bins): eq. 2.35."""
    return _shifted(activations, patterns.shape[1]) @ patterns.reshape(-1, patterns.shape[2])


def unit(patterns: Floats) -> Floats:
    """Scale each pattern to a Euclidean norm of one, with no zeros."""
    floored = np.maximum(patterns, np.float32(FLOOR))
    return np.asarray(floored / np.sqrt((floored**2).sum(axis=(1, 2), keepdims=True)))


def fit(
    cost: Cost,
    patterns: Floats,
    *,
    iterations: int,
    learn: bool,
    start: Floats | None = None,
    on_step: Callable[[], None] = lambda: None,
    costs: list[float] | None = None,
) -> tuple[Floats, Floats]:
    """Lower the cost by multiplicative updates, and return H and W.

    Args:
        cost: The data, and the terms to minimise.
        patterns: The initial W, scaled by `unit`.
        iterations: The number of updates.
        learn: Whether W may change.
        start: The initial H. By default, each component follows the data's envelope.
        on_step: Called before each update. It may raise, to cancel.
        costs: If given, it gets the cost after each update.
    """
    envelope = cost.data.sum(axis=1, keepdims=True) / patterns.sum()
    activations = np.tile(envelope, len(patterns)) if start is None else start
    with single_threaded():
        for _ in range(iterations):
            on_step()
            gradient = cost.activation_gradient(activations, patterns)
            activations = descended(activations, gradient, cost.divergence)
            if learn:
                gradient = cost.pattern_gradient(activations, patterns)
                moved = descended(patterns, gradient, cost.divergence)
                patterns = unit(moved)
                if not cost.sparsity:  # Move W's norm into H. With sparsity, the model ignores it.
                    activations *= np.sqrt((moved**2).sum(axis=(1, 2)))
            if costs is not None:
                costs.append(cost.value(activations, patterns))
    return activations, patterns


def fit_stems(
    cost: Cost,
    bases: Sequence[Floats],
    iterations: int,
    on_step: Callable[[], None],
    costs: list[float] | None = None,
) -> list[Floats]:
    """Run `fit` with each stem's patterns fixed, and return each stem's activations."""
    activations, _ = fit(
        cost,
        np.concatenate(bases),
        iterations=iterations,
        learn=False,
        on_step=on_step,
        costs=costs,
    )
    return np.split(activations, np.cumsum([len(basis) for basis in bases])[:-1], axis=1)


def _shifted(activations: Floats, lags: int) -> Floats:
    """Return each component's activations at each delay: (frames, components * lags)."""
    if lags == 1:
        return activations
    padded = np.pad(activations, ((lags - 1, 0), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, lags, axis=0)
    return windows[..., ::-1].reshape(len(activations), -1)


def _unshifted(parts: Floats) -> Floats:
    """The adjoint of `_shifted`: (frames, components, lags) to (frames, components)."""
    total = parts[..., 0].copy()
    for lag in range(1, parts.shape[2]):
        total[:-lag] += parts[lag:, :, lag]
    return total


def _continuity_gradient(activations: Floats) -> tuple[Floats, Floats]:
    """Return (∇⁻, ∇⁺) of c_t = Σ_i Σ_t (h_it − h_i,t−1)² / mean_t(h_it²): eq. 2.39."""
    scale = np.sqrt((activations**2).mean(axis=0))
    levels = activations / scale
    padded = np.pad(levels, ((1, 1), (0, 0)), "edge")
    roughness = (np.diff(levels, axis=0) ** 2).sum(axis=0) / len(levels)
    return 2 * (padded[2:] + padded[:-2] + roughness * levels) / scale, 4 * levels / scale
