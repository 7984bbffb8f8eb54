"""One solver for the whole family. It minimises this, with the terms of eqs. 2.44, 2.42 and 2.38.

    d(weights ⊙ V, weights ⊙ V̂) + λ Σ H + α c_t(H),    V̂ = Σ_τ shift_τ(H) W(τ)

V is (frames, bins), H is (frames, components), and the patterns W are (components, lags, bins), as
in eq. 2.35. Plain NMF has one lag.
"""

from dataclasses import dataclass

import numpy as np

from unbraid.numerics import FLOOR, Divergence, Gradient, descended, single_threaded
from unbraid.plugin import Floats

_DEGREES = {"frobenius": 2, "kl": 1, "is": 0}  # d(wx, wy) is d(x, y) times w to this power.


@dataclass(frozen=True, eq=False)
class Cost:
    """What is minimised. The Frobenius distance is halved, as the updates of eq. 2.43 assume."""

    data: Floats
    divergence: Divergence
    sparsity: float = 0
    """λ."""
    continuity: float = 0
    """α."""
    weights: Floats | None = None

    def activation_gradient(self, activations: Floats, patterns: Floats) -> tuple[Floats, Floats]:
        """Return ∇⁻ and ∇⁺ for H."""
        components, lags, bins = patterns.shape
        parts = self._at(activations, patterns).of_activations(patterns.reshape(-1, bins))
        falling, rising = (_unshifted(part.reshape(-1, components, lags)) for part in parts)
        if self.continuity:
            towards, away = _continuity_gradient(activations)
            falling, rising = falling + self.continuity * towards, rising + self.continuity * away
        return falling, rising + self.sparsity

    def pattern_gradient(self, activations: Floats, patterns: Floats) -> tuple[Floats, Floats]:
        """Return ∇⁻ and ∇⁺ for W. Under sparsity they are for W / ‖W‖₂, as in eq. 2.43."""
        parts = self._at(activations, patterns).of_spectra(_shifted(activations, patterns.shape[1]))
        falling, rising = (part.reshape(patterns.shape) for part in parts)
        if not self.sparsity:
            return falling, rising
        along = [(part * patterns).sum(axis=(1, 2), keepdims=True) for part in (rising, falling)]
        return falling + along[0] * patterns, rising + along[1] * patterns

    def _at(self, activations: Floats, patterns: Floats) -> Gradient:
        weights = None if self.weights is None else self.weights ** _DEGREES[self.divergence]
        return Gradient(self.data, reconstruct(activations, patterns), self.divergence, weights)


def reconstruct(activations: Floats, patterns: Floats) -> Floats:
    """Evaluate eq. 2.35, as (frames, bins)."""
    return _shifted(activations, patterns.shape[1]) @ patterns.reshape(-1, patterns.shape[2])


def unit(patterns: Floats) -> Floats:
    """Scale each pattern to a Euclidean norm of one, with no zeros."""
    floored = np.maximum(patterns, np.float32(FLOOR))
    return np.asarray(floored / np.sqrt((floored**2).sum(axis=(1, 2), keepdims=True)))


def fit(
    cost: Cost, patterns: Floats, *, iterations: int, learn: bool, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """Lower the cost by multiplicative updates, and return H and W.

    Args:
        cost: With the data.
        patterns: The first W, from `unit`.
        iterations: The number of updates.
        learn: Whether W may change.
        start: The first H. By default, each component follows the data's envelope.
    """
    envelope = cost.data.sum(axis=1, keepdims=True) / patterns.sum()
    activations = np.tile(envelope, len(patterns)) if start is None else start
    with single_threaded():
        for _ in range(iterations):
            gradient = cost.activation_gradient(activations, patterns)
            activations = descended(activations, gradient, cost.divergence)
            if learn:
                gradient = cost.pattern_gradient(activations, patterns)
                moved = descended(patterns, gradient, cost.divergence)
                patterns = unit(moved)
                if not cost.sparsity:  # Otherwise the norm is no part of the model.
                    activations *= np.sqrt((moved**2).sum(axis=(1, 2)))
    return activations, patterns


def _shifted(activations: Floats, lags: int) -> Floats:
    """Each component at each delay: (frames, components * lags)."""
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
    """Of c_t = Σ_i Σ_t (h_it − h_i,t−1)² / mean_t(h_it²): eq. 2.39."""
    scale = np.sqrt((activations**2).mean(axis=0))
    levels = activations / scale
    padded = np.pad(levels, ((1, 1), (0, 0)), "edge")
    roughness = (np.diff(levels, axis=0) ** 2).sum(axis=0) / len(levels)
    return 2 * (padded[2:] + padded[:-2] + roughness * levels) / scale, 4 * levels / scale
