"""Telling whether the network removed just steady, broadband noise, at which it seldom errs.

A pass backward in time mends some of its mistakes: under hum, music, birds or clatter, and on
speech that is distorted or far under its noise. Under hiss, rain or traffic, it earns nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unbraid.plugin import Floats

Doubles = NDArray[np.float64]

_FRAME, _BINS = 4096, slice(6, 646)  # At 48 kHz: 85 ms, and from 70 Hz to 7.5 kHz.
_FEWEST_PAUSES = 8  # In frames.
_LEAST_KEPT = 0.2  # Of the energy. With less, words may have been lost in the noise.
_PEAK_BINS, _BAND_BINS = 15, 16
_MOST_IN_TONES, _MOST_FLUCTUATION = 0.2, 0.85
# Removed sound that the noise does not explain counts if it is over both of these shares: of all
# that is removed, and of the speech.
_OF_REMOVED, _OF_SPEECH = 0.3, 0.01


def removed_steady_noise(audio: Floats, speech: Floats) -> bool:
    """Return whether little was removed but the pauses' noise, and that is steady and toneless.

    The pauses are the quarter of the frames in which the speech has the least share.

    Args:
        audio: A passage at 48 kHz, (channels, samples).
        speech: The network's estimate of the speech in it.
    """
    total, kept, removed = map(_energies, (audio, speech, audio - speech))
    heard = np.flatnonzero(total)  # Digital silence says nothing of the noise.
    pauses = heard[np.argsort(kept[heard] / total[heard])[: len(heard) // 4]]
    if len(pauses) < _FEWEST_PAUSES or kept.sum() < _LEAST_KEPT * total.sum():
        return False
    unexplained = np.maximum(removed - 2 * removed[pauses].mean(), 0).sum()
    if unexplained > max(_OF_REMOVED * removed.sum(), _OF_SPEECH * kept.sum()):
        return False
    spectra = np.fft.rfft(_frames(audio)[:, pauses] * np.hanning(_FRAME))[..., _BINS]
    power = np.square(np.abs(spectra)).sum(axis=0) + np.finfo(np.float64).tiny
    return _share_in_tones(power) < _MOST_IN_TONES and _fluctuation(power) < _MOST_FLUCTUATION


def _frames(audio: Floats) -> Floats:
    count = audio.shape[1] // _FRAME
    return audio[:, : count * _FRAME].reshape(len(audio), count, _FRAME)


def _energies(audio: Floats) -> Doubles:
    frames = _frames(audio)
    return np.asarray(np.einsum("cfn,cfn->f", frames, frames, dtype=np.float64))


def _share_in_tones(power: Doubles) -> float:
    """Take (frames, bins), and return the share of the energy in narrow peaks of their mean."""
    mean = power.mean(axis=0)
    around = sliding_window_view(np.pad(mean, _PEAK_BINS // 2, mode="reflect"), _PEAK_BINS)
    return float(np.maximum(mean - 2 * np.median(around, axis=1), 0).sum() / mean.sum())


def _fluctuation(power: Doubles) -> float:
    """Return the log of a typical band's mean power over its geometric mean: 0 if it is steady."""
    bands = power.reshape(len(power), -1, _BAND_BINS).mean(axis=2)
    levels = bands.mean(axis=0)
    return float(np.average(np.log(levels) - np.log(bands).mean(axis=0), weights=np.sqrt(levels)))
