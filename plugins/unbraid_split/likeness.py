"""How easily the sources' examples are mistaken for each other, and what to do if they are.

Networks that were trained on a few seconds of two like voices are often sure and wrong. They then
tear one voice in two, which is worse than leaving the recording as it is.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from unbraid.plugin import Floats

ALIKE = 0.2
"""From this `confusion` on, a user is warned."""

_MOST_TRIALS = 400
_CONFUSION = (0.15, 0.3)  # From no doubt to full doubt. Chance gives 0.5.
_INDECISION = (0.06, 0.11)  # The same for the mean of mask × (1 − mask), which is 0.25 at most.
_MOST_DOUBT = 0.85
_TINY = np.float32(1e-20)


def confusion(examples: Sequence[Floats], gap: int) -> Floats:
    """Test each pair of examples on frames that are held back.

    Args:
        examples: Each source's magnitudes, on the same bands: (frames, bands).
        gap: A frame is not compared with those of its own example that are nearer than this, or
            than a quarter of the example.

    Returns:
        For each pair, (sources, sources), the share of their power in frames that are more like
        a frame of the other example than like any of their own.
    """
    shapes = [np.sqrt(e / (e.sum(axis=1, keepdims=True) + _TINY)) for e in examples]
    errors = np.zeros((len(examples), len(examples)), np.float32)
    for source, example in enumerate(examples):
        times = np.arange(len(example))
        trials = times[:: -(-len(times) // _MOST_TRIALS)]
        likeness = [shapes[source][trials] @ other.T for other in shapes]
        likeness[source][np.abs(trials[:, None] - times) < min(gap, len(times) // 4)] = 0
        nearest = np.array([each.max(axis=1) for each in likeness])
        power = np.square(example[trials]).sum(axis=1)
        errors[source] = (nearest > nearest[source]) @ power / (power.sum() + _TINY)
    return np.asarray((errors + errors.T) / 2)


def hedge(masks: Floats, power: Floats, confusion: Floats) -> None:
    """Where two like sources' masks are also undecided, move them towards a constant share.

    A constant mask separates nothing, and harms nothing.

    Args:
        masks: (sources, frames, bands). They are changed in place.
        power: The mixture's: (frames, bands).
        confusion: The result of `confusion`.
    """
    for a, b in itertools.combinations(range(len(masks)), 2):
        if doubt := float(np.interp(confusion[a, b], _CONFUSION, (0, _MOST_DOUBT))):
            both = masks[a] + masks[b]
            total = np.vdot(both, power) + _TINY
            indecision = np.vdot(masks[a] * masks[b] / (both + _TINY), power) / total
            doubt *= float(np.interp(indecision, _INDECISION, (0, 1)))
            change = doubt * (np.vdot(masks[a], power) / total * both - masks[a])
            masks[a] += change
            masks[b] -= change
