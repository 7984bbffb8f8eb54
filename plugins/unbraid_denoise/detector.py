"""The detector of noise: the level that the spectrum falls back to, between words and partials."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Detector, Finding, Floats, Params, Query, Scan

_WINDOW_SECONDS = 0.064
_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE = 120, 0.3
_LEAST_FRAMES = 12
_QUANTILE = 0.15
_BAND_BINS, _BAND_SHARE = 8, 0.12  # A band has at least so many bins, or this share of its lowest.
_LOWEST_HERTZ = 0
_LEAST_DB, _MOST_DB = -30, -5  # Against all the sound.


class NoiseDetector(Detector[Params]):
    """Finds steady noise under a sound. Hum and held notes do not count."""

    name = "noise"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query, self._spans = query, list[NDArray[np.float64]]()
        self._sampled = max(_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE * query.seconds)
        self._size = 2 * max(16, round(_WINDOW_SECONDS * query.sample_rate / 2))

    def process(self, audio: Floats, start: float) -> None:
        if self._query.is_sampled(start, self._sampled):
            scaled = audio / np.float32(self._query.peak)
            self._spans.append(np.array([floor_spectrum(row, self._size) for row in scaled]))

    def findings(self) -> Iterator[Finding]:
        return iter(())


def floor_spectrum(samples: Floats, size: int) -> NDArray[np.float64]:
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    window = np.hanning(size).astype(np.float32)
    spectra = np.fft.rfft((frames - frames.mean()) * window, norm="forward")
    return (spectra.real**2 + spectra.imag**2) * (2 * size / (window @ window))
