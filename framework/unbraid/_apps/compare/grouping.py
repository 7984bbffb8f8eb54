"""Scoring a blind method, which splits the sources into any number of unnamed stems."""

from unbraid._audio.recording import Recording
from unbraid._run.matching import Signals, gram_matrix, total


def is_blind(stems: Signals, references: Signals) -> bool:
    """Tell whether no stem is named after a reference, and there is at least one for each."""
    return stems.keys().isdisjoint(references) and len(stems) >= len(references) > 1


def grouped(stems: Signals, references: Signals) -> dict[str, Recording]:
    """Assign each stem to the reference that it matches best, and return each group's sum.

    The assignment maximizes the total inner product of the stems with their references, while
    giving each reference at least one stem.
    """
    from scipy.optimize import linear_sum_assignment

    parts, sources = list(stems.values()), list(references.values())
    products = gram_matrix([*parts, *sources])[: len(parts), len(parts) :]
    owners = products.argmax(axis=1)
    firsts, their_owners = linear_sum_assignment(products.max(axis=1, keepdims=True) - products)
    owners[firsts] = their_owners
    return {
        name: total([part for part, owner in zip(parts, owners, strict=True) if owner == index])
        for index, name in enumerate(references)
    }
