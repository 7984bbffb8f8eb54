"""An exponential mean over a stream of frames."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_BLOCK = 24  # The number of frames that one matrix product follows.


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
        decays = np.asarray(decay, np.float64)[..., None, None]
        ages = np.arange(_BLOCK)[:, None] - np.arange(_BLOCK)
        self._of_values = np.tril((1 - decays) * decays ** np.abs(ages))
        self._of_past = decays ** (1 + ages[:, :1])
        self._mean: NDArray[np.float64] | float = 0.0

    def push(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Take finite values, (..., frames, columns), and return the mean after each frame."""
        means = np.empty(values.shape)
        for start in range(0, values.shape[-2], _BLOCK):
            block = means[..., start : start + _BLOCK, :]
            count = block.shape[-2]
            weights = self._of_values[..., :count, :count]
            np.matmul(weights, values[..., start : start + count, :], out=block)
            block += self._of_past[..., :count, :] * self._mean
            self._mean = block[..., -1:, :].copy()
        return means
