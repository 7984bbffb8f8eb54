"""The pretrained network, and how its outputs correct a mask.

For each frame and broad band, it gives the coefficients of a linear model of the log-odds that a
bin belongs to the stem.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats

WEIGHTS = Path(__file__).with_name("weights") / "presence.npz"
TERMS = 5
"""The linear model's terms: a constant, the guide's log-odds, and `Evidence.of_bins`."""

_LEAST_MASK = np.float32(0.01)


@functools.cache
def load_network() -> Perceptron:
    """Read the weights that come with the package."""
    return Perceptron.load(WEIGHTS)


def log_odds(mask: Floats) -> Floats:
    """Turn a guide's mask into bounded log-odds."""
    return np.asarray(np.log((mask + _LEAST_MASK) / (1 + _LEAST_MASK - mask)))


def corrected(factors: Floats, terms: Sequence[Floats]) -> Floats:
    """Return a stem's mask, given the linear model's coefficients and its terms after the constant.

    The model is added to the guide's log-odds, so coefficients of 0 keep the guide's mask.
    """
    odds = factors[0] + terms[0]
    for factor, term in zip(factors[1:], terms, strict=True):
        odds += factor * term
    return np.asarray(1 / (1 + np.exp(-odds.clip(-14, 14))))
