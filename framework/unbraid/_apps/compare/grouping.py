"""Scoring a blind method, whose stems have no names that match the references."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from unbraid._audio.blocks import BLOCK, inner_products, regroup
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats
from unbraid._run.scoring import check_alike

NOTE = (
    "The stems of {} were grouped by the references, so its scores assume that someone sorts them "
    "without a mistake."
)


def is_blind(stems: Mapping[str, Recording], references: Mapping[str, Recording]) -> bool:
    """Tell whether no stem is named after a reference, and there is at least one for each."""
    return stems.keys().isdisjoint(references) and len(stems) >= len(references) > 1


def grouped(
    stems: Mapping[str, Recording], references: Mapping[str, Recording]
) -> dict[str, Recording]:
    """Assign each stem to the reference that it matches best, and return each group's sum.

    The assignment maximizes the total inner product of the stems with their references, while
    giving each reference at least one stem.
    """
    from scipy.optimize import linear_sum_assignment

    parts, sources = list(stems.values()), list(references.values())
    check_alike([*parts, *sources])
    products = np.zeros((len(parts), len(sources)))
    for blocks in _side_by_side([*parts, *sources]):
        for stem, source in np.ndindex(products.shape):
            products[stem, source] += inner_products(blocks[stem], blocks[len(parts) + source])
    owners = products.argmax(axis=1)
    firsts, their_owners = linear_sum_assignment(products.max(axis=1, keepdims=True) - products)
    owners[firsts] = their_owners
    return {
        name: _sum([part for part, owner in zip(parts, owners, strict=True) if owner == index])
        for index, name in enumerate(references)
    }


def _side_by_side(signals: Sequence[Recording]) -> Iterator[list[Floats]]:
    """Yield a block of each signal at a time, as far as the shortest goes."""
    for blocks in zip(*(regroup(signal.blocks(), BLOCK) for signal in signals), strict=False):
        length = min(block.shape[1] for block in blocks)
        yield [block[:, :length] for block in blocks]


def _sum(stems: Sequence[Recording]) -> Recording:
    return dataclasses.replace(
        stems[0],
        peak=sum(stem.peak for stem in stems),
        blocks=lambda: (np.sum(blocks, axis=0) for blocks in _side_by_side(stems)),
        file=None,
    )
