"""Making several estimates of each clipped peak, and weighing them with a small network.

No one setting suits all sounds: a voice needs short windows, and a held chord long ones. The
estimates' errors differ, so their weighted sum is closer than any of them.
"""

import dataclasses
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from unbraid.numerics import Perceptron, Workers
from unbraid.plugin import Floats
from unbraid_declip import prediction, sparsity
from unbraid_declip.ceilings import Clipping, Indices

WEIGHTS = Path(__file__).with_name("weights") / "declip.npz"

# The window in seconds, the overlap, the iterations, and the first threshold at 44.1 kHz.
_SHRINKAGES = ((0.046, 3, 100, 0.4), (0.186, 3, 140, 1.0), (0.02, 2, 50, 0.3))
_LAST_THRESHOLD = 4e-3
# The predictor's span and its window in seconds, and the second shrinkage's share in its start.
_PREDICTORS = (
    (0.0008, 0.023, 0.3),
    (0.004, 0.04, 0),
    (0.009, 0.03, 0.2),
    (0.014, 0.093, 0.5),
    (0.03, 0.186, 0.9),
)
_LAST_PREDICTOR = (0.016, 0.11)
_GRID_SECONDS = 0.01
_NEAR_STEPS = (2, 25)  # The widths of the neighbourhoods that describe a peak.
_SMALL = 1e-3

ESTIMATES = 2 * len(_SHRINKAGES) + len(_PREDICTORS) + 1


class Estimates(NamedTuple):
    """The estimates for one channel."""

    excesses: Floats
    """How far each puts the clipped samples beyond their values: (estimates, samples)."""
    features: Floats
    """What the network is told of each peak: (features, peaks)."""


def restored(samples: Floats, clipping: Clipping, rate: int, workers: Workers) -> Floats:
    """Return the clipped samples' likeliest values."""
    excesses, features = estimate(samples, clipping, rate, workers)
    weights = as_weights(_network()(features)).repeat(clipping.lengths, axis=1)
    blend = samples.copy()
    blend[clipping.places] += clipping.signs * (weights * excesses).sum(axis=0)
    # The weights step from peak to peak. A predictor that is fitted to the blend evens that out.
    again = prediction.interpolated(blend, clipping, rate, *_LAST_PREDICTOR)
    return clipping.consistent((blend[clipping.places] + again) / 2)


def as_weights(outputs: Floats) -> Floats:
    """Turn the network's outputs into each estimate's weight. Zeros give the plain mean."""
    return np.asarray((1 + outputs) / ESTIMATES)


