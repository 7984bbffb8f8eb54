"""The small network that turns a cell's features into the share of it to keep."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from unbraid.plugin import Floats

WEIGHTS = Path(__file__).with_name("weights") / "repair.npz"
_MOST_ODDS = 7  # However sure the network is, a high strength must be able to overrule it.


def activations(weights: Sequence[Floats], features: Floats) -> list[Floats]:
    """Return the features, each hidden layer, and the log-odds of keeping, all (..., units).

    `weights` holds each layer's matrix, (inputs, outputs), followed by its bias.
    """
    layers = [features]
    for matrix, bias in zip(weights[::2], weights[1::2], strict=True):
        units = layers[-1] @ matrix + bias
        layers.append(units if matrix is weights[-2] else np.maximum(units, 0))
    return layers


def share_to_keep(features: Floats, strength: float) -> Floats:
    """Take (frames, bands, features), and return a mask. `strength` shifts its log-odds."""
    pieces = np.array_split(features, -(-len(features) // 64))  # They stay in the cache.
    odds = np.concatenate([activations(_weights(), piece)[-1][..., 0] for piece in pieces])
    return np.asarray((1 + np.tanh((np.minimum(odds, _MOST_ODDS) - strength) / 2)) / 2, np.float32)


@functools.cache
def _weights() -> list[Floats]:
    with np.load(WEIGHTS) as arrays:
        return [arrays[name] for name in arrays.files]
