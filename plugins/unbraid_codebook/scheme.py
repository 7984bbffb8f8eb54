"""The one scheme of section 2.7: choose gains for each pair of states, score it, and filter."""

from dataclasses import dataclass

import numpy as np

from unbraid.numerics import Gradient, descended
from unbraid.plugin import Floats, Frames, Grid, Masker, SourceModel, UnbraidError
from unbraid_codebook import pairs
from unbraid_codebook.ar import envelope, lsf_spectrum
from unbraid_codebook.params import MAX_STATES, CodebookParams
from unbraid_codebook.weights import weigh

_LEVEL_SECONDS = 10
_LEAST_STATE = 1e-12
_LEAST_POSTERIOR = 1e-5  # Of the best pair's. Pairs below it are not worth filtering with.
_PRUNING_STEPS = 10


@dataclass(frozen=True, eq=False)
class Codebook:
    """A model on the mixture's bins."""

    model: SourceModel
    states: Floats
    priors: Floats

    @classmethod
    def read(cls, model: SourceModel, grid: Grid, *, with_levels: bool) -> "Codebook":
        """Scale each state to a mean power of one, or with levels, only their expected value."""
        states, priors = model.on_grid("states", grid), model.arrays["priors"]
        lsf = model.arrays.get("lsf", states)
        if (
            states.ndim != 2
            or lsf.ndim != 2
            or not priors.shape == states.shape[:1] == lsf.shape[:1]
        ):
            raise UnbraidError("A model's arrays do not fit each other; learn it again.")
        if len(states) > MAX_STATES:
            raise UnbraidError(f"A codebook has {len(states)} states; use {MAX_STATES} or fewer.")
        states = np.maximum(states, _LEAST_STATE)
        priors = np.maximum(priors, _LEAST_STATE).astype(np.float32)
        levels = states.mean(axis=1, keepdims=True)
        return cls(model, states / (priors @ levels if with_levels else levels), priors)


def distance_terms(first: Floats, second: Floats, params: CodebookParams) -> Floats:
    """Sum over the bins once, so that `pairs.reward` need not: (states, states, 6)."""
    terms = np.zeros((len(first), len(second), 6), np.float32)
    if params.gamma and params.distance == "l2":  # Eq. 3.16.
        terms[..., 0] = (first**2).sum(axis=1)[:, None]
        terms[..., 1] = first @ second.T
        terms[..., 2] = (second**2).sum(axis=1)
    elif params.gamma:  # Eq. 3.17.
        terms[..., 3] = first @ np.reciprocal(second).T
        terms[..., 4] = first.shape[1]
        terms[..., 5] = np.subtract.outer(np.log(first).sum(axis=1), np.log(second).sum(axis=1))
        terms[..., 5] += first.shape[1]
    return terms * np.float32(params.gamma)


def refine_warily(
    frame: Floats,
    weights: Floats,
    first: Floats,
    second: Floats,
    gains: Floats,
    distances: Floats,
    iterations: int,
) -> None:
    """Take only those steps of `pairs.refine_gains` that help. With a reward, some overshoot."""
    least = pairs.costs(frame, weights, first, second, gains, distances)
    for _ in range(iterations):
        trial = gains.copy()
        pairs.refine_gains(frame, weights, first, second, trial, distances, 1)
        costs = pairs.costs(frame, weights, first, second, trial, distances)
        np.copyto(gains, trial, where=(costs < least)[..., None])
        least = np.minimum(least, costs)