def estimate(samples: Floats, clipping: Clipping, rate: int, workers: Workers) -> Estimates:
    """Make all the estimates, and describe the peaks."""
    ceiling = np.float32(np.median(clipping.least))
    samples, places = samples / ceiling, clipping.places
    clipping = dataclasses.replace(clipping, least=clipping.least / ceiling)

    def shrunk(settings: tuple[float, int, int, float]) -> list[Floats]:
        """Return a shrinkage's estimates halfway through and at its end."""
        seconds, overlap, count, first = settings
        hop = fft.next_fast_len(max(2, round(seconds * rate / overlap / 2)), real=True) * 2
        last = _LAST_THRESHOLD + clipping.blur / 2
        thresholds = (np.geomspace(first, last, count) * (rate / 44_100) ** 0.5).astype(np.float32)
        kept = []
        for done, latest in enumerate(
            sparsity.estimates(samples, clipping, hop, overlap, thresholds), 1
        ):
            kept += [latest] * (done in (count // 2, count))
            workers.check()
        return kept

    def predicted(settings: tuple[float, float, float]) -> Floats:
        span, seconds, share = settings
        short, long, start = values[1], values[3], samples.copy()
        start[places] = short + share * (long - short)
        workers.check()
        return prediction.interpolated(start, clipping, rate, span, seconds)

    values = [each for pair in workers.map(shrunk, _SHRINKAGES) for each in pair]
    values += workers.map(predicted, _PREDICTORS)
    excesses = clipping.signs * (np.array(values) - samples[places])
    # The last estimate is a smooth arch of the others' mean area.
    lengths = clipping.lengths.repeat(clipping.lengths)
    along = (np.arange(len(places)) - clipping.runs.repeat(clipping.lengths) + 1) / (lengths + 1)
    heights = _means(excesses.mean(axis=0), clipping).repeat(clipping.lengths)
    arch = heights * 6 * along * (1 - along) * (lengths + 1) / (lengths + 2)
    excesses = np.vstack([excesses, arch], dtype=np.float32)
    return Estimates(excesses * ceiling, _describe(samples, clipping, excesses, rate))


def _describe(samples: Floats, clipping: Clipping, excesses: Floats, rate: int) -> Floats:
    """Describe each peak: its shape, how its estimates and those nearby differ, and the sound."""
    starts, lengths = clipping.places[clipping.runs], clipping.lengths
    cells = starts // max(1, round(_GRID_SECONDS * rate))

    def near(values: Floats | Indices, steps: int) -> Floats:
        """Take (..., peaks), and return a weighted sum of those around each peak."""
        grid = np.array([np.bincount(cells, row) for row in np.atleast_2d(values)])
        return np.asarray(ndimage.gaussian_filter1d(grid, steps, mode="constant")[:, cells])

    mean = excesses.mean(axis=0)
    power = _means(mean**2, clipping) + _SMALL**2
    biases, spreads = (
        _means((excesses - mean) * mean, clipping),
        _means((excesses - mean) ** 2, clipping),
    )
    rows = [3 * np.tanh(biases / power), np.log(spreads / power + _SMALL) / 2 + 1.5]
    for steps in _NEAR_STEPS:
        energy = near(power * lengths, steps)
        rows += [
            5 * np.tanh(near(biases * lengths, steps) / energy),
            np.log(near(spreads * lengths, steps) / energy + _SMALL) / 2 + 1.5,
            np.log(energy / near(lengths, steps) / power) / 2,
            np.log(near(lengths, steps) / (_GRID_SECONDS * rate)) / 2 + 1,
            near(lengths * clipping.signs[clipping.runs], steps)
            / near(lengths, steps)
            * clipping.signs[clipping.runs],
        ]
    padded, stops = np.pad(samples, 2), starts + lengths
    slopes = np.abs([padded[starts + 2] - padded[starts], padded[stops + 1] - padded[stops + 3]])
    whole = samples.copy()
    whole[clipping.places] += clipping.signs * mean
    rows += [
        np.log(np.array([lengths / 10, lengths / rate * 2000, np.sqrt(power) * 5])) / 1.5,
        np.log(np.sort(slopes, axis=0) * lengths / np.sqrt(power) / 8 + _SMALL),
        np.outer(
            np.log([rate / 30_000, (clipping.blur / _SMALL + 1) ** 0.5]), np.ones(len(starts))
        ),
        *_sparseness(whole, starts, rate),
    ]
    return np.vstack(rows, dtype=np.float32)


def _sparseness(samples: Floats, places: Indices, rate: int) -> list[Floats]:
    """Measure how sparse the sound around some places is, in short, medium and long windows."""
    rows, block = [], 16 * fft.next_fast_len(max(1, round(0.186 * rate / 16)), real=True)
    padded = np.pad(samples, (block, 2 * block))
    centres, owners = np.unique((places + block // 4) // (block // 2), return_inverse=True)
    excerpts = sliding_window_view(padded, 2 * block)[centres * (block // 2)]
    excerpts = excerpts * sparsity.window(2 * block, 2)
    for size in (block // 8, block // 2, 2 * block):
        frames = sliding_window_view(excerpts, size, axis=1)[:, :: size // 2]
        magnitudes = np.abs(fft.rfft(frames * sparsity.window(size, 2))).reshape(len(frames), -1)
        magnitudes /= np.sqrt((magnitudes**2).mean(axis=1, keepdims=True))
        rows.append(np.log([magnitudes.mean(axis=1), np.median(magnitudes, axis=1) + 1e-6]))
    short, middle, long = rows
    return [
        (middle / [[1], [2]] + 2)[:, owners],
        3 * (short - middle)[:, owners],
        3 * (long - middle)[:, owners],
    ]


def _means(values: Floats, clipping: Clipping) -> Floats:
    """Take (..., clipped samples), and return each peak's mean."""
    return np.asarray(np.add.reduceat(values, clipping.runs, axis=-1) / clipping.lengths)


@functools.cache
def _network() -> Perceptron:
    return Perceptron.load(WEIGHTS)
