"""NMF under the β-divergences, by multiplicative updates, with V ≈ HW.

β = 2 is half the squared Frobenius distance, 1 is Kullback-Leibler, and 0 is Itakura-Saito.
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats

Divergence: TypeAlias = Literal["frobenius", "kl", "is"]

Parts: TypeAlias = tuple[Floats, Floats]
"""A gradient split into two non-negative arrays, (∇⁻, ∇⁺). The gradient is ∇⁺ − ∇⁻."""

# The floor of a factor: a multiplicative update cannot leave zero, and denormals are slow.
_LEAST = np.float32(1e-12)


def leveled(
    magnitude: Floats, *, exponent: float, floor_db: float, by_frame: bool = False
) -> Floats:
    """Normalise a spectrogram for NMF: raise it to a power, scale it to a mean of 1, and floor it.

    The result does not depend on the signal's level, and has no zeros, at which the Itakura-Saito
    divergence is undefined.

    Args:
        magnitude: (frames, bins).
        exponent: 1 gives magnitudes, and 2 gives powers.
        floor_db: How far the floor lies below the mean, in dB.
        by_frame: Scale each frame separately.

    Examples:
        >>> magnitude = np.float32([[0, 10, 30]])
        >>> leveled(magnitude, exponent=1, floor_db=20).astype(float).round(2).tolist()
        [[0.1, 0.75, 2.25]]
    """
    axis = 1 if by_frame else None
    peak = magnitude.max(axis=axis, keepdims=True)
    data = (magnitude / (peak + (peak == 0))) ** np.float32(exponent)
    data /= data.mean(axis=axis, keepdims=True) + (peak == 0)
    return np.asarray(np.maximum(data, 10 ** (-floor_db * exponent / 20), out=data))


def misfit(
    data: NDArray[np.floating[Any]],
    estimate: NDArray[np.floating[Any]],
    divergence: Divergence,
    weights: Floats | None = None,
) -> float:
    """Compute the NMF cost Σ weights ⊙ d(V | V̂), for `Task.objective`.

    The arguments are those of `Gradient`, but the arrays may have any shape and precision.

    Examples:
        >>> data, estimate = np.float32([2, 6]), np.float32([2, 3])
        >>> [round(misfit(data, estimate, d), 2) for d in ("frobenius", "kl", "is")]
        [4.5, 1.16, 0.31]
    """
    if divergence == "frobenius":
        terms = (data - estimate) ** 2 / 2
    else:
        ratio = data / estimate
        logs = np.log(ratio)
        terms = data * logs - data + estimate if divergence == "kl" else ratio - logs - 1
    return float((terms if weights is None else weights * terms).sum(dtype=np.float64))


class Gradient:
    """The gradient of the NMF cost Σ weights ⊙ d(V | V̂) at one estimate V̂ = HW.

    Its methods return the gradient as two non-negative parts, (∇⁻, ∇⁺), for `descended`.

    Args:
        data: V, positive, (frames, bins).
        estimate: V̂, positive, (frames, bins).
        divergence: Which divergence d is.
        weights: Positive, (frames, bins). By default, ones.

    Examples:
        >>> data, activations, spectra = np.float32([[2, 6]]), np.ones((1, 1)), np.ones((1, 2))
        >>> gradient = Gradient(data, activations @ spectra, "kl")
        >>> negative, positive = gradient.of_activations(spectra)
        >>> (positive - negative).tolist()  # Below zero, so the activation should grow.
        [[-6.0]]
    """

    def __init__(
        self, data: Floats, estimate: Floats, divergence: Divergence, weights: Floats | None = None
    ) -> None:
        # ∇⁻ = V ⊙ V̂^(β−2) and ∇⁺ = V̂^(β−1). None stands for ones, which need no product.
        positive: Floats | None
        if divergence == "frobenius":
            negative, positive = data, estimate
        elif divergence == "kl":
            negative, positive = data / estimate, None
        else:
            positive = np.reciprocal(estimate)
            negative = data * positive
            negative *= positive
        if weights is not None:
            negative, positive = (
                weights * negative,
                weights if positive is None else weights * positive,
            )
        self._negative, self._positive = negative, positive

    def of_activations(self, spectra: Floats) -> Parts:
        """Return (∇⁻, ∇⁺) for H, each (frames, components), given W, (components, bins)."""
        negative = self._negative @ spectra.T
        if self._positive is None:
            return negative, np.tile(spectra.sum(axis=1), (len(negative), 1))
        return negative, self._positive @ spectra.T

    def of_spectra(self, activations: Floats) -> Parts:
        """Return (∇⁻, ∇⁺) for W, each (components, bins), given H, (frames, components)."""
        negative = activations.T @ self._negative
        if self._positive is None:
            return negative, np.broadcast_to(activations.sum(axis=0)[:, None], negative.shape)
        return negative, activations.T @ self._positive


def descended(factor: Floats, gradient: Parts, divergence: Divergence) -> Floats:
    """Return a factor after one multiplicative update, factor ⊙ (∇⁻ / ∇⁺)^η.

    η is ½ for Itakura-Saito and otherwise 1, so that no update raises the cost.

    Examples:
        >>> data, activations, spectra = np.float32([[2, 6]]), np.ones((1, 1)), np.ones((1, 2))
        >>> gradient = Gradient(data, activations @ spectra, "kl").of_activations(spectra)
        >>> descended(activations, gradient, "kl").tolist()
        [[4.0]]
    """
    negative, positive = gradient
    step = negative / np.maximum(positive, _LEAST * _LEAST)
    return np.asarray(np.maximum(factor * (np.sqrt(step) if divergence == "is" else step), _LEAST))
