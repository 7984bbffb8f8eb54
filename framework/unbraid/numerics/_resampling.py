"""A streaming resampler with no time shift. pedalboard's is off by a fraction of a sample."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid._base.types import Floats
from unbraid.numerics._execution import single_threaded

_ZERO_CROSSINGS = 12
_CHUNK = 4096
_SHORTEST_CYCLE = 64  # In output samples. A narrower matrix would leave BLAS little to do at once.
_BATCH = 8  # The number of cycles in one matrix product.
_LARGEST_MATRIX = 2**18  # It is enough between 48 kHz and any of the usual rates.


class Resampler:
    """A streaming polyphase resampler from the rate `old` to the rate `new`, with no time shift.

    Output sample k is the input interpolated at sample k · old / new, by a Hann-windowed sinc. The
    output does not depend on the sizes of the blocks. To end a signal, push `reach` zeros.

    Examples:
        >>> resampler = Resampler(16_000, 48_000)
        >>> audio = np.ones((2, 1000 + Resampler.reach(16_000, 48_000)), np.float32)
        >>> resampler.push(audio).shape
        (2, 3000)
    """

    @staticmethod
    def reach(old: int, new: int) -> int:
        """Return the number of input samples that the filter looks ahead."""
        return 0 if old == new else math.ceil(_ZERO_CROSSINGS * max(1, old / new))

    def __init__(self, old: int, new: int) -> None:
        self._up, self._down = new // math.gcd(old, new), old // math.gcd(old, new)
        self._reach = reach = self.reach(old, new)
        offsets = np.arange(1 - reach, reach + 1) - np.arange(self._up)[:, None] / self._up
        taps = (
            np.sinc(offsets * min(1, new / old)) * np.cos(np.pi / 2 * offsets / (reach or 1)) ** 2
        )
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._matrix = self._cycle_matrix()
        self._kept: Floats | None = None
        self._first = 1 - reach  # The index in the input of the first sample that is kept.
        self._made = 0  # The number of output samples so far.

    def push(self, audio: Floats) -> Floats:
        """Take (channels, samples), and return the resampled samples that are ready."""
        if not self._reach:
            return audio
        if self._kept is None:
            self._kept = np.zeros((len(audio), self._reach - 1), np.float32)
        kept = np.concatenate([self._kept, audio], axis=1)
        ready = -(-(self._first + kept.shape[1] - self._reach) * self._up // self._down)
        if ready <= self._made:
            self._kept = kept
            return audio[:, :0]
        if self._matrix is None:
            resampled = self._one_by_one(kept, ready)
        else:
            resampled = self._by_cycles(kept, ready, self._matrix)
        self._made = ready
        first = self._made * self._down // self._up + 1 - self._reach
        self._kept, self._first = kept[:, first - self._first :], first
        return resampled

    def _cycle_matrix(self) -> Floats | None:
        """Return the taps of a run of output samples after which they repeat: (inputs, outputs).

        With rates that have no large common factor, the matrix would be huge, so there is none.
        """
        outputs = self._up * math.ceil(_SHORTEST_CYCLE / self._up)
        inputs = outputs * self._down // self._up + 2 * self._reach
        if inputs * outputs > _LARGEST_MATRIX:
            return None
        columns = np.arange(outputs)
        nearest, phase = divmod(columns * self._down, self._up)
        matrix = np.zeros((inputs, outputs), np.float32)
        matrix[nearest[:, None] + np.arange(2 * self._reach), columns[:, None]] = self._taps[phase]
        return matrix

    def _by_cycles(self, kept: Floats, stop: int, matrix: Floats) -> Floats:
        """Compute the batches of cycles that hold the samples up to `stop`, and cut those out.

        A sample always has the same place in a product of the same shape, so it is rounded alike
        whatever the sizes of the blocks.
        """
        inputs, outputs = matrix.shape
        advance = inputs - 2 * self._reach
        first, skipped = divmod(self._made, _BATCH * outputs)
        batches = -(-stop // (_BATCH * outputs)) - first
        # Only the samples that are cut off would need the input that these zeros stand in for.
        padded = np.zeros((len(kept), batches * _BATCH * advance + 2 * self._reach), kept.dtype)
        known = padded[:, self._first - (first * _BATCH * advance + 1 - self._reach) :]
        known[:, : kept.shape[1]] = kept[:, : known.shape[1]]
        windows = np.ascontiguousarray(sliding_window_view(padded, inputs, axis=1)[:, ::advance])
        with single_threaded():
            cycles = windows.reshape(len(kept), batches, _BATCH, inputs) @ matrix
        resampled = cycles.reshape(len(kept), batches * _BATCH * outputs)
        return np.asarray(resampled[:, skipped : skipped + stop - self._made])

    def _one_by_one(self, kept: Floats, stop: int) -> Floats:
        windows, parts = sliding_window_view(kept, 2 * self._reach, axis=1), []
        for start in range(self._made, stop, _CHUNK):
            nearest, phase = divmod(
                np.arange(start, min(start + _CHUNK, stop)) * self._down, self._up
            )
            around = windows[:, nearest + 1 - self._reach - self._first]
            parts.append(np.einsum("cnk,nk->cn", around, self._taps[phase]))
        return np.concatenate(parts, axis=1)
