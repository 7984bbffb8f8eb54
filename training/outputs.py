"""The output functions and the loss that more than one script uses, with their gradients."""

import numpy as np

from training.aliases import Array


def sigmoid(log_odds: Array) -> Array:
    """Turn log-odds into gains from 0 to 1."""
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def gain_loss(log_odds: Array, targets: Array, weights: Array) -> tuple[float, Array]:
    """Return the mean of weight × (gain − target)², and its gradient at `log_odds`, (1, points)."""
    gains = sigmoid(log_odds)
    errors = gains - targets
    gradient = 2 * weights * errors * gains * (1 - gains) / len(targets)
    return float(np.mean(weights * errors**2)), gradient


def through_softmax(shares: Array, at_shares: Array) -> Array:
    """Turn a gradient at a softmax's results, (classes, points), into that at its inputs."""
    return np.asarray(shares * (at_shares - (shares * at_shares).sum(axis=0)))
