"""Complex NMF with a fixed basis: eqs. 2.45 and 2.46 of Rapaport's thesis.

It minimises Σ |X − Σ_k G_k B_k Φ_k|² + λ Σ G over the gains G and the phases Φ. The thesis prints
no updates. These minimise the usual bound on that cost, in which the error is shared among the
components by their magnitudes, β_k = G_k B_k / Σ G B. Each component's target is then

    X̄_k = G_k B_k Φ_k + β_k (X − Σ G B Φ) = G_k B_k (Φ_k + (X − Σ G B Φ) / Σ G B).

So components that start with one phase keep one phase. Here all those of a source do, and one phase
for each source is stored in place of one for each component.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_LEAST_GAIN = 1e-12

SILENT = 1e-30
"""Smaller values count as zero, since a complex division by them can overflow."""


class Source(NamedTuple):
    """One source's factors."""

    basis: NDArray[Any]
    """B, positive, (components, bins)."""
    gains: NDArray[Any]
    """G, positive, (frames, components)."""
    phases: NDArray[Any]
    """Φ, complex with a magnitude of one, (frames, bins)."""


def phases_of(spectra: NDArray[Any]) -> NDArray[Any]:
    """Scale complex values to a magnitude of one. Zero becomes one."""
    sizes = np.abs(spectra)
    return np.asarray(np.divide(spectra, sizes, out=np.ones_like(spectra), where=sizes > SILENT))


def step(mixture: NDArray[Any], sources: Sequence[Source], sparsity: float) -> list[Source]:
    """Update all the phases and gains once, for X, (frames, bins). It cannot raise the cost."""
    total, error = _total_and_error(mixture, sources)
    error /= total
    updated = []
    for basis, gains, phases in sources:
        target = phases + error
        # The bound is a parabola in each gain, and this is its lowest point at or above zero.
        ratio = ((np.abs(target) * total) @ basis.T - sparsity / 2) / (total @ basis.T)
        updated.append(Source(basis, np.maximum(gains * ratio, _LEAST_GAIN), phases_of(target)))
    return updated


def cost(mixture: NDArray[Any], sources: Sequence[Source], sparsity: float) -> float:
    """Return eq. 2.46."""
    _, error = _total_and_error(mixture, sources)
    gains = sum(source.gains.sum(dtype=np.float64) for source in sources)
    return float((np.abs(error) ** 2).sum(dtype=np.float64) + sparsity * gains)


def spectra(mixture: NDArray[Any], sources: Sequence[Source]) -> NDArray[Any]:
    """Return the sum of each source's X̄_k, (sources, frames, bins). These add up to the mixture."""
    total, error = _total_and_error(mixture, sources)
    error /= total
    return np.stack([(gains @ basis) * (phases + error) for basis, gains, phases in sources])


def _total_and_error(
    mixture: NDArray[Any], sources: Sequence[Source]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return Σ G B, and X − Σ G B Φ."""
    total, error = np.zeros_like(mixture.real), mixture.copy()
    for basis, gains, phases in sources:
        magnitude = gains @ basis
        total += magnitude
        error -= magnitude * phases
    return total, error
