"""NMF of power spectra under the Itakura-Saito divergence, in batch and online.

The online form is the method of Lefèvre, Bach and Févotte, "Online Algorithms for Nonnegative
Matrix Factorization with the Itakura-Saito Divergence", 2011, with batches of one frame. The model
is V ≈ HW, and the cost is Σ d_IS(ε + V, ε + HW). That cost ignores a frame's level, so frames are
scaled to a mean of one, and ε is relative to that mean.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import misfit, normalized, random_spectra
from unbraid.plugin import Floats

Doubles = NDArray[np.float64]

EPSILON = 1e-9
_FLOOR = 1e-30


def power(magnitude: Floats) -> Doubles:
    """Square magnitudes, (..., bins), and scale each frame to a mean of one. None may be silent."""
    squares = magnitude.astype(np.float64) ** 2
    return np.asarray(squares / squares.mean(axis=-1, keepdims=True))


def learn_dictionary(
    data: Doubles, dictionary: Doubles, iterations: int, costs: list[float] | None = None
) -> Doubles:
    """Fit an initial W, (components, bins), to V, (frames, bins). Each returned row sums to one.

    `costs`, if given, gets the cost after each step.
    """
    activations = _flat_activations(data, dictionary)
    for _ in range(iterations):
        activations = _step_activations(data, activations, dictionary)
        numerator, denominator = _statistics(data, activations, dictionary)
        dictionary = np.maximum(np.sqrt(numerator / denominator), _FLOOR)
        if costs is not None:
            costs.append(_cost(data, activations, dictionary))
    return np.asarray(dictionary / dictionary.sum(axis=1, keepdims=True))


def first_spectra(known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw random spectra, (count, bins), around the geometric mean of the known ones.

    Itakura-Saito weighs the faintest bin as much as the loudest. White spectra are far too loud in
    the faint bins, so they are hardly activated, and learn little.
    """
    return normalized(
        random_spectra(count, known.shape[1], rng) * np.exp(np.log(known).mean(axis=0))
    )


class Online:
    """Online NMF that learns the last stem's dictionary from the stream. The others stay fixed.

    Args:
        dictionaries: W for each stem, each (components, bins), with rows that sum to one.
        iterations: The number of steps for each frame's activations.
        forgetting: ρ, the factor on the statistics of all earlier frames as each new one is added.
    """

    def __init__(self, dictionaries: Sequence[Floats], iterations: int, forgetting: float) -> None:
        self.dictionary = np.concatenate(dictionaries, dtype=np.float64)
        self._bounds = list(itertools.accumulate(map(len, dictionaries[:-1])))
        self._iterations, self._forgetting = iterations, forgetting
        # The running sums of a and b from `_statistics`, for the learned components.
        self._a, self._b = np.zeros((2, *dictionaries[-1].shape))

    def explain(self, frame: Floats, costs: list[float] | None = None) -> Floats:
        """Return each stem's part of a frame's power, (stems, bins), and learn from the frame.

        `costs`, if given, gets the frame's cost after each step.
        """
        if not frame.any():
            return np.zeros((len(self._bounds) + 1, len(frame)), np.float32)
        data, learned = power(frame[None]), slice(self._bounds[-1], None)
        activations = _flat_activations(data, self.dictionary)
        for _ in range(self._iterations):
            activations = _step_activations(data, activations, self.dictionary)
            if costs is not None:
                costs.append(_cost(data, activations, self.dictionary))
        parts = np.add.reduceat(activations.T * self.dictionary, [0, *self._bounds])
        a, b = _statistics(data, activations, self.dictionary)
        self._a = self._forgetting * self._a + a[learned]
        self._b = self._forgetting * self._b + b[learned]
        spectra = np.maximum(np.sqrt(self._a / self._b), _FLOOR)
        sums = spectra.sum(axis=1, keepdims=True)
        self.dictionary[learned] = spectra / sums
        self._a /= sums
        self._b *= sums
        return np.asarray(parts, np.float32)


def _cost(data: Doubles, activations: Doubles, dictionary: Doubles) -> float:
    return misfit(EPSILON + data, EPSILON + activations @ dictionary, "is")


def _flat_activations(data: Doubles, dictionary: Doubles) -> Doubles:
    return np.full((len(data), len(dictionary)), data.shape[1] / dictionary.sum())


def _step_activations(data: Doubles, activations: Doubles, dictionary: Doubles) -> Doubles:
    """Update H multiplicatively, with the exponent 1/2, under which the cost cannot rise."""
    inverse = 1 / (EPSILON + activations @ dictionary)
    gain = ((EPSILON + data) * inverse**2) @ dictionary.T / (inverse @ dictionary.T)
    return np.maximum(activations * np.sqrt(gain), _FLOOR)


def _statistics(
    data: Doubles, activations: Doubles, dictionary: Doubles
) -> tuple[Doubles, Doubles]:
    """Return a and b, for which W = √(a / b) minimises a bound on these frames' cost."""
    inverse = 1 / (EPSILON + activations @ dictionary)
    a = activations.T @ ((EPSILON + data) * inverse**2) * dictionary**2
    return a, activations.T @ inverse
