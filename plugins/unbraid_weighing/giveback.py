"""Giving back to the speech what was removed from it, where the recording shows no such noise.

A perceptron reads the weighing's features and the noise's `History`, and mixes each band of the
weighed speech with the untouched mixture. So it can restore sound, but never remove more.
"""

from typing import NamedTuple

import numpy as np

from unbraid.numerics import Perceptron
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
from unbraid_weighing.weighing import stems_of

_EXAMPLE_RELUCTANCE = 2.1  # Taken off the log odds of giving back.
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

    def cut(self, start: int, stop: int | None = None) -> "Weighed":
        """Return some of the frames."""
        return Weighed._make(array[:, start:stop] for array in self)

    @property
    def frames(self) -> int:
        """The number of frames."""
        return int(self.mixture.shape[1])


class Context:
    """Gathers the features of each frame from its past. `is_live` limits what is given back."""

    def __init__(self, grid: Grid, *, is_live: bool) -> None:
        self.bands = Bands(grid)
        self._voicing = Voicing(grid)
        self._past = History(grid, self.bands)
        self._caution = Caution(grid) if is_live else None

    def push(
        self, mixture: Spectra, estimate: Spectra, speech: Spectra, evidence: Floats
    ) -> Weighed:
        """Take the next frames, and return them with their features.

        Args:
            mixture: The spectra, (channels, frames, bins), which the result holds.
            estimate: The network's estimate of the speech in them.
            speech: The weighing's estimate.
            evidence: The weighing's features, (frames, features, bands).
        """
        parts = [mixture, estimate, mixture - estimate, speech, mixture - speech]
        bins = np.array([power(part) for part in parts])
        # A product for each frame is rounded alike, however the frames are grouped into calls.
        voicings = self._voicing(bins[::2].swapaxes(0, 1)).swapaxes(0, 1)
        now = self.bands.pool(bins) + SILENCE
        now[1:] += _RANGE * now[0]
        scales = [now, surroundings(now), self.bands.in_speech_band(now)]
        ratios = [(powers[[1, 3, 4]], powers[0]) for powers in scales]
        present = as_features(ratios, list(3 * voicings), now[0].shape)
        powers = np.array([*now[:3], voicings[1] * now[2]])
        blocks = [evidence, present, self._past.push(powers)]
        features = np.concatenate([block.swapaxes(0, 1) for block in blocks])
        limits = np.ones((1, len(present), 1), np.float32)
        if self._caution:
            limits[0, :, 0] = self._caution.push(*scales[2][:2, :, 0])
        return Weighed(mixture, speech, powers, features, limits)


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
    """Return the stems of a run of frames, with the speech's share of what was removed."""
    shares = softmax(perceptron(run.features.swapaxes(0, 1)))[:, 1]
    given = bands.spread(run.limits * shares) * (run.mixture - run.speech)
    return stems_of(run.mixture, run.speech + given)
