"""Looking for fundamentals whose harmonics stand as steady lines in a span's spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from unbraid.plugin import Floats
from unbraid_dehum.harmonics import Doubles, power

WINDOW_SECONDS = 2.0

_RATE = 4096  # Of the audio that is searched.
_LEVEL_WINDOW = 512
_STEP = 3e-4  # From one fundamental to the next, as a ratio.
_HARMONICS = 24
_BINS_PER_HERTZ = 2
_AROUND_HERTZ = 8
_WINDOWS_AVERAGED = 4
_LEAST_SCORE = 1.5  # The mean log ratio to its surroundings from which a line counts.
_MOST_SCORE, _SLOPE_OVER_MOST = 3.6, 0.15
_NEARLY_BEST = 0.7
_TINY = np.float32(1e-30)


class Candidate(NamedTuple):
    """A fundamental, how strongly its lines stand out, and a time at which they are clear."""

    score: float
    hertz: float
    seconds: float


class Lines:
    """How far each frequency stands out from those beside it, over a few seconds at a time."""

    def __init__(self, audio: Floats, rate: int) -> None:
        low, size = _resampled(audio, rate), round(WINDOW_SECONDS * _RATE)
        low = np.pad(low, ((0, 0), (0, max(0, size - low.shape[1]))))
        plain, windows = (
            sliding_window_view(each[:, : low.shape[1]], size, axis=1)[:, :: size // 4]
            for each in (low, _whitened(low))
        )
        self._powers = np.einsum("cwi,cwi->w", plain, plain)
        taper = np.hanning(size).astype(np.float32)
        spectra = power(fft.rfft(windows * taper, _BINS_PER_HERTZ * _RATE))
        logs = np.log(spectra + _TINY)
        around = ndimage.uniform_filter1d(logs, 2 * _AROUND_HERTZ * _BINS_PER_HERTZ + 1)
        scores = np.logaddexp(0, logs - around - np.float32(np.euler_gamma))
        # No one line may outweigh all the others, yet a strong one must keep its peak.
        scores -= (1 - _SLOPE_OVER_MOST) * np.maximum(scores - _MOST_SCORE, 0)
        steady = ndimage.uniform_filter1d(scores, _WINDOWS_AVERAGED, axis=1)
        self._scores = np.maximum(steady.max(axis=0) - _LEAST_SCORE, 0)

    def best(
        self,
        lowest: float,
        highest: float,
        harmonics: int = _HARMONICS,
        *,
        throughout: bool = False,
    ) -> Candidate:
        """Return the best fundamental in a range: at any time, or over the whole span."""
        hertz = np.exp(np.arange(np.log(lowest), np.log(highest), _STEP))
        scores = self._scores.mean(axis=0, keepdims=True) if throughout else self._scores
        totals = _combed(scores, hertz, harmonics)
        index = totals.max(axis=0).argmax()
        # A note on the harmonics adds to the score, so the hum is truest where all is quietest.
        in_time = _combed(self._scores, hertz[[index]], harmonics)[:, 0]
        time = np.where(in_time >= _NEARLY_BEST * in_time.max(), self._powers, np.inf).argmin()
        seconds = float(WINDOW_SECONDS * (time / 4 + 0.5))
        return Candidate(float(totals.max()), float(hertz[index]), seconds)


def _combed(scores: Floats, hertz: Doubles, harmonics: int) -> Doubles:
    """Sum (times, bins) over the harmonics of each fundamental: (times, fundamentals)."""
    numbers = np.arange(1, harmonics + 1)
    place = np.outer(hertz, numbers) * _BINS_PER_HERTZ
    below = np.minimum(place.astype(int), scores.shape[1] - 2)
    fraction = np.minimum(place - below, 1)
    teeth = scores[:, below] * (1 - fraction) + scores[:, below + 1] * fraction
    return np.asarray(teeth @ numbers**-0.25)  # Otherwise half of a fundamental would do as well.


def _resampled(audio: Floats, rate: int) -> Floats:
    seconds = fft.next_fast_len(-(-audio.shape[1] // rate), real=True)
    low = fft.irfft(fft.rfft(audio, seconds * rate), seconds * _RATE)
    return np.asarray(low[:, : audio.shape[1] * _RATE // rate])


def _whitened(low: Floats) -> Floats:
    """Bring all times and frequencies to one level, so that the pauses count as much as any."""
    hop = _LEVEL_WINDOW // 2
    padded = np.pad(low, ((0, 0), (hop, hop + -low.shape[1] % hop)))
    taper = np.sin(np.pi * np.arange(_LEVEL_WINDOW, dtype=np.float32) / _LEVEL_WINDOW)
    spectra = fft.rfft(sliding_window_view(padded, _LEVEL_WINDOW, axis=1)[:, ::hop] * taper)
    levels = ndimage.correlate1d(power(spectra), [0.25, 0.5, 0.25], axis=2)
    levels += 1e-9 * levels.mean() + _TINY
    frames = fft.irfft(spectra / np.sqrt(levels)) * taper
    return np.asarray((frames[:, 1:, :hop] + frames[:, :-1, hop:]).reshape(len(low), -1))
