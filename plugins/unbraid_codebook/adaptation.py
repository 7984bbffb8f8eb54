"""Adapting two codebooks to their mixture by EM: Rapaport's eq. 2.12.

The thesis leaves the prior on the adapted states open. Here it is the conjugate one, which acts as
r more frames that each learned state fits exactly: −log p = r/2 Σ_f d_IS(learned, adapted), up to a
constant.
"""

from collections.abc import Sequence

from unbraid.numerics import misfit
from unbraid_codebook.posteriors import Doubles


def adapted(
    power: Doubles,
    posteriors: Doubles,
    states: Sequence[Doubles],
    learned: Sequence[Doubles],
    prior_frames: float,
    *,
    by_filter: bool,
) -> list[Doubles]:
    """Return each source's states after an M-step.

    Args:
        power: The mixture, (frames, bins).
        posteriors: The probability of each pair of `states`, (frames, states, states).
        states: Each source's present states, (states, bins).
        learned: Each source's states as they were learned.
        prior_frames: The prior's weight r, in frames.
        by_filter: Whether to adapt all of a source's learned states by one shared filter. The prior
            then counts once for the source, and not for each state.
    """
    first, second = states
    counts = posteriors.sum(axis=0)[..., None]
    sums = (posteriors.reshape(len(power), -1).T @ power).reshape(len(first), len(second), -1)
    gains = first[:, None] / (first[:, None] + second)
    # Given a pair, a source's expected power is that of its Wiener estimate, plus the variance of
    # that estimate's error.
    errors = counts * gains * second
    expected = (
        (gains**2 * sums + errors).sum(axis=1),
        ((1 - gains) ** 2 * sums + errors).sum(axis=0),
    )
    updated = []
    for total, count, own in zip(expected, (counts.sum(1), counts.sum(0)), learned, strict=True):
        ratios, frames = (
            ((total / own).sum(axis=0), count.sum()) if by_filter else (total / own, count)
        )
        updated.append(own * (ratios + prior_frames) / (frames + prior_frames))
    return updated


def prior_cost(
    states: Sequence[Doubles], learned: Sequence[Doubles], prior_frames: float, *, by_filter: bool
) -> float:
    """Return the prior's −log p for both sources. The arguments are those of `adapted`."""
    rows = slice(1 if by_filter else None)  # Under one filter, every state has the same misfit.
    misfits = (misfit(own[rows], now[rows], "is") for own, now in zip(learned, states, strict=True))
    return prior_frames / 2 * sum(misfits)
