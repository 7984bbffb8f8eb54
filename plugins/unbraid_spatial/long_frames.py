"""A short-time Fourier transform of one span, with a window that outlasts most of a room's echo."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Floats, Grid, Spectra

_OVERLAPS = 4


class LongFrames:
    """Hann windows of about `seconds`, which overlap by three quarters."""

    def __init__(self, seconds: float, sample_rate: int) -> None:
        hop = scipy.fft.next_fast_len(round(seconds * sample_rate / _OVERLAPS), real=True)
        size = _OVERLAPS * hop
        frequencies = np.arange(size // 2 + 1, dtype=np.float64) * sample_rate / size
        self.grid = Grid(sample_rate, hop, size, frequencies)
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)

    def analyze(self, audio: Floats) -> Spectra:
        """Turn (channels, samples) into (channels, frames, bins)."""
        size, hop = self.grid.span, self.grid.hop
        padded = np.pad(audio, ((0, 0), (size - hop, size - 1)))
        frames = sliding_window_view(padded, size, axis=1)[:, ::hop]
        return np.array([scipy.fft.rfft(channel * self._window) for channel in frames])

    def synthesize(self, spectra: Spectra, samples: int) -> Floats:
        """Undo `analyze`, for audio that had this many samples."""
        channels, count, _ = spectra.shape
        dual = self._window * np.float32(self.grid.hop / np.square(self._window).sum())
        hops = np.zeros((channels, count + _OVERLAPS - 1, self.grid.hop), np.float32)
        for channel, sums in zip(spectra, hops, strict=True):
            frames = scipy.fft.irfft(channel) * dual
            for index, piece in enumerate(np.split(frames, _OVERLAPS, axis=1)):
                sums[index : index + count] += piece
        return hops[:, _OVERLAPS - 1 :].reshape(channels, -1)[:, :samples]
