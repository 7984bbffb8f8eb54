"""The small network that turns each band's features into its gain.

One set of weights serves every band. The network is two perceptrons. One reads the slowly changing
context, and sets the first bias of the other, which reads each frame and gives the gain's log-odds.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats

WEIGHTS = Path(__file__).with_name("weights")

_HALF = np.float32(0.5)


class Thresholds(NamedTuple):
    """The frame branch's biases for a given context, as ReLU thresholds: (runs, units, bands).

    Since max(x + b, 0) = max(x, −b) + b, each bias can be passed on to the next layer's. A hidden
    layer then takes one pass over its values, and not two.
    """

    first: Floats
    second: Floats
    output_bias: Floats


class Network(NamedTuple):
    """The network's weights. Each matrix is (outputs, inputs), and each bias (outputs, 1)."""

    context: Floats
    context_bias: Floats
    hidden_to_first: Floats
    context_to_first: Floats
    first: Floats
    first_bias: Floats
    second: Floats
    second_bias: Floats
    output: Floats
    output_bias: Floats

    def context_branch(self, context: Floats) -> Perceptron:
        """Return the perceptron that reads this context, (..., features, bands).

        Its last bias is a linear function of the context, which skips the hidden layer.
        """
        skipped = self.context_to_first @ context
        return Perceptron([self.context, self.context_bias, self.hidden_to_first, skipped])

    def frame_branch(self, from_context: Floats) -> Perceptron:
        """Return the perceptron that reads the frames, given the outputs of `context_branch`."""
        bias = from_context + self.first_bias
        return Perceptron(
            [self.first, bias, self.second, self.second_bias, self.output, self.output_bias]
        )

    def log_odds(self, context: Floats, frames: Floats) -> Floats:
        """Take both kinds of features, (..., features, bands), and return (..., 1, bands)."""
        return self.frame_branch(self.context_branch(context)(context))(frames)

    def thresholds(self, context: Floats) -> Thresholds:
        """Take the context of some runs, (runs, features, bands), and prepare `gains` for them."""
        # A network that does not read the guide's features takes only those before them.
        context = context[..., : self.context.shape[1], :]
        bias = self.context_branch(context)(context) + self.first_bias
        second_bias = self.second @ bias + self.second_bias
        return Thresholds(-bias, -second_bias, self.output @ second_bias + self.output_bias)

    def gains(self, features: Floats, thresholds: Thresholds) -> Floats:
        """Compute the sigmoid of `log_odds` faster, from (runs, frames, features, bands)."""
        runs, frames, _, bands = features.shape
        odds = np.empty((runs, frames, 1, bands), np.float32)
        for run in range(runs):  # The hidden layers of one run stay in the CPU cache.
            first = self.first @ features[run]
            second = self.second @ np.maximum(first, thresholds.first[run], out=first)
            np.maximum(second, thresholds.second[run], out=second)
            np.matmul(self.output, second, out=odds[run])
        odds = odds[:, :, 0] + thresholds.output_bias
        return np.asarray(_HALF + _HALF * np.tanh(_HALF * odds))


@functools.cache
def load_network(name: str) -> Network:
    """Read one of the sets of weights that come with the package."""
    with np.load(WEIGHTS / f"{name}.npz") as arrays:
        return Network(*(arrays[field] for field in Network._fields))
