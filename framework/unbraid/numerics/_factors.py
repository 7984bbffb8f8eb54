"""Non-negative factors of spectrograms, and the masks that they give."""

import numpy as np

from unbraid._base.types import Floats

FLOOR = 1e-13
"""The smallest probability. The product of two is neither zero nor a denormal, which is slow."""

# A block of this many values fits the CPU cache. With smaller blocks, BLAS spends more of its time
# repacking the dictionary.
_BLOCK_VALUES = 2**18
# The weight of the random part of a seeded spectrum, which keeps it from sticking to its frame.
_RANDOM_SHARE = np.float32(0.3)


def normalized(counts: Floats) -> Floats:
    """Scale each row to sum to one, with no entry below `FLOOR`. A row of zeros becomes uniform.

    Args:
        counts: Non-negative, (..., n).

    Examples:
        >>> normalized(np.float32([[1, 3], [0, 0]])).tolist()
        [[0.25, 0.75], [0.5, 0.5]]
    """
    totals = counts.sum(axis=-1, keepdims=True)
    if not totals.all():
        counts = counts + (totals == 0)
        totals = counts.sum(axis=-1, keepdims=True)
    rows: Floats = counts / totals
    return np.maximum(rows, np.float32(FLOOR), out=rows)


def soft_masks(estimates: Floats) -> Floats:
    """Share each bin among the stems in proportion to their estimates. 0/0 is shared equally.

    Args:
        estimates: Non-negative, (stems, frames, bins).

    Returns:
        Masks of the same shape, which sum to one over stems.

    Examples:
        >>> speech, noise = [[3, 0]], [[1, 0]]
        >>> soft_masks(np.float32([speech, noise])).tolist()
        [[[0.75, 0.5]], [[0.25, 0.5]]]
    """
    total = estimates.sum(axis=0)
    if total.min(initial=1) > 0:  # The usual case, and much faster.
        return np.asarray(estimates / total)
    masks = np.full_like(estimates, 1 / len(estimates))
    np.divide(estimates, total, out=masks, where=total > 0)
    return masks


def expected_counts(
    data: Floats, activations: Floats, dictionary: Floats, *, known: int = 0
) -> tuple[Floats, Floats]:
    """Share the data among the components of `activations @ dictionary`, and sum the shares.

    This is the E-step of two-dimensional PLCA, and equally the numerators of the multiplicative
    updates of NMF under the Kullback-Leibler divergence: with V ≈ HW and R = V / HW, it gives
    H ⊙ RWᵀ and W ⊙ HᵀR. R is computed a few frames at a time, so that it stays in the CPU cache.

    Args:
        data: V, non-negative, (frames, bins).
        activations: H, positive, (frames, components).
        dictionary: W, positive, (components, bins).
        known: The number of leading rows of W that are fixed, and so need no counts.

    Returns:
        The counts for H, (frames, components), and for the other rows of W,
        (components - known, bins).

    Examples:
        >>> data, dictionary = np.float32([[8, 4]]), np.float32([[0.75, 0.25], [0.25, 0.75]])
        >>> by_frame, by_bin = expected_counts(data, np.float32([[1, 1]]), dictionary)
        >>> by_frame.tolist(), by_bin.tolist()
        ([[7.0, 5.0]], [[6.0, 1.0], [2.0, 3.0]])
    """
    frames, bins = data.shape
    step = max(32, _BLOCK_VALUES // bins)
    scratch = np.empty((min(step, frames), bins), np.float32)
    by_frame = np.empty_like(activations)
    by_bin = np.zeros_like(dictionary[known:])
    for start in range(0, frames, step):
        block = slice(start, start + step)
        weights = activations[block]
        ratio = np.matmul(weights, dictionary, out=scratch[: len(weights)])
        np.divide(data[block], ratio, out=ratio)
        np.matmul(ratio, dictionary.T, out=by_frame[block])
        if len(by_bin):
            by_bin += weights[:, known:].T @ ratio
    by_frame *= activations
    by_bin *= dictionary[known:]
    return by_frame, by_bin


def random_spectra(components: int, bins: int, rng: np.random.Generator) -> Floats:
    """Draw a random initial dictionary, (components, bins), with rows that sum to one.

    Examples:
        >>> spectra = random_spectra(2, 5, np.random.default_rng(0))
        >>> spectra.shape, spectra.sum(axis=1).astype(float).round(3).tolist()
        ((2, 5), [1.0, 1.0])
    """
    return normalized(rng.random((components, bins), np.float32) + np.float32(0.1))


def seeded_spectra(data: Floats, spectra: Floats, rng: np.random.Generator) -> Floats:
    """Initialize a dictionary from frames of the data, drawn in proportion to their loudness.

    Args:
        data: Non-negative and not all zero, (frames, bins).
        spectra: A random dictionary, (components, bins). A little of it is mixed into the result.
        rng: Draws the frames.

    Returns:
        The dictionary, (components, bins), with rows that sum to one.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> tone = np.float32([[0, 0, 9, 0], [0, 0, 7, 0]])
        >>> seeded_spectra(tone, random_spectra(2, 4, rng), rng).argmax(axis=1).tolist()
        [2, 2]
    """
    loudness = data.sum(axis=1, dtype=np.float64)
    frames = rng.choice(len(data), len(spectra), p=loudness / loudness.sum())
    blur = normalized(spectra * normalized(data.mean(axis=0)))
    return normalized(normalized(data[frames]) + _RANDOM_SHARE * blur)
