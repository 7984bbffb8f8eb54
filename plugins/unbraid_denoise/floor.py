"""Estimating the steady noise in a few seconds of audio, with no example of it.

Minimum statistics alone mistake dense music, hum, crackle and reverberation for noise. So a small
network reads many quantiles of each band's level, over time and across the band's bins, from a long
and a short window. It was trained with all of those as distractors.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats
from unbraid_denoise.network import WEIGHTS

SHORTEST_SECONDS = 1.5
"""The least sound, without digital silence, that can be described."""

_LONG_SECONDS, _SHORT_SECONDS = 0.256, 0.032
_EDGES = np.r_[12, 80, 160, 260, 380 * 1.3 ** np.arange(16)]
_QUANTILES = np.array([0.02, 0.1, 0.25, 0.5, 0.85])
_RUMBLE = 0.1  # The weight of the lowest band, which is hardly heard.
_TINY = np.float32(1e-20)


class Description(NamedTuple):
    """One channel's bands."""

    features: Floats
    """(features, bands)."""
    powers: Floats
    """Each band's mean power."""
    usual_power: float
    """The median power of the whole sound."""


def band_powers(samples: Floats, rate: int, seconds: float) -> list[Floats]:
    """Return the power in each band's bins, (frames, bins), without frames of digital silence."""
    size = 64 * max(1, round(seconds * rate / 64))
    frames = sliding_window_view(samples, size)[:: size * 3 // 4]
    window = np.hanning(size).astype(np.float32)
    spectra = np.fft.rfft(frames[frames[:, :: size // 8].any(axis=1)] * window, norm="forward")
    scale = np.float32(2 * size / (window @ window))
    power = np.asarray((spectra.real**2 + spectra.imag**2) * scale, np.float32)
    edges = np.minimum(_EDGES[: max(2, np.searchsorted(_EDGES, 0.46 * rate) + 1)], rate / 2)
    bins = np.rint(edges * size / rate).astype(int)
    return [power[:, low : max(high, low + 1)] for low, high in itertools.pairwise(bins)]


def describe(samples: Floats, rate: int) -> Description | None:
    """Describe one channel, unless it has too little sound."""
    if np.count_nonzero(samples) < SHORTEST_SECONDS * rate or not (scale := samples.std()):
        return None
    samples = (samples - samples.mean() * (samples != 0)) / scale
    long, short = (band_powers(samples, rate, s) for s in (_LONG_SECONDS, _SHORT_SECONDS))
    if not len(long[0]):
        return None
    sums = np.array([band.sum(axis=1) for band in long])
    # Between the partials of a hum or a note, only noise is left.
    between = [
        np.partition(b, b.shape[1] // 4)[:, b.shape[1] // 4] * b.shape[1] * 3.5 for b in long
    ]
    quick = np.array([band.sum(axis=1) for band in short])
    powers = sums.mean(axis=1) + _TINY
    own = np.vstack([_bels(_quantiles(x) / powers) for x in (sums, np.array(between), quick)])
    level = _bels(powers / powers.sum())
    beside = np.pad(np.vstack([own[[1, 6, 8, 11]], level]), ((0, 0), (2, 2)), "edge")
    count = len(powers)
    neighbours = [beside[:, n : n + count] - beside[:, 2:-2] for n in (0, 1, 3, 4)]
    bend = np.diff(samples[: len(samples) // 32 * 32].reshape(-1, 32), 2)
    crackle = _quantiles(np.vecdot(bend, bend)[None])[:, 0] / (
        np.vdot(bend, bend) / len(bend) + _TINY
    )
    whole = [*np.median(own, axis=1), *own @ (powers / powers.sum()), *_bels(crackle)]
    whole += [np.log(len(long[0]) / 30), np.log(rate / 30_000)]
    place = np.log(_EDGES[1 : count + 1] / 1000)
    rows = [own + 1, level + 2, place, *neighbours, np.outer(whole, np.ones(count))]
    usual = float(np.median(sums.sum(axis=0)))
    return Description(np.vstack(rows, dtype=np.float32), powers * scale**2, usual * scale**2)


def noise_powers(description: Description) -> tuple[float, float]:
    """Return the steady noise's likely power, and how much of it is surely there to be heard."""
    likely, least = description.powers * 10 ** np.minimum(_network()(description.features), 0)
    return float(likely.sum()), float(_RUMBLE * least[0] + least[1:].sum())


def _quantiles(values: Floats) -> Floats:
    """Take (bands, frames), and return (quantiles, bands)."""
    return np.sort(values)[:, np.rint(_QUANTILES * (values.shape[1] - 1)).astype(int)].T


def _bels(ratios: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.asarray(np.log10(ratios + 1e-7))


@functools.cache
def _network() -> Perceptron:
    return Perceptron.load(WEIGHTS / "floor.npz")
