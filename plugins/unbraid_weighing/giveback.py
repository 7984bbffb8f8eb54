"""Giving back to the speech what was removed from it, where the recording shows no such noise.

A perceptron reads the weighing's features and the noise's `History`, and mixes each band of the
weighed speech with the untouched mixture. So it can restore sound, but never remove more.
"""

from typing import NamedTuple

import numpy as np

from unbraid.numerics import Perceptron, single_threaded
from unbraid.plugin import Floats, Grid, Spectra
from unbraid_weighing.caution import Caution
from unbraid_weighing.evidence import (
    EXAMPLE_FEATURE,
    SILENCE,
    Bands,
    Doubles,
    as_features,
    power,
    surroundings,
)
from unbraid_weighing.history import History
from unbraid_weighing.perceptron import softmax
from unbraid_weighing.voicing import Voicing

_CHUNK_SECONDS, _AHEAD_SECONDS = 3, 5
_EXAMPLE_RELUCTANCE = 2.1  # Taken off the log odds of giving back.
_KEPT_SHARES = (0.03, 0.12)  # The network's shares of the energy at which `_trust` is 0 and 1.
_MEMORY = 0.8  # The factor by which the earlier energy decays with each chunk.
_RANGE = 1e-6  # The floor of each estimate's power, relative to the mixture's.


class Weighed(NamedTuple):
    """A run of frames after the weighing. Each array has the frames on its second axis."""

    mixture: Spectra
    speech: Spectra
    powers: Doubles
    """For `History`: (4, frames, bands)."""
    features: Floats
    """The perceptron's input: (features, frames, bands)."""
    limits: Floats
    """A factor on what is given back: (1, frames, 1)."""


def lookahead(grid: Grid) -> int:
    """Return the longest delay, in frames, of a `Context` that looks ahead."""
    return max(1, grid.frames_in(_CHUNK_SECONDS)) + grid.frames_in(_AHEAD_SECONDS)


class Context:
    """Gathers the features of each frame: from its past and, with `looks_ahead`, its future."""

    def __init__(self, grid: Grid, *, looks_ahead: bool) -> None:
        self._grid, self.bands = grid, Bands(grid)
        self._looks_ahead = looks_ahead
        self._voicing = Voicing(grid)
        self._past = History(grid, self.bands)
        self._caution = None if looks_ahead else Caution(grid)
        self._waiting: list[Weighed] = []
        self._count = 0
        self._earlier = np.zeros(2)  # The energy before the waiting frames, and the part kept.

    def push(
        self, mixture: Spectra, estimate: Spectra, speech: Spectra, evidence: Floats
    ) -> list[Weighed]:
        """Take frames, and return those whose features are complete.

        Args:
            mixture: The spectra, (channels, frames, bins).
            estimate: The network's estimate of the speech in them.
            speech: The weighing's estimate.
            evidence: The weighing's features, (frames, features, bands).
        """
        parts = [mixture, estimate, mixture - estimate, speech, mixture - speech]
        bins = np.array([power(part) for part in parts])
        now = self.bands.pool(bins) + SILENCE
        with single_threaded():
            voicings = [self._voicing(bins[row]) for row in (0, 2, 4)]
        now[1:] += _RANGE * now[0]
        scales = [now, surroundings(now), self.bands.in_speech_band(now)]
        ratios = [(part, powers[0]) for powers in scales for part in powers[[1, 3, 4]]]
        present = as_features(ratios, [3 * voicing for voicing in voicings], now[0].shape)
        powers = np.array([*now[:3], voicings[1] * now[2]])
        features = np.concatenate([evidence, present, self._past.push(powers)], axis=1)
        limits = np.ones((1, len(features), 1), np.float32)
        if self._caution:
            limits[0, :, 0] = self._caution.push(*scales[2][:2, :, 0])
        run = Weighed(mixture, speech, powers, features.swapaxes(0, 1), limits)
        if not self._looks_ahead:
            return [run]
        self._waiting.append(run._replace(mixture=mixture.copy()))
        self._count += mixture.shape[1]
        return self._release(lookahead(self._grid))

    def flush(self) -> list[Weighed]:
        """Return the frames that still wait, now that the signal has ended."""
        return self._release(1)

    def _release(self, least: int) -> list[Weighed]:
        """Complete one chunk after another, while at least `least` frames are buffered."""
        if self._count < least:
            return []
        waiting = Weighed(*(np.concatenate(a, axis=1) for a in zip(*self._waiting, strict=True)))
        size, ready = max(1, self._grid.frames_in(_CHUNK_SECONDS)), []
        while self._count >= least:
            ahead = waiting.powers[:, : lookahead(self._grid)]
            beyond = max(0, ahead.shape[1] - size)
            future = History(self._grid, self.bands).push(ahead[:, ::-1], beyond)[::-1]
            chunk = Weighed._make(array[:, :size] for array in waiting)
            features = np.concatenate([chunk.features, future.swapaxes(0, 1)])
            limits = chunk.limits * self._trust(ahead, size)
            ready.append(chunk._replace(features=features, limits=limits))
            waiting = Weighed._make(array[:, size:] for array in waiting)
            self._count = waiting.mixture.shape[1]
        self._waiting = [waiting]
        return ready

    def _trust(self, powers: Doubles, size: int) -> np.float32:
        """Return 0 for the first `size` frames if the network keeps next to nothing around them.

        The noise is then far louder than any speech, which the perceptron was not trained on.
        """
        sums = self.bands.in_speech_band(powers[:2])[..., 0]
        total, kept = self._earlier + sums.sum(axis=1)
        self._earlier = _MEMORY * self._earlier + sums[:, :size].sum(axis=1)
        return np.float32(np.interp(kept / total, _KEPT_SHARES, (0, 1)))


def with_example(perceptron: Perceptron) -> Perceptron:
    """Return the perceptron for a recording whose noise has an example: it gives back less.

    The weighing has then used the example, and much of what it removed on that ground looks like
    wrongly removed speech. The feature that flags an example would make this worse, so its weights
    are set to zero.
    """
    first, *others, output_bias = (array.copy() for array in perceptron.weights)
    first[:, EXAMPLE_FEATURE] = 0
    output_bias[1] -= _EXAMPLE_RELUCTANCE
    return Perceptron([first, *others, output_bias])


def given_back(perceptron: Perceptron, bands: Bands, run: Weighed) -> Spectra:
    """Return the speech of a run of frames, with its share of what was removed."""
    with single_threaded():
        shares = softmax(perceptron(run.features.swapaxes(0, 1)))[:, 1]
    return run.speech + run.limits * bands.spread(shares) * (run.mixture - run.speech)
