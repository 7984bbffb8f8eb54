"""A recording as the power in mel bands, summed over its channels."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unbraid.plugin import Floats, Query

_HOPS_PER_WINDOW = 3.2
_MEL_KNEE_HZ = 700
_BAND_STEP = 0.03  # Of the frequency plus the knee, which gives about 80 bands under 8 kHz.


class Bands:
    """Reads stretches of a recording as (frames, bands). Frame `n` is centred at `n * step` s.

    Args:
        query: The recording. Powers are relative to its peak.
        step: The wanted time between frames, in seconds.
    """

    def __init__(self, query: Query, step: float) -> None:
        rate = query.sample_rate
        self._query = query
        self._hop = max(round(step * rate), 2)
        self._window = np.hanning(round(_HOPS_PER_WINDOW * self._hop)).astype(np.float32)
        self._fft_size = fft.next_fast_len(len(self._window), real=True)
        self.step = self._hop / rate
        self.frames = query.length // self._hop + 1

        bins = fft.rfftfreq(self._fft_size, 1 / rate)
        edges = [0.0]
        while len(edges) < 3 or edges[-1] < rate / 2:
            edges.append(edges[-1] + max(_BAND_STEP * (edges[-1] + _MEL_KNEE_HZ), bins[1]))
        self._edges = np.array(edges)
        self.hertz = self._edges[1:-1]
        """The centre of each band."""
        triangles = [np.interp(bins, edges[n : n + 3], [0, 1, 0]) for n in range(len(self.hertz))]
        self._filters = np.array(triangles, np.float32).T

    def between(self, low: float, high: float) -> slice:
        """Return the bands that reach into a range of frequencies. There is at least one."""
        first = min(int(np.searchsorted(self._edges[2:], low, "right")), len(self.hertz) - 1)
        return slice(first, max(int(np.searchsorted(self._edges[:-2], high)), first + 1))

    def read(self, stretches: Sequence[range]) -> Iterator[Floats]:
        """Yield the power in each range of frames. Each range must start within the one before."""
        next_frame = stretches[0].start
        parts = self._power_from(next_frame)
        held: list[Floats] = []
        for stretch in stretches:
            while next_frame < stretch.stop:
                held.append(next(parts))
                next_frame += len(held[-1])
            held = [np.vstack(held)[stretch.start - next_frame :]]
            yield held[0][: len(stretch)]

    def _power_from(self, first_frame: int) -> Iterator[Floats]:
        """Yield the power of the frames from `first_frame` on, a few at a time."""
        size, query, to_skip = len(self._window), self._query, first_frame * self._hop
        held, before, after = (
            np.zeros((query.channels, n), np.float32) for n in (0, size // 2, size)
        )
        for block in itertools.chain([before], query.replay_audio(), [after]):
            held = np.hstack([held, block[:, to_skip:] / np.float32(query.peak)])
            to_skip = max(0, to_skip - block.shape[1])
            if held.shape[1] >= size:
                frames = sliding_window_view(held, size, axis=1)[:, :: self._hop]
                spectra = (fft.rfft(channel * self._window, self._fft_size) for channel in frames)
                yield sum(np.abs(spectrum) ** 2 for spectrum in spectra) @ self._filters
                held = held[:, frames.shape[1] * self._hop :]
