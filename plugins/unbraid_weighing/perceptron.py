"""The small networks that turn a band's features into each candidate's share of the speech.

One set of weights serves every band.
"""

import functools
from pathlib import Path

import numpy as np

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats

CANDIDATES = ("network", "dictionaries", "mixture", "silence")
WEIGHTS = Path(__file__).with_name("weights")
ARRAY_NAMES = ("first", "first_bias", "second", "second_bias", "output", "output_bias")
"""The names under which a file holds `Perceptron.weights`."""


def softmax(scores: Floats) -> Floats:
    """Turn a perceptron's outputs, (..., candidates, bands), into shares that sum to one."""
    odds = np.exp(np.maximum(scores - scores.max(axis=-2, keepdims=True), -30))
    return np.asarray(odds / odds.sum(axis=-2, keepdims=True))


@functools.cache
def load_perceptron(name: str) -> Perceptron:
    """Read one of the sets of weights that come with the package."""
    with np.load(WEIGHTS / f"{name}.npz") as arrays:
        return Perceptron([arrays[key] for key in ARRAY_NAMES])
