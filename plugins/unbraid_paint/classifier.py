"""A linear classifier of bins by their texture, which is fitted by weighted ridge regression.

It keeps only sums of products, so its memory does not grow with the number of examples.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats
from unbraid_paint.texture import FEATURES, Texture

_Sums = NDArray[np.float64]

_RIDGE = 0.4  # Relative to each feature's variance. It is high, since a few marks overfit easily.
_LEAST_VARIANCE = 1e-3  # Keeps a feature that hardly varies from getting a huge coefficient.
# A frequency that holds this share of a stem's marked power has half of its error corrected.
_OFFSET_RIDGE = 0.3
_UNMARKED_WEIGHT = 0.6  # Unmarked bins are poor examples, since they hold marked sources too.
_BLOCK_BINS = 2**14  # The features of this many bins fit the CPU cache.


class Classifier:
    """Scores how much each bin resembles each stem's training examples, which are marked bins.

    An example is weighted by its power, since a mark is about the sound that can be seen in it. The
    stems count equally, however much of each is marked.

    Args:
        has_marks: For each stem, whether any mark says that it is present. If none does, its
            examples are the unmarked bins, and any bins where marks rule out the other stems.
        bins: The number of bins in a frame.
    """

    def __init__(self, has_marks: Sequence[bool], bins: int) -> None:
        self._has_marks = has_marks
        size = FEATURES + 1
        # Weighted sums of the features' outer products. [-1, -1] is the sum of the weights.
        self._marked = np.zeros((len(has_marks), size, size))
        self._unmarked = np.zeros((size, size))
        # Weighted sums of the marked bins' features, at each frequency.
        self._by_bin = np.zeros((len(has_marks), size, bins))
        # Sums of the features and of their squares over all bins, weighted by magnitude.
        self._sums, self._squares = np.zeros((2, size))

    def learn(self, texture: Texture, favour: Floats) -> None:
        """Add examples. `favour`, (stems, rows, bins), is each bin's weight for each stem."""
        features, magnitude, power, scale, _ = texture
        for stem, weights in enumerate(favour * power):
            rows = np.flatnonzero(weights.any(axis=1))
            self._marked[stem] += scale**2 * _products(features, weights)
            by_bin = [np.einsum("rb,rb->b", values[rows], weights[rows]) for values in features]
            self._by_bin[stem] += scale**2 * np.array(by_bin, float)
        if not all(self._has_marks):
            self._unmarked += scale**2 * _products(features, power * ~favour.any(axis=0))
        self._sums += [scale * float(np.vdot(values, magnitude)) for values in features]
        self._squares += [scale * float(np.vdot(values**2, magnitude)) for values in features]

    def scores(self, texture: Texture) -> Floats | None:
        """Return scores from 0 to 1, (stems, rows, bins), or None if under two stems have examples.

        A stem has none if its marks were erased, or lie on silence.
        """
        classes = np.array([self._examples_of(stem) for stem in range(len(self._marked))])
        if np.count_nonzero(classes[:, -1, -1]) < 2:
            return None
        classes /= classes[:, -1, -1].sum()
        variance = self._squares / self._sums[-1] - (self._sums / self._sums[-1]) ** 2
        ridge = _RIDGE * np.maximum(variance, _LEAST_VARIANCE)
        ridge[-1] = 0
        coefficients = np.linalg.solve(classes.sum(axis=0) + np.diag(ridge), classes[:, -1].T).T
        scores = np.tensordot(coefficients.astype(np.float32), texture.features, 1)
        scores += self._offsets(coefficients.astype(float))[:, None]
        return np.asarray(scores.clip(0, 1), np.float32)

    def _examples_of(self, stem: int) -> _Sums:
        """Return the mean outer product of the features of a stem's examples, or zeros if none."""
        if self._has_marks[stem]:
            parts, weight = [self._marked[stem]], 1.0
        else:
            parts, weight = [self._marked[stem], self._unmarked], _UNMARKED_WEIGHT
        means = [part / part[-1, -1] for part in parts if part[-1, -1]]
        return weight * np.mean(means, axis=0) if means else np.zeros_like(self._unmarked)

    def _offsets(self, coefficients: _Sums) -> Floats:
        """Return the marked bins' mean error at each frequency, shrunk towards 0: (stems, bins).

        Added to the scores, it keeps each marked partial with its stem throughout the recording,
        even if it lies between another stem's.
        """
        totals = self._marked[:, -1:, -1:]
        by_bin = self._by_bin / np.where(totals, totals, 1)
        errors = by_bin[:, -1] - coefficients @ by_bin.sum(axis=0)
        return np.asarray(errors / (by_bin[:, -1].sum(axis=0) + _OFFSET_RIDGE), np.float32)


def _products(features: Floats, weights: Floats) -> _Sums:
    """Sum the outer products of each bin's features, (features, rows, bins), times its weight."""
    features, weights = features.reshape(len(features), -1), weights.ravel()
    total = np.zeros((len(features), len(features)))
    counted = np.flatnonzero(weights > 0)
    for start in range(0, len(counted), _BLOCK_BINS):
        block = counted[start : start + _BLOCK_BINS]
        columns = features.take(block, axis=1)
        total += (columns * weights[block]) @ columns.T
    return total
