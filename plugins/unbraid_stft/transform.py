"""A streaming STFT, and its inverse by weighted overlap-add."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unbraid.plugin import Floats, Grid, Spectra, Transform

WindowName = Literal["hann", "sqrt-hann", "hamming", "blackman", "rectangular"]

_COSINE_TERMS = {
    "hann": (0.5, -0.5),
    "hamming": (0.54, -0.46),
    "blackman": (0.42, -0.5, 0.08),
    "rectangular": (1.0,),
}


def window(name: WindowName, size: int) -> NDArray[np.float64]:
    """Return a periodic window, (size,)."""
    if name == "sqrt-hann":
        return np.sqrt(window("hann", size))
    terms = _COSINE_TERMS[name]
    cosines = np.cos(np.outer(2 * np.pi * np.arange(size) / size, range(len(terms))))
    return np.asarray(cosines @ terms, np.float64)


def fast_length(samples: float) -> int:
    """Return the nearest multiple of 4 that has no prime factor above 5."""
    sizes = [4]
    for prime in (2, 3, 5):
        for size in sizes:  # The loop also visits the sizes that it appends.
            if size < samples:
                sizes.append(size * prime)
    return min(sorted(sizes), key=lambda size: abs(size - samples))


def window_pair(name: WindowName, size: int, kept: int, hop: int) -> tuple[Floats, Floats]:
    """Return an analysis window, (size,), and the synthesis window for its last `kept` samples.

    The analysis window rises slowly and falls over `kept / 2` samples. The product of the two is
    the square of the short window, scaled so that its overlapping copies sum to one. So any
    shape and hop reconstruct exactly, and with `kept == size` this is the canonical dual window.
    """
    short, rise = window(name, kept), size - kept // 2
    analysis = np.concatenate([window(name, 2 * rise)[:rise], short[kept // 2 :]])
    phase = np.arange(kept) % hop
    product = short**2 / np.bincount(phase, short**2)[phase]
    end = analysis[-kept:]
    synthesis = np.divide(product, end, out=np.zeros(kept), where=end > 0)
    return analysis.astype(np.float32), synthesis.astype(np.float32)


class Stft(Transform):
    """A streaming STFT that resynthesizes the last `kept` samples of each frame of `size`."""

    def __init__(self, shape: WindowName, size: int, kept: int, hop: int, sample_rate: int) -> None:
        frequencies = np.arange(size // 2 + 1, dtype=np.float64) * sample_rate / size
        self.grid = Grid(sample_rate, hop, size, frequencies)
        self.latency = kept - 1
        self._analysis, self._synthesis = window_pair(shape, size, kept, hop)
        # numpy's FFT stays in single precision, which is nine times as fast, only when it divides
        # by the size (norm="forward"). Scaling the window cancels that division.
        self._analysis *= np.float32(size)
        self._unframed: Floats | None = None  # Input that later frames still need.
        self._unfinished: Floats | None = None  # Output that later frames still add to.
        self._padding = kept - hop  # Zeros before the signal, so that its start is fully covered.

    def analyze(self, audio: Floats) -> Spectra:
        size, hop = self.grid.span, self.grid.hop
        if self._unframed is None:
            self._unframed = np.zeros((len(audio), size - hop), np.float32)
        samples = np.concatenate([self._unframed, audio], axis=1)
        count = (samples.shape[1] - size) // hop + 1
        self._unframed = samples[:, count * hop :]
        if count == 0:
            return np.empty((len(audio), 0, size // 2 + 1), np.complex64)
        if count == 1:  # The usual case live, where making the view would cost as much as the FFT.
            frames = samples[:, None, :size]
        else:
            frames = sliding_window_view(samples, size, axis=1)[:, ::hop]
        return np.asarray(np.fft.rfft(frames * self._analysis, norm="forward"), np.complex64)

    def synthesize(self, spectra: Spectra) -> Floats:
        kept, hop = len(self._synthesis), self.grid.hop
        signals, count, _ = spectra.shape
        frames = np.fft.irfft(spectra, self.grid.span)[..., -kept:] * self._synthesis
        pieces = -(-kept // hop)
        hops = np.zeros((signals, count + pieces - 1, hop), np.float32)
        if self._unfinished is not None:
            hops[:, : pieces - 1] = self._unfinished
        if count == 1:  # The usual case live.
            hops.reshape(signals, -1)[:, :kept] += frames[:, 0]
        else:
            # Oldest frame first, so that sums are made in one order however frames are grouped.
            for index in reversed(range(pieces)):
                piece = frames[..., index * hop : (index + 1) * hop]
                hops[:, index : index + count, : piece.shape[2]] += piece
        self._unfinished = hops[:, count:]
        skip = min(self._padding, count * hop)
        self._padding -= skip
        return hops[:, :count].reshape(signals, -1)[:, skip:]
