"""The small network that turns each band's features into its gain.

One set of weights serves every band. A hidden layer reads the context, and sets the bias of the
two hidden layers that read each frame.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats

WEIGHTS = Path(__file__).with_name("weights")

_ZERO, _HALF = np.float32(0), np.float32(0.5)


class Thresholds(NamedTuple):
    """What the context makes of the biases of the layers that read frames: (runs, units, bands).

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

    def read_context(self, features: Floats) -> tuple[Floats, Floats]:
        """Take the context, (..., features, bands); return a hidden layer and the next's bias."""
        hidden = np.maximum(self.context @ features + self.context_bias, _ZERO)
        bias = self.hidden_to_first @ hidden + self.context_to_first @ features + self.first_bias
        return hidden, bias

    def read_frames(self, features: Floats, bias: Floats) -> tuple[Floats, Floats, Floats]:
        """Take (..., features, bands), and return two hidden layers and the gain, (..., bands)."""
        first = self.first @ features
        first += bias
        np.maximum(first, _ZERO, out=first)
        second = self.second @ first
        second += self.second_bias
        np.maximum(second, _ZERO, out=second)
        odds = (self.output @ second + self.output_bias)[..., 0, :]
        return first, second, np.asarray((1 + np.tanh(odds / 2)) / 2, first.dtype)

    def thresholds(self, context: Floats) -> Thresholds:
        """Take the context of some runs, (runs, features, bands), and prepare `gains` for them."""
        # A network that does not read the guide's features takes only those before them.
        _, bias = self.read_context(context[..., : self.context.shape[1], :])
        second_bias = self.second @ bias + self.second_bias
        return Thresholds(-bias, -second_bias, self.output @ second_bias + self.output_bias)

    def gains(self, features: Floats, thresholds: Thresholds) -> Floats:
        """Compute the gains of `read_frames` faster, from (runs, frames, features, bands)."""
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
