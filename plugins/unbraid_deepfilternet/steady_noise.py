"""Telling steady, broadband noise from the kinds that the network can mistake for a voice.

A pass backward in time mends some of those mistakes, under hum, music, birds or clatter. Under
hiss, rain or traffic the two passes agree, so the second earns nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Floats

_FRAME, _BINS = 4096, slice(6, 646)  # At 48 kHz: 85 ms, and from 70 Hz to 7.5 kHz.
_FEWEST_PAUSES = 8  # In frames.
_PEAK_BINS, _BAND_BINS = 15, 16
_MOST_IN_TONES, _MOST_FLUCTUATION = 0.2, 0.85


def has_steady_noise(audio: Floats, speech: Floats) -> bool:
    """Return whether the pauses hold noise that has no strong tones, and that changes little.

    The pauses are the quarter of the frames in which the speech has the least share.

    Args:
        audio: A passage at 48 kHz, (channels, samples).
        speech: The network's estimate of the speech in it.
    """
    frames, spoken = (
        x[:, : x.shape[1] // _FRAME * _FRAME].reshape(len(x), x.shape[1] // _FRAME, _FRAME)
        for x in (audio, speech)
    )
    total, kept = (np.einsum("cfn,cfn->f", x, x, dtype=np.float64) for x in (frames, spoken))
    heard = np.flatnonzero(total)  # Digital silence says nothing of the noise.
    pauses = heard[np.argsort(kept[heard] / total[heard])[: len(heard) // 4]]
    if len(pauses) < _FEWEST_PAUSES:
        return False
    spectra = np.fft.rfft(frames[:, pauses] * np.hanning(_FRAME))[..., _BINS]
    power = np.square(np.abs(spectra)).sum(axis=0) + np.finfo(np.float64).tiny

    mean = power.mean(axis=0)
    around = sliding_window_view(np.pad(mean, _PEAK_BINS // 2, mode="reflect"), _PEAK_BINS)
    in_tones = np.maximum(mean - 2 * np.median(around, axis=1), 0).sum() / mean.sum()

    # The log of a band's mean power over its geometric mean is near 0 if that power is constant.
    bands = power.reshape(len(pauses), -1, _BAND_BINS).mean(axis=2)
    levels = bands.mean(axis=0)
    fluctuation = np.average(np.log(levels) - np.log(bands).mean(axis=0), weights=np.sqrt(levels))
    return bool(in_tones < _MOST_IN_TONES and fluctuation < _MOST_FLUCTUATION)
