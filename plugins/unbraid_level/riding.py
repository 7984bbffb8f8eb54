"""Measuring a talker's voiced sound, and choosing the gain that evens it out."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unbraid.plugin import Floats

FRAME_SECONDS = 0.04

_PITCH_HERTZ, _VOICE_HERTZ = (60, 450), (70, 1500)
_SHELF_HERTZ, _SHELF_GAIN = 1700, 1.5  # About K-weighting's: 4 dB more power up high.
_PERIODIC = 0.36  # The least autocorrelation of a vowel.
_FLOOR_PERCENTILE, _ABOVE_FLOOR = 5, 10
# The usual level is taken near the loudest, since a guest's track may mostly hold the host's bleed.
_LOUDEST_SECONDS, _USUAL_RANGE_DB = 1, 12
_SURE_DB, _DOUBTFUL_DB = 15, 20  # A phrase that is further under the usual level is not raised.
_CONSONANT_SECONDS, _FADE_SECONDS = 0.16, 0.12
_SYLLABLE_SECONDS, _SYLLABLE_RANGE = 0.5, 0.03


class Frames(NamedTuple):
    """A whole recording's frames."""

    powers: Floats
    """Weighted as loudness is."""
    is_periodic: NDArray[np.bool]
    """Whether it has a pitch, as a vowel does and a breath does not."""


def measure(blocks: Iterable[Floats], rate: int, hop: int) -> Frames:
    """Measure consecutive frames of `hop` samples. Each is seen with half of either neighbour."""
    from scipy import fft

    window, size = np.hanning(2 * hop).astype(np.float32), fft.next_fast_len(3 * hop, True)
    hertz = fft.rfftfreq(size, 1 / rate)
    weights = (hertz > _VOICE_HERTZ[0]) * (
        1 + _SHELF_GAIN / (1 + (_SHELF_HERTZ / (hertz + 1)) ** 2)
    )
    low, high = np.searchsorted(hertz, _VOICE_HERTZ)
    lags = np.arange(1 / _PITCH_HERTZ[1], 1 / _PITCH_HERTZ[0], 1 / 8000)
    cosines = np.cos(2 * np.pi * np.outer(hertz[low:high], lags))
    cosines /= np.interp(lags * rate, np.arange(2 * hop), _autocorrelation(window))
    parts, kept = [], None

    def add(samples: Floats) -> Floats:
        if (count := samples.shape[1] // hop - 1) > 0:
            frames = sliding_window_view(samples, 2 * hop, axis=1)[:, : count * hop : hop]
            spectra = np.square(np.abs(fft.rfft(frames * window, size)), dtype=float).sum(axis=0)
            # The square root keeps one resonance of a breath from passing for a pitch.
            voice = np.sqrt(spectra[:, low:high])
            is_periodic = (voice @ cosines).max(axis=1) > _PERIODIC * voice.sum(axis=1)
            parts.append((spectra @ weights, is_periodic))
        return samples[:, max(0, count) * hop :]

    for block in blocks:
        kept = add(
            np.pad(block, ((0, 0), (hop // 2, 0))) if kept is None else np.hstack([kept, block])
        )
    assert kept is not None
    add(np.pad(kept, ((0, 0), (0, 2 * hop))))
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))


def gains_db(frames: Frames, most_db: float, leeway_db: float, phrase_seconds: float) -> Floats:
    """Return each frame's gain. It is above 0 only within a consonant's length of a vowel."""
    powers = frames.powers
    floor = np.percentile(powers, _FLOOR_PERCENTILE)
    is_voiced = frames.is_periodic & (powers > _ABOVE_FLOOR * floor)
    is_voiced &= powers > _SYLLABLE_RANGE * _widened(powers, _SYLLABLE_SECONDS)
    if not is_voiced.any():
        return np.zeros(len(powers), np.float32)
    weights = _smoothed(is_voiced, phrase_seconds)
    phrases = _smoothed(powers * is_voiced, phrase_seconds)[is_voiced] / weights[is_voiced]
    levels_db = 10 * np.log10(phrases)
    loud_db = np.sort(levels_db)[-round(_LOUDEST_SECONDS / FRAME_SECONDS) :][0]
    short_db = np.median(levels_db[levels_db > loud_db - _USUAL_RANGE_DB]) - levels_db
    # Twice the leeway away, a phrase is brought all the way.
    share = np.clip(np.abs(short_db) / max(leeway_db, 1e-6) - 1, 0, 1)
    share *= np.interp(short_db, [_SURE_DB, _DOUBTFUL_DB], [1, 0])
    voiced = np.clip(share * short_db, -most_db, most_db)
    gains = np.interp(np.arange(len(powers)), np.flatnonzero(is_voiced), voiced)
    is_speech = _widened(is_voiced, _CONSONANT_SECONDS)
    gains = np.where(is_speech, gains, np.minimum(gains, 0))
    return np.asarray(_smoothed(gains, 2 * _FADE_SECONDS), np.float32)


def _autocorrelation(window: Floats) -> Floats:
    lagged = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * len(window))) ** 2)[: len(window)]
    return np.asarray(np.sqrt(np.maximum(lagged / lagged[0], 1e-3)))


def _widened(values: NDArray[Any], seconds: float) -> Floats:
    """Return the largest value within a time of each frame."""
    reach = round(seconds / FRAME_SECONDS)
    return np.asarray(sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1))


def _smoothed(values: NDArray[Any], seconds: float) -> Floats:
    reach = round(seconds / FRAME_SECONDS / 2)
    window = np.hanning(2 * reach + 3)[1:-1]
    return np.convolve(np.pad(values, reach, mode="edge"), window / window.sum(), "valid")