class PairMasker(Masker):
    """Treats a frame at a time, so its memory is that of one frame's pairs."""

    def __init__(self, params: CodebookParams, models: list[SourceModel], grid: Grid) -> None:
        self._params, self._grid = params, grid
        self._books = [Codebook.read(m, grid, with_levels=params.gains == "fixed") for m in models]
        self._distances = distance_terms(self._books[0].states, self._books[1].states, params)
        self._typical = np.add(*(book.priors @ book.states for book in self._books))
        self._beliefs = [book.priors for book in self._books]
        self._level, self._heard = 0.0, 0

    def process(self, frames: Frames) -> Floats:
        first = np.array([self._mask(magnitude) for magnitude in frames.magnitude], np.float32)
        return np.stack([first, 1 - first])

    def _mask(self, magnitude: Floats) -> Floats:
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
        """Fixed gains hold for the recent mean level, so that a louder input separates alike."""
        if self._params.gains != "fixed":
            return level
        self._heard = min(self._heard + 1, self._grid.frames_in(_LEVEL_SECONDS))
        self._level += (level - self._level) / self._heard
        return self._level

    def _candidates(self, frame: Floats, weights: Floats) -> list[np.ndarray]:
        """Keep the states that are most active when all may sound at once, as in NMF."""
        sizes, count = [len(book.states) for book in self._books], self._params.candidates
        if not count:
            return [np.arange(size) for size in sizes]
        states = np.concatenate([book.states for book in self._books])
        active = np.concatenate(self._beliefs)[None]
        for _ in range(_PRUNING_STEPS):
            gradient = Gradient(frame[None], active @ states, "is", weights[None])
            active = descended(active, gradient.of_activations(states), "kl")
        return [np.argsort(-own, kind="stable")[:count] for own in np.split(active[0], sizes[:1])]

    def _gains(
        self, frame: Floats, weights: Floats, first: Floats, second: Floats, distances: Floats
    ) -> Floats:
        params = self._params
        if params.gains == "linear":
            return pairs.linear_gains(frame, first, second)
        share = 1 / (1 + 10 ** (-params.balance_db / 10))
        gains = np.empty((len(first), len(second), 2), np.float32)
        gains[:] = share, 1 - share
        if params.gains == "iterated":  # Eq. 2.8, or with a reward, eq. 3.18.
            refine = refine_warily if params.gamma else pairs.refine_gains
            refine(frame, weights, first, second, gains, distances, params.iterations)
        return gains

    def _posterior(self, costs: Floats, chosen: list[np.ndarray]) -> Floats:
        """Eqs. 2.5, 3.9 and 3.29. Under MAP, all of it goes to the best pair."""
        params, bins = self._params, len(self._grid.frequencies)
        priors = [np.log(belief[rows]) for belief, rows in zip(self._beliefs, chosen, strict=True)]
        logs = np.add.outer(*priors) - 0.5 * (params.evidence or bins) / bins * costs
        posterior = np.exp(np.maximum(logs - logs.max(), -30))
        posterior[posterior < _LEAST_POSTERIOR] = 0
        if params.estimate == "map":
            posterior = np.zeros_like(posterior)
            posterior.flat[logs.argmax()] = 1
        posterior /= posterior.sum()
        if params.persistence:
            for source, (book, rows) in enumerate(zip(self._books, chosen, strict=True)):
                self._beliefs[source] = np.float32(1 - params.persistence) * book.priors
                self._beliefs[source][rows] += params.persistence * posterior.sum(axis=1 - source)
        return np.asarray(posterior, np.float32)

    def _filter_of_means(
        self, gains: Floats, posterior: Floats, chosen: list[np.ndarray]
    ) -> Floats:
        """Eqs. 2.21 and 2.23: average each source's LSFs and excitation variance."""
        spectra = []
        for source, (book, rows) in enumerate(zip(self._books, chosen, strict=True)):
            angles = 2 * np.pi * self._grid.frequencies / book.model.grid.sample_rate
            lsf, shares = book.model.arrays["lsf"][rows], posterior.sum(axis=1 - source)
            powers = (posterior * gains[..., source]).sum(axis=1 - source)
            variance = sum(
                powers[i] / lsf_spectrum(lsf[i], angles).mean() for i in np.flatnonzero(shares)
            )
            spectra.append(variance * lsf_spectrum(shares @ lsf, angles))
        return np.asarray(spectra[0] / (spectra[0] + spectra[1]), np.float32)
