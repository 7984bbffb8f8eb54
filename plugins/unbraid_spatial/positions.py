"""Locating sources, each as a gain and a delay for each channel.

One position describes a source at all frequencies. Starting from positions therefore keeps the
sources in the same order in every bin, which methods that treat each bin alone cannot ensure.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Spectra
from unbraid_spatial import full_rank
from unbraid_spatial.evidence import ramp
from unbraid_spatial.matrices import (
    TINY,
    Matrices,
    conditioned,
    covariances,
    directions,
    inverse,
    lengths,
    outer,
    whitening,
)

_BAND_HZ = (100, 6000)  # Where most sounds have both energy and a direction.
_DELAY_STEP = 1 / 32_000
_DELAYS = np.arange(-192, 193) * _DELAY_STEP  # Up to 6 ms: microphones two metres apart.
_MOST_BINS = 500
_POINTS_PER_BIN = 48
_CANDIDATES = 16
_RADIUS = np.float32(0.05)  # In stereo, a point's nearness is 0.5 at this distance.
_REFINEMENTS = 6
_MOMENT_FRAMES = 4  # For this many frames, a moving source is taken to stand still.
_DIFFUSE_SHARE = 0.05
_LEAD_PER_NEPER = 1e-4  # For ordering: the lead in seconds that counts as e times the power.


@dataclass(frozen=True, eq=False)
class Positions:
    """The direct paths from some sources to the channels."""

    gains: NDArray[np.float64]
    """(sources, channels). Each row has unit length, and a negative gain inverts the channel."""
    delays: NDArray[np.float64]
    """In seconds, after the source's loudest channel: (sources, channels)."""

    def __add__(self, other: "Positions") -> "Positions":
        gains, delays = np.vstack([self.gains, other.gains]), np.vstack([self.delays, other.delays])
        return Positions(gains, delays)

    def take(self, sources: NDArray[np.intp]) -> "Positions":
        """Return the positions of these sources, in this order."""
        return Positions(self.gains[sources], self.delays[sources])

    def in_channel_order(self) -> "Positions":
        """Sort by the channels in which each is loudest and earliest: for stereo, left to right."""
        pull = self.gains**2 * np.exp(-self.delays / _LEAD_PER_NEPER)
        return self.take(np.argsort(pull @ np.arange(pull.shape[1]) / pull.sum(axis=1)))

    def steering(self, frequencies: NDArray[np.float64]) -> Spectra:
        """Return the responses at these frequencies in Hz: (bins, sources, channels)."""
        return self.gains.astype(np.float32) * _phasors(-frequencies[:, None, None] * self.delays)

    def places(self, mixture: Spectra, frequencies: NDArray[np.float64]) -> Matrices:
        """Return spatial covariances: each direct path, plus a little of the whole mixture."""
        weights = np.reciprocal(lengths(mixture)[:, None] + TINY)
        diffuse = conditioned(covariances(mixture, weights), 1e-3)
        direct = outer(self.steering(frequencies))
        strength = np.einsum("...ij,...ji", direct, inverse(diffuse)).real[..., None, None]
        return conditioned(direct / strength + _DIFFUSE_SHARE * diffuse, full_rank.FLOOR)

    def magnitudes(self, mixture: Spectra, frequencies: NDArray[np.float64]) -> Floats:
        """Estimate the sources from their positions alone: (bins, sources, frames)."""
        places, level = self.places(mixture, frequencies), lengths(mixture)[:, None]
        equal = np.repeat(level, len(self.gains), axis=1)
        _, shares = full_rank.fit(mixture, places, equal, np.square, 2, learn_places=False)
        return np.asarray(np.sqrt(shares) * level)


