"""The optimiser that trains both the noise filters' networks and the weighing's."""

import math

import numpy as np

_LEARNING_RATE, _WARM_UP_STEPS = 3e-3, 200


class Adam:
    """Adam with a weight decay for each array. Its rate warms up, and then falls as a cosine."""

    def __init__(self, arrays, decays, steps, pace=1):
        self._steps, self._rate = steps, pace * _LEARNING_RATE
        self._state = [
            (array, decay, np.zeros_like(array), np.zeros_like(array))
            for array, decay in zip(arrays, decays, strict=True)
        ]

    def descend(self, slopes, step):
        """Move the arrays in place. Steps count from 1."""
        cosine = (1 + math.cos(math.pi * step / self._steps)) / 2
        rate = self._rate * min(step / _WARM_UP_STEPS, cosine)
        for (array, decay, mean, square), slope in zip(self._state, slopes, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.005 * (slope**2 - square)
            change = mean / (np.sqrt(square / (1 - 0.995**step)) + 1e-8)
            array -= rate * (change + decay * array)
            array[np.abs(array) < 1e-12] = 0  # Denormal numbers are slow.
            mean[np.abs(mean) < 1e-15] = square[square < 1e-30] = 0
