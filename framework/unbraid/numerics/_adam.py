"""The Adam optimizer, of Kingma and Ba, with Loshchilov and Hutter's decoupled weight decay."""

from collections.abc import Sequence

import numpy as np

from unbraid._base.types import Floats

_MEAN_RATE, _SQUARE_RATE = 0.1, 0.005  # One less each of the paper's two betas.
_FLUSH_STEPS = 16  # Tiny values are set to zero this often, since denormal numbers are slow.


class Adam:
    """Moves weights against their gradients, in steps of about the learning rate.

    The running mean of the gradients starts from zero, so the first ten or so steps are shorter.

    Args:
        weights: The arrays to train, such as `Perceptron.weights`. They are changed in place.
        decays: The weight decay of each array. By default there is none.

    Examples:
        >>> weight = np.zeros(1, np.float32)
        >>> adam = Adam([weight])
        >>> for _ in range(300):
        ...     adam.step([weight - 3], rate=0.1)  # The gradient of ½ (weight − 3)².
        >>> round(float(weight[0]), 2)
        3.0
    """

    def __init__(self, weights: Sequence[Floats], decays: Sequence[float] | None = None) -> None:
        self._state = [
            (array, decay, *np.zeros((3, *array.shape), array.dtype))
            for array, decay in zip(weights, decays or [0] * len(weights), strict=True)
        ]
        self._steps = 0

    def step(self, gradient: Sequence[Floats], rate: float) -> None:
        """Take one step, given the gradient for each array and the learning rate."""
        self._steps += 1
        bias = (1 - (1 - _SQUARE_RATE) ** self._steps) ** 0.5
        for (array, decay, mean, square, scratch), slope in zip(self._state, gradient, strict=True):
            # The two sums are the running means, each divided by its rate.
            mean *= 1 - _MEAN_RATE
            mean += slope
            square *= 1 - _SQUARE_RATE
            square += np.square(slope, out=scratch)
            np.sqrt(square, out=scratch)
            scratch += 1e-8 * bias / _SQUARE_RATE**0.5
            np.divide(mean, scratch, out=scratch)
            scratch *= rate * bias * _MEAN_RATE / _SQUARE_RATE**0.5
            if decay:
                array *= 1 - rate * decay
            array -= scratch
            if self._steps % _FLUSH_STEPS == 0:
                for values, least in ((array, 1e-12), (mean, 1e-15), (square, 1e-30)):
                    values *= np.abs(values, out=scratch) >= least
