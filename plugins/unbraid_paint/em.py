"""The EM step of PR-PLCA: Bryan and Mysore's Algorithm 4, transposed so that X ≈ HW."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unbraid.numerics import FLOOR, normalized
from unbraid.plugin import Floats

_BLOCK_VALUES = 2**18  # With smaller blocks, BLAS spends more time repacking the dictionaries.


class Factors(NamedTuple):
    """One source's dictionary and activations."""

    dictionary: Floats
    """W_(s), or P(f | z): (components, bins)."""
    activations: Floats
    """H_(s), or P(t, z) on the scale of the data: (frames, components)."""
    known: int
    """The number of leading rows of W that are fixed."""


def step(data: Floats, weights: Floats, sources: Sequence[Factors]) -> list[Factors]:
    """Make one EM step, eqs. 34 to 37. Both updates use the old W and H, as Algorithm 3 does.

    It cannot lower Σ X log Γ − Σ HW, where Γ = Σ_s H_(s) W_(s) ⊙ Λ̃_s.

    Args:
        data: X, positive, (frames, bins).
        weights: Λ̃_s = exp(−Λ_s) for each source after the first, divided by the first's:
            (sources − 1, frames, bins). Only those ratios matter.
        sources: The current factors of each source.
    """
    frames, bins = data.shape
    size = max(32, _BLOCK_VALUES // bins)
    scratch = np.empty((2, min(size, frames), bins), np.float32)
    by_frame = [np.empty_like(source.activations) for source in sources]
    by_bin = [np.zeros_like(source.dictionary[source.known :]) for source in sources]
    for start in range(0, frames, size):
        block = slice(start, start + size)
        ratio, term = scratch[:, : len(data[block])]
        np.matmul(sources[0].activations[block], sources[0].dictionary, out=ratio)
        for source, weight in zip(sources[1:], weights, strict=True):
            np.matmul(source.activations[block], source.dictionary, out=term)
            ratio += np.multiply(term, weight[block], out=term)  # Γ, eq. 34.
        np.divide(data[block], ratio, out=ratio)
        for s, (dictionary, activations, known) in enumerate(sources):
            z = np.multiply(ratio, weights[s - 1, block], out=term) if s else ratio  # Eq. 35.
            np.matmul(z, dictionary.T, out=by_frame[s][block])
            if len(by_bin[s]):
                by_bin[s] += activations[block, known:].T @ z
    return [
        Factors(
            np.concatenate(
                [old.dictionary[: old.known], normalized(old.dictionary[old.known :] * w)]
            ),
            np.maximum(old.activations * h, np.float32(FLOOR)),
            old.known,
        )
        for old, h, w in zip(sources, by_frame, by_bin, strict=True)
    ]


def cost(data: Floats, weights: Floats, sources: Sequence[Factors]) -> float:
    """Return Σ X log(X / Γ) − X + Σ HW, which `step` cannot raise, for the same arguments.

    With no penalties, it is the KL divergence.
    """
    first, *others = (source.activations @ source.dictionary for source in sources)
    weighted = sum((part * weight for part, weight in zip(others, weights, strict=True)), first)
    terms = data * np.log(data / weighted) - data + sum(others, first)
    return float(terms.sum(dtype=np.float64))
