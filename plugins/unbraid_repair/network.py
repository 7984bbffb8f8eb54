"""The small network that turns a cell's features into the share of it to keep."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats

WEIGHTS = Path(__file__).with_name("weights") / "repair.npz"
_MOST_ODDS = 7  # However sure the network is, a high strength must be able to overrule it.


def as_perceptron(stored: Sequence[Floats]) -> Perceptron:
    """Wrap, without copying, the arrays of a weights file. The output is the log-odds of keeping.

    The file holds each layer's matrix, (inputs, outputs), followed by its bias, (outputs,).
    """
    return Perceptron([np.atleast_2d(array).T for array in stored])


def share_to_keep(features: Floats, strength: float) -> Floats:
    """Take (frames, bands, features), and return a mask. `strength` shifts its log-odds."""
    pieces = np.array_split(features, -(-len(features) // 64))  # They stay in the cache.
    odds = np.concatenate([_perceptron()(piece.mT)[:, 0] for piece in pieces])
    return np.asarray((1 + np.tanh((np.minimum(odds, _MOST_ODDS) - strength) / 2)) / 2, np.float32)


@functools.cache
def _perceptron() -> Perceptron:
    with np.load(WEIGHTS) as arrays:
        return as_perceptron([arrays[name] for name in arrays.files])
