"""The probability of each pair of states in each of many frames, with the states' levels fixed.

Pairs lie on two axes, one for each source. The frames are independent (Rapaport's eq. 2.5), or each
source's states follow a Markov chain, which makes a factorial hidden Markov model (sections 2.2 and
2.4). Its chains are stepped one after the other, so that no matrix over pairs of pairs is needed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

_LEAST_LOG = -200  # Relative to a frame's best pair. It keeps denormals out of the products.


def pair_log_likelihoods(power: Doubles, first: Doubles, second: Doubles) -> Doubles:
    """Return the log of eq. 2.50 without its constant, (frames, states, states).

    `power` is (frames, bins), and each source's states are (states, bins).
    """
    variances = (first[:, None] + second).reshape(-1, power.shape[1])
    costs = power @ np.reciprocal(variances).T + np.log(variances).sum(axis=1)
    return np.asarray(-0.5 * costs.reshape(len(power), len(first), len(second)))


def independent(logs: Doubles, priors: Sequence[Doubles]) -> tuple[Doubles, float]:
    """Return the pairs' posteriors in independent frames, and the log-likelihood of all of them."""
    joint, offset = _exponentials(logs + np.log(np.outer(*priors)))
    totals = joint.sum(axis=(1, 2), keepdims=True)
    return joint / totals, offset + float(np.log(totals).sum())


def forward_backward(
    logs: Doubles, priors: Sequence[Doubles], transitions: Sequence[Doubles]
) -> tuple[Doubles, float]:
    """Return the pairs' posteriors given all the frames, and the log-likelihood of all of them.

    Args:
        logs: The log-likelihoods, (frames, states, states).
        priors: Each source's probabilities of its states in the first frame.
        transitions: Each source's Pr(next state | state), with a row for each present state.
    """
    (likelihoods, offset), (first, second) = _exponentials(logs), transitions
    posteriors, totals = np.empty_like(logs), np.empty(len(logs))
    predicted = np.outer(*priors)
    for t, likelihood in enumerate(likelihoods):
        joint = predicted * likelihood
        totals[t] = joint.sum()
        posteriors[t] = joint / totals[t]
        predicted = first.T @ posteriors[t] @ second
    later = np.ones_like(predicted)
    for t in reversed(range(len(logs))):
        posteriors[t] *= later
        later = first @ (later * likelihoods[t]) @ second.T / totals[t]
    return posteriors, offset + float(np.log(totals).sum())


def viterbi(
    logs: Doubles, priors: Sequence[Doubles], transitions: Sequence[Doubles]
) -> NDArray[np.intp]:
    """Return the most probable sequence of pairs, (frames, 2). See `forward_backward`."""
    first, second = map(np.log, transitions)
    best = logs.copy()  # For each pair in each frame, the best path's log-probability.
    best[0] += np.log(np.outer(*priors))
    for t in range(1, len(logs)):
        after_first = (first[:, :, None] + best[t - 1][:, None]).max(axis=0)
        best[t] += (after_first[:, :, None] + second).max(axis=1)
    path = np.empty((len(logs), 2), np.intp)
    onward = np.zeros(logs.shape[1:])
    for t in reversed(range(len(logs))):
        path[t] = i, j = np.unravel_index((best[t] + onward).argmax(), onward.shape)
        onward = np.add.outer(first[:, i], second[:, j])
    return path


def _exponentials(logs: Doubles) -> tuple[Doubles, float]:
    """Return exp(logs) divided by each frame's maximum, and the sum of the maxima's logs."""
    largest = logs.max(axis=(1, 2), keepdims=True)
    return np.exp(np.maximum(logs - largest, _LEAST_LOG)), float(largest.sum())
