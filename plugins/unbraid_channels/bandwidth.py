"""Finding the cliff in the spectrum that a lossy codec, or a lower sample rate, leaves."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Detector, Finding, Floats, Params, Query, Scan

_SIZE, _FRAMES = 1024, 48  # So many frames are taken from each span.
_SIDE_BINS, _CLIFF_BINS = 10, 16
_LEAST_FALL_DB = 24
_LOWEST_HERTZ, _HIGHEST_HERTZ, _HIGHEST_SHARE = 2500, 19_700, 0.92  # Of half the sample rate.


class BandwidthDetector(Detector[Params]):
    """Finds the frequency above which a codec or a resampler has left nothing."""

    name = "bandwidth"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query, self._levels, self._frames = query, np.zeros(_SIZE // 2 + 1), 0

    def process(self, audio: Floats, start: float) -> None:
        if audio.shape[1] < _SIZE:
            return
        frames = sliding_window_view(audio, _SIZE, axis=1)[
            :, :: max(_SIZE, audio.shape[1] // _FRAMES)
        ]
        power = (np.abs(np.fft.rfft(frames / self._query.peak * np.kaiser(_SIZE, 14))) ** 2).sum(
            axis=0
        )
        # A mean of levels, and not of powers, so that a few clicks do not fill the empty band.
        heard = power[power.any(axis=1)]
        self._levels += 10 * np.log10(heard + 1e-20).sum(axis=0)
        self._frames += len(heard)

    def findings(self) -> Iterator[Finding]:
        levels, nyquist = self._levels / max(self._frames, 1), self._query.sample_rate / 2
        hertz = np.linspace(0, nyquist, len(levels))
        below = np.median(sliding_window_view(levels, _SIDE_BINS), axis=1)
        above = np.maximum.accumulate(levels[::-1])[::-1]
        edges = np.arange(_SIDE_BINS, len(levels) - _CLIFF_BINS - 1)
        falls = below[edges - _SIDE_BINS] - above[edges + _CLIFF_BINS]
        if falls.max() < _LEAST_FALL_DB:
            return
        edge = edges[falls.argmax()]
        cutoff = float(
            hertz[edge + np.argmax(above[edge:] < below[edge - _SIDE_BINS] - falls.max() / 2)]
        )
        if _LOWEST_HERTZ < cutoff < min(_HIGHEST_HERTZ, _HIGHEST_SHARE * nyquist):
            yield Finding(
                kind="cut-off band",
                value=cutoff,
                unit="Hz",
                text=f"Nothing above {cutoff / 1000:.1f} kHz, as after a lossy codec or resampling",
                hertz=(cutoff, nyquist),
            )
