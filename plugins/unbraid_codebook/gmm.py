"""EM for mixtures of zero-mean Gaussians, plain (Rapaport's eq. 2.4) or scaled by a gain.

A state is one Gaussian, given by its power spectral density (PSD).
"""

from collections.abc import Sequence

import numpy as np

from unbraid.numerics import normalized
from unbraid.plugin import Floats

_DEAD = 0.5  # A state that explains fewer frames than this is reinitialized.
_BLUR = 0.1  # The share of the mean PSD in a new state, which would otherwise fit only one frame.


def first_states(power: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return initial states, (count, bins), made from random frames of `power`, (frames, bins)."""
    return _blurred(power, np.resize(rng.permutation(len(power)), count))


def log_likelihoods(power: Floats, states: Floats, *, scaled: bool) -> tuple[Floats, Floats]:
    """Compute each frame's log-likelihood under each state: eq. 2.50, without its constant.

    Args:
        power: Positive, (frames, bins).
        states: Positive, (states, bins).
        scaled: Whether to scale each state by the gain that fits each frame best.

    Returns:
        The log-likelihoods and the gains, each (frames, states).
    """
    bins = power.shape[1]
    ratios = power @ np.reciprocal(states).T / np.float32(bins)
    gains = ratios if scaled else np.ones_like(ratios)
    return -0.5 * (bins * (ratios / gains + np.log(gains)) + np.log(states).sum(axis=1)), gains


def em_step(
    power: Floats, states: Floats, priors: Floats, *, scaled: bool
) -> tuple[Floats, Floats]:
    """Return the states and priors after an EM step, raising Σ_t log Σ_i Pr(θ_i) p(x_t | θ_i)."""
    logs, gains = log_likelihoods(power, states, scaled=scaled)
    posterior, best = _posterior(logs, priors)
    counts = posterior.sum(axis=0)
    states = (posterior / gains / counts).T @ power
    if scaled:
        states /= states.mean(axis=1, keepdims=True)
    misfits = -2 * best - np.log(power).sum(axis=1)  # Each frame's Itakura-Saito misfit.
    states, counts = revived(power, states, counts, misfits)
    return states, counts / counts.sum()


def negative_log_likelihood(
    power: Floats, states: Floats, priors: Floats, *, scaled: bool
) -> float:
    """Return the cost that `em_step` lowers."""
    logs, _ = log_likelihoods(power, states, scaled=scaled)
    return -float(np.logaddexp.reduce(logs + np.log(priors), axis=1).sum(dtype=np.float64))


def transitions(power: Floats, states: Floats, priors: Floats, lengths: Sequence[int]) -> Floats:
    """Estimate Pr(next state | state), with a row for each state, from consecutive frames.

    `power` is passages of these `lengths`, joined. The priors are added to each row as one
    pseudo-count, so that no transition is impossible.
    """
    posterior, _ = _posterior(log_likelihoods(power, states, scaled=False)[0], priors)
    passages = np.split(posterior, np.cumsum(lengths)[:-1])
    return normalized(sum((rows[:-1].T @ rows[1:] for rows in passages), priors))


def _posterior(logs: Floats, priors: Floats) -> tuple[Floats, Floats]:
    """Return each state's probability in each frame, and each frame's largest joint log."""
    joint = logs + np.log(priors)
    best = joint.max(axis=1)
    posterior = np.exp(np.maximum(joint - best[:, None], -30))
    return posterior / posterior.sum(axis=1, keepdims=True), best


def revived(
    power: Floats, states: Floats, counts: Floats, misfits: Floats
) -> tuple[Floats, Floats]:
    """Reinitialize unused states from the worst-fitted frames, and return the states and counts."""
    dead = counts < _DEAD
    if dead.any():
        states[dead] = _blurred(power, np.resize(np.argsort(-misfits), dead.sum()))
    return states, np.maximum(counts, np.float32(_DEAD))


def _blurred(power: Floats, frames: np.ndarray[tuple[int, ...], np.dtype[np.intp]]) -> Floats:
    """Return the chosen frames, each with a little of the geometric mean spectrum added."""
    chosen, typical = power[frames], np.exp(np.log(power).mean(axis=0))
    scales = np.exp(np.log(chosen / typical).mean(axis=1, keepdims=True))
    return np.asarray(chosen + np.float32(_BLUR) * scales * typical)
