"""What the two networks share: their output layer, and their training loop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unbraid.numerics import Adam, Perceptron
from unbraid.plugin import Floats

_WARM_UP_STEPS = 20
_LEAK = np.float32(0.002)  # Added to the softmax's slope, so that a saturated output still learns.


def scores_of(outputs: Floats) -> Floats:
    """Turn outputs, (sources − 1, ...), into log-odds against the last source: (sources, ...)."""
    return np.concatenate([outputs, np.zeros_like(outputs[:1])])


def softmax(scores: Floats) -> Floats:
    """Turn scores, (sources, ...), into masks."""
    odds = np.exp(np.maximum(scores - scores.max(axis=0), np.float32(-30)))
    return np.asarray(odds / odds.sum(axis=0))


def at_outputs(masks: Floats, at_masks: Floats) -> Floats:
    """Turn a gradient at the masks into one at the outputs that they were made from."""
    centred = at_masks[:-1] - (masks * at_masks).sum(axis=0)
    return np.asarray(masks[:-1] * centred + _LEAK * at_masks[:-1])


class Scaling(NamedTuple):
    """Brings each feature to a mean of 0 and a spread of about 1, for training."""

    mean: Floats
    factor: Floats

    def apply(self, features: Floats) -> Floats:
        """Scale (points, features) in place."""
        features -= self.mean
        features *= self.factor
        return features

    def absorbed_by(self, network: Perceptron) -> Perceptron:
        """Return the network that takes unscaled features."""
        matrix, bias, *later = network.weights
        matrix = matrix * self.factor
        return Perceptron([matrix, bias - matrix @ self.mean[:, None], *later])


def fit(
    network: Perceptron,
    gradient: Callable[[], list[Floats]],
    steps: int,
    rate: float,
    report: Callable[[float], None],
) -> None:
    """Train a network in place, with a learning rate that falls to nothing.

    Args:
        network: Its initial weights are random.
        gradient: Draws a batch, and returns the gradient of its loss.
        steps: The number of batches.
        rate: The highest learning rate.
        report: Takes the share of the steps that are done.
    """
    network.weights[-2][:] *= 0.1  # The first masks are then near to equal shares.
    adam = Adam(network.weights)
    for step in range(steps):
        report(step / steps)
        adam.step(gradient(), rate * min((step + 1) / _WARM_UP_STEPS, 1, 1.25 * (1 - step / steps)))
