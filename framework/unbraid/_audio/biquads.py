"""Second-order sections as matrix products. `scipy.signal` takes longer to import than to run.

Sections are rows of (b₀, b₁, b₂, 1, a₁, a₂), as in scipy.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats
from unbraid.numerics import single_threaded

Doubles = NDArray[np.float64]

_RUN = 32  # The number of samples that one row of a product filters.
_OFFSET = 1e-30  # Without it, silence decays into subnormal numbers, which are very slow.


class BiquadFilter:
    """Filters a signal block by block, in double precision.

    The outputs of a short run of samples, and the state after it, are linear in those samples and
    the state before it. So only the states are found in turn, and all runs are filtered at once.
    """

    def __init__(self, sections: Doubles, channels: int) -> None:
        self._order = order = 2 * len(sections)
        self._state = np.zeros((channels, order))
        # Filter each unit state and each unit impulse, in transposed direct form II.
        state, inputs = np.split(np.eye(order + _RUN), [order])
        states, outputs = [], []
        for value in inputs:
            for (b0, b1, b2, _, a1, a2), own in zip(
                sections, state.reshape(-1, 2, len(value)), strict=True
            ):
                given, value = value, b0 * value + own[0]
                own[:] = b1 * given - a1 * value + own[1], b2 * given - a2 * value
            states.append(state.T.copy())
            outputs.append(value)
        self._to_states, self._to_outputs = states, np.transpose(outputs)

    @single_threaded()
    def push(self, block: Floats) -> Doubles:
        """Filter the next samples, (channels, samples), of which there must be at least one."""
        (channels, count), order = block.shape, self._order
        padded = np.pad(block, ((0, 0), (0, -count % _RUN))).reshape(channels, -1, _RUN)
        runs = np.empty((*padded.shape[:2], order + _RUN))  # Each one's state, and its samples.
        np.add(padded, np.float64(_OFFSET), out=runs[..., order:])
        carry, drive = np.split(self._to_states[-1], [order])
        states = np.concatenate([self._state[:, None], runs[:, :-1, order:] @ drive], axis=1)
        # A parallel prefix sum: each round carries the states twice as far as the one before.
        for level in range((states.shape[1] - 1).bit_length()):
            states[:, 2**level :] += states[:, : -(2**level)] @ carry
            carry = carry @ carry
        runs[..., :order] = states
        self._state = runs[:, -1] @ self._to_states[(count - 1) % _RUN]
        return np.asarray(runs @ self._to_outputs).reshape(channels, -1)[:, :count]


def gain_at(sections: Doubles, frequency: float) -> float:
    """Return the linear gain at a frequency in cycles per sample."""
    delays = np.exp(-2j * np.pi * frequency * np.arange(3))
    return float(np.abs(np.prod((sections[:, :3] @ delays) / (sections[:, 3:] @ delays))))
