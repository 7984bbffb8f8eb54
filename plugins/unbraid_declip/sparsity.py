"""Declipping by social sparsity.

The method is that of Siedenburg, Kowalski and Dörfler, "Audio declipping with social sparsity"
(2014): shrink the spectrogram, put back what is known of the samples, and repeat with momentum
while the threshold falls. Only the frames near clipped samples are transformed.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unbraid.plugin import Floats
from unbraid_declip.ceilings import Clipping
from unbraid_declip.kernels import shrink

MOMENTUM = 0.9


def window(size: int, overlap: int) -> Floats:
    """Return a window whose squares add up to 1, when `overlap` of them cover each sample."""
    taper = np.sin(np.pi * np.arange(size) / size) ** min(overlap - 1, 2)
    return np.asarray(taper / np.sqrt(taper @ taper * overlap / size), np.float32)


def estimates(
    samples: Floats, clipping: Clipping, hop: int, overlap: int, thresholds: Floats
) -> Iterator[Floats]:
    """Yield the clipped samples' values after each threshold. Frames are `overlap` hops long."""
    size, taper = hop * overlap, window(hop * overlap, overlap)
    margin = size + hop
    signal, places = np.pad(samples, (margin, margin + hop)), clipping.places + margin
    covering = places // hop - np.arange(overlap)[:, None]
    used = np.unique(np.unique(places // hop)[:, None] + np.arange(-overlap, 2))
    offsets = places - covering * hop
    cells, weights = np.searchsorted(used, covering) * size + offsets, taper[offsets]
    frames = sliding_window_view(signal, size)[::hop]
    power, values = np.empty((len(used), size // 2 + 1), np.float32), samples[clipping.places]
    for threshold in thresholds:
        windowed = frames[used]
        windowed *= taper
        spectra = fft.rfft(windowed, norm="ortho")
        shrink(spectra.view(np.float32), float(threshold), power)
        shrunk = fft.irfft(spectra, size, norm="ortho").take(cells)
        values, before = clipping.consistent((shrunk * weights).sum(axis=0)), values
        signal[places] = values + np.float32(MOMENTUM) * (values - before)
        yield values
