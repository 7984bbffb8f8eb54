"""An exponential mean over a stream of frames."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


class RunningMean:
    """An exponential mean over frames, from zero: mean = decay · mean + (1 − decay) · value.

    Args:
        decay: The factor by which the past fades with each frame. For several quantities, it may
            be an array with a factor for each.

    Examples:
        >>> mean = RunningMean(0.5)
        >>> mean.push(np.array([[8.0], [8.0]])).tolist(), mean.push(np.array([[0.0]])).tolist()
        ([[4.0], [6.0]], [[3.0]])
    """

    def __init__(self, decay: ArrayLike) -> None:
        self._decay = np.asarray(decay, np.float64)[..., None]
        self._step = 1 - self._decay[..., None]
        self._mean: NDArray[np.float64] | float = 0.0

    def push(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Take (..., frames, columns), and return the mean after each frame."""
        means, last = self._step * values, self._mean
        for frame in range(values.shape[-2]):
            mean = means[..., frame, :]
            mean += self._decay * last
            last = mean
        self._mean = np.array(last)  # A copy, since the caller may change the result.
        return np.asarray(means)