class Locator:
    """Locates sources by clustering a mixture's time-frequency points by their direction.

    Most points hold mainly one source. A position explains a point as far as their directions
    agree.

    Args:
        mixture: (bins, channels, frames).
        frequencies: The bins' centres in Hz.
    """

    def __init__(self, mixture: Spectra, frequencies: NDArray[np.float64]) -> None:
        first, last = np.searchsorted(frequencies, _BAND_HZ)
        band = slice(first, last, 1 + (last - first) // _MOST_BINS)
        self._frequencies, mixture = frequencies[band], mixture[band]
        # Loud points count for more, but not so much that the bass decides alone.
        level = lengths(mixture)
        self._weights: Floats = level / np.sqrt(level.mean(axis=1, keepdims=True) + TINY)
        self._radius = _RADIUS * (mixture.shape[1] - 1)
        self._points = directions(mixture)
        self._whitening = whitening(self._points, self._weights[:, None], 0.01)
        self._lags = _phasors(np.outer(_DELAYS, self._frequencies))

    def find(self, sources: int) -> Positions:
        """Return the positions that together explain the most points."""
        loudest = np.argsort(-self._weights, axis=1, kind="stable")[:, :_POINTS_PER_BIN]
        points = np.take_along_axis(self._points, loudest[:, None], axis=2)
        weights = np.take_along_axis(self._weights, loudest, axis=1)[:, None]
        positions = Positions(*np.zeros((2, 0, points.shape[1])))
        for _ in range(2):  # The second round looks where the first left sound unexplained.
            unexplained = self._weights * (1 - self._explained(positions)) ** 4
            candidates = self._positions_of_frames(unexplained)
            unexplained = np.take_along_axis(unexplained, loudest, axis=1)[:, None]
            # A frame with two sources gives a position between them. This moves it to one.
            for _ in range(2):
                near = self._nearness(self._distances(candidates, points))
                candidates = self._fitted(covariances(points, unexplained * near**2))
            candidates = positions + candidates
            near = weights * self._nearness(self._distances(candidates, points))
            positions = candidates.take(_best_cover(near.swapaxes(0, 1), sources))
        for step in range(_REFINEMENTS):
            distances = self._distances(positions, points)
            is_nearest = distances == distances.min(axis=1, keepdims=True)
            pull = is_nearest * weights / (distances + self._radius / 2**step)
            positions = self._fitted(covariances(points, pull))
        return positions

    def focus(self, positions: Positions) -> float:
        """Return the share of the sound at these positions: 0.6 if panned, and 0.25 in a room."""
        return self._share(self._explained(positions))

    def pannedness(self, positions: Positions) -> float:
        """Return 1 for purely panned sources at these positions, down to 0 for much reverb."""
        return ramp(self.focus(positions), 0.35, 0.5)

    def motion(self, positions: Positions) -> float:
        """Return the extra share of the sound that one more, freely moving, position explains.

        It is below 0.05 for sources that stand still, and near 0.2 for sources that do not.
        """
        explained = self._explained(positions)
        gained = np.zeros_like(explained)
        for start in range(0, explained.shape[1], _MOMENT_FRAMES):
            moment = np.s_[..., start : start + _MOMENT_FRAMES]
            points, weights = self._points[moment], self._weights[moment][:, None]
            near = 1 - explained[moment][:, None]
            for _ in range(3):
                position = self._fitted(covariances(points, weights * near))
                near = self._nearness(self._distances(position, points))
            gained[moment] = np.maximum(near[:, 0] - explained[moment], 0)
        return self._share(gained)

    def _explained(self, positions: Positions) -> Floats:
        near = self._nearness(self._distances(positions, self._points))
        return np.asarray(near.max(axis=1, initial=0))

    def _share(self, values: Floats) -> float:
        return float((self._weights * values).sum() / (self._weights.sum() + TINY))

    def _positions_of_frames(self, weights: Floats) -> Positions:
        """Fit positions to single frames, spread evenly over the weights, (bins, frames)."""
        total = np.cumsum(weights.sum(axis=0))
        frames = np.searchsorted(total, (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES * total[-1])
        return self._fitted(outer(self._points[..., frames].mT) * weights[:, frames, None, None])

    def _nearness(self, distances: Floats) -> Floats:
        return np.asarray(self._radius / (distances + self._radius))

    def _distances(self, positions: Positions, points: Spectra) -> Floats:
        """Return the squared sine of the angle to each point: (bins, positions, points)."""
        responses = directions(self._whitening @ positions.steering(self._frequencies).mT)
        cosines = np.abs(responses.mT.conj() @ directions(self._whitening @ points))
        return np.asarray(np.maximum(1 - cosines**2, 0))

    def _fitted(self, clusters: Matrices) -> Positions:
        """Fit a position to each cluster's covariances, (bins, clusters, channels, channels).

        Gains come from the channels' powers, and delays from the peaks of their correlations.
        """
        powers = np.einsum("fkii->ki", clusters).real + TINY**2
        cross = clusters[:, np.arange(len(powers)), :, powers.argmax(axis=1)].swapaxes(0, 1)
        correlations = (self._lags @ cross.reshape(-1, powers.size).astype(np.complex64)).real
        peaks = 1 + np.abs(correlations[1:-1]).argmax(axis=0)
        before, peak, after = np.take_along_axis(correlations, peaks + np.c_[-1:2], axis=0)
        bend = before - 2 * peak + after
        offsets = np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
        delays = _DELAYS[peaks] + offsets.clip(-1, 1) * _DELAY_STEP
        gains = np.sqrt(powers / powers.sum(axis=1, keepdims=True))
        return Positions(np.copysign(gains, peak.reshape(gains.shape)), delays.reshape(gains.shape))


def displacement(mixture: Spectra, frequencies: NDArray[np.float64], positions: Positions) -> float:
    """Measure whether the sources changed positions, which `Locator.motion` misses in a room.

    Returns:
        How far `positions` fall short of the best ones for a third of the mixture, at worst, as a
        fraction of the sound that those explain. It is about 0 for sources that stay put.
    """
    shortfall = 0.0
    for third in np.array_split(mixture, 3, axis=2):
        locator = Locator(third, frequencies)
        best = locator.focus(locator.find(len(positions.gains)))
        shortfall = max(shortfall, (best - locator.focus(positions)) / (best + float(TINY)))
    return shortfall


def _phasors(cycles: NDArray[np.float64]) -> Spectra:
    """Return exp(2πi cycles). In single precision, cos and sin are far faster than exp."""
    phases = (2 * np.pi * cycles).astype(np.float32)
    return np.asarray(np.cos(phases) + 1j * np.sin(phases))


def _best_cover(scores: Floats, count: int) -> NDArray[np.intp]:
    """Choose `count` rows whose maximum has a large sum: greedily, and then each once more."""
    scores = scores.reshape(len(scores), -1)
    chosen: list[int] = []
    for _ in range(2 * count):
        chosen = chosen[1:] if len(chosen) == count else chosen
        totals = np.maximum(scores, scores[chosen].max(axis=0, initial=0)).sum(axis=1)
        totals[chosen] = -1
        chosen.append(int(totals.argmax()))
    return np.array(chosen)
