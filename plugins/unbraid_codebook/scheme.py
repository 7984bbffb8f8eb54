"""The scheme behind all the codebook methods: section 2.7 of Rapaport's thesis.

For each frame, it fits gains to each pair of states, scores the pairs, and builds a Wiener filter.
"""

import numpy as np

from unbraid.numerics import Gradient, descended
from unbraid.plugin import Floats, Frames, Masker, Task
from unbraid_codebook import pairs
from unbraid_codebook.ar import envelope, lsf_spectrum
from unbraid_codebook.codebook import Codebook
from unbraid_codebook.params import CodebookParams
from unbraid_codebook.weights import weigh

_LEVEL_SECONDS = 10  # The time constant of the mean level that fixed gains are relative to.
_LEAST_POSTERIOR = 1e-5  # Relative to the best pair's. Less probable pairs are skipped.
_PRUNING_STEPS = 10


def distance_terms(first: Floats, second: Floats, params: CodebookParams) -> Floats:
    """Return each pair's coefficients for `pairs.reward`: (states, states, `pairs.TERMS`).

    They are sums over the bins that do not depend on the gains, so they are computed only once.
    """
    terms = np.zeros((len(first), len(second), pairs.TERMS), np.float32)
    if not params.gamma:
        return terms
    if params.distance == "l2":  # Eq. 3.16.
        terms[..., pairs.FIRST_SQUARED] = (first**2).sum(axis=1)[:, None]
        terms[..., pairs.CROSS] = first @ second.T
        terms[..., pairs.SECOND_SQUARED] = (second**2).sum(axis=1)
    else:  # Eq. 3.17.
        bins = first.shape[1]
        first_logs, second_logs = np.log(first).sum(axis=1), np.log(second).sum(axis=1)
        terms[..., pairs.RATIO] = first @ np.reciprocal(second).T
        terms[..., pairs.LOG_RATIO] = bins
        terms[..., pairs.CONSTANT] = np.subtract.outer(first_logs, second_logs)
        terms[..., pairs.CONSTANT] += bins
    return terms * np.float32(params.gamma)


def refine_monotonically(
    frame: Floats,
    weights: Floats,
    first: Floats,
    second: Floats,
    gains: Floats,
    distances: Floats,
    iterations: int,
) -> None:
    """Update the gains in place like `pairs.refine_gains`, but reject steps that raise the cost.

    With a reward for distance, some steps overshoot.
    """
    least = pairs.costs(frame, weights, first, second, gains, distances)
    for _ in range(iterations):
        trial = gains.copy()
        pairs.refine_gains(frame, weights, first, second, trial, distances, 1)
        costs = pairs.costs(frame, weights, first, second, trial, distances)
        np.copyto(gains, trial, where=(costs < least)[..., None])
        least = np.minimum(least, costs)


class PairMasker(Masker):
    """Masks two sources one frame at a time, so that only one frame's pairs are in memory."""

    def __init__(self, params: CodebookParams, task: Task) -> None:
        self._params, self._grid, self._objective = params, task.grid, task.objective
        self._books = [
            Codebook.read(model, task.grid, with_levels=params.gains == "fixed")
            for model in task.models.values()
        ]
        first, second = self._books
        self._distances = distance_terms(first.states, second.states, params)
        self._typical = np.add(*(book.priors @ book.states for book in self._books))
        # Each source's priors for the next frame, which `persistence` changes.
        self._next_priors = [book.priors for book in self._books]
        self._level, self._frames_averaged = 0.0, 0

    def process(self, frames: Frames) -> Floats:
        first = np.array([self._mask(magnitude) for magnitude in frames.magnitude], np.float32)
        return np.stack([first, 1 - first])

    def _mask(self, magnitude: Floats) -> Floats:
        """Return the first source's mask for one frame, (bins,)."""
        params, power = self._params, magnitude.astype(np.float64) ** 2
        if not power.any():
            return np.full_like(magnitude, 0.5)
        level = self._reference_level(float(power.mean()))
        frame = np.maximum(power / level, 10 ** (-params.floor_db / 10)).astype(np.float32)
        if params.envelope:
            frame = envelope(frame, self._grid.frequencies)
        weights = weigh(frame, self._typical, params)
        chosen = self._candidates(frame, weights)
        first, second = (book.states[rows] for book, rows in zip(self._books, chosen, strict=True))
        distances = self._distances[np.ix_(*chosen)] if params.candidates else self._distances
        gains = self._gains(frame, weights, first, second, distances)
        costs = pairs.costs(frame, weights, first, second, gains, distances)
        posterior = self._posterior(costs, chosen)
        if params.estimate == "mmse-lsf":
            return self._filter_of_means(gains, posterior, chosen)
        return pairs.mean_filter(first, second, gains, posterior)

    def _reference_level(self, level: float) -> float:
        """Return the power to divide a frame by: its own mean, or for fixed gains the recent mean.

        Either way, the masks do not depend on the input's level.
        """
        if self._params.gains != "fixed":
            return level
        self._frames_averaged = min(self._frames_averaged + 1, self._grid.frames_in(_LEVEL_SECONDS))
        self._level += (level - self._level) / self._frames_averaged
        return self._level

    def _candidates(self, frame: Floats, weights: Floats) -> list[np.ndarray]:
        """Return the indices of each source's states that are worth pairing in this frame.

        These are the most active states after a few NMF updates, in which all may sound at once.
        """
        sizes, count = [len(book.states) for book in self._books], self._params.candidates
        if not count:
            return [np.arange(size) for size in sizes]
        states = np.concatenate([book.states for book in self._books])
        active = np.concatenate(self._next_priors)[None]
        for _ in range(_PRUNING_STEPS):
            gradient = Gradient(frame[None], active @ states, "is", weights[None])
            active = descended(active, gradient.of_activations(states), "kl")
        first_size, _ = sizes
        by_source = np.split(active.ravel(), [first_size])
        return [np.argsort(-own, kind="stable")[:count] for own in by_source]

    def _gains(
        self, frame: Floats, weights: Floats, first: Floats, second: Floats, distances: Floats
    ) -> Floats:
        params = self._params
        if params.gains == "linear":
            return pairs.linear_gains(frame, weights, first, second, distances, params.iterations)
        gains = np.empty((len(first), len(second), 2), np.float32)
        gains[:] = params.shares
        if params.gains == "iterated":  # Eq. 2.8, or with a reward, eq. 3.18.
            refine = refine_monotonically if params.gamma else pairs.refine_gains
            problem = frame, weights, first, second, gains, distances
            with self._objective("Cost of the best pair") as costs:
                if costs is None:
                    refine(*problem, params.iterations)
                else:
                    for _ in range(params.iterations):
                        refine(*problem, 1)
                        costs.append(float(pairs.costs(*problem).min()))
        return gains

    def _posterior(self, costs: Floats, chosen: list[np.ndarray]) -> Floats:
        """Return each pair's probability (eqs. 2.5, 3.9 and 3.29), and set the next frame's priors.

        For the MAP estimate, the best pair gets a probability of one.
        """
        params, bins = self._params, len(self._grid.frequencies)
        priors = [
            np.log(prior[rows]) for prior, rows in zip(self._next_priors, chosen, strict=True)
        ]
        logs = np.add.outer(*priors) - 0.5 * (params.evidence or bins) / bins * costs
        posterior = np.exp(np.maximum(logs - logs.max(), -30))
        posterior[posterior < _LEAST_POSTERIOR] = 0
        if params.estimate == "map":
            posterior = np.zeros_like(posterior)
            posterior.flat[logs.argmax()] = 1
        posterior /= posterior.sum()
        if params.persistence:
            for source, (book, rows) in enumerate(zip(self._books, chosen, strict=True)):
                self._next_priors[source] = np.float32(1 - params.persistence) * book.priors
                self._next_priors[source][rows] += params.persistence * posterior.sum(
                    axis=1 - source
                )
        return np.asarray(posterior, np.float32)

    def _filter_of_means(
        self, gains: Floats, posterior: Floats, chosen: list[np.ndarray]
    ) -> Floats:
        """Return the first source's mask from each source's mean LSFs and excitation variance.

        These are eqs. 2.21 and 2.23.
        """
        spectra = []
        for source, (book, rows) in enumerate(zip(self._books, chosen, strict=True)):
            angles = 2 * np.pi * self._grid.frequencies / book.model.grid.sample_rate
            lsf, shares = book.model.arrays["lsf"][rows], posterior.sum(axis=1 - source)
            powers = (posterior * gains[..., source]).sum(axis=1 - source)
            variance = sum(
                powers[i] / lsf_spectrum(lsf[i], angles).mean() for i in np.flatnonzero(shares)
            )
            spectra.append(variance * lsf_spectrum(shares @ lsf, angles))
        first, second = spectra
        return np.asarray(first / (first + second), np.float32)
