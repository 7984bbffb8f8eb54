"""The mask for the bleed that cancelling leaves: a small network's inputs, and its gain."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats, Spectra

WEIGHTS = Path(__file__).with_name("weights") / "debleed.npz"
TINY = np.float32(1e-10)
"""A power that is negligible in a band whose louder cells are near 1."""

_LATE_SECONDS, _LATE_DECAY_SECONDS = 0.15, 1.5
_FLOOR_SHARE = 0.1
_MOST_NEPERS = 12
_FRAMES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of a microphone's cells after cancelling. Most fields are (frames, bins)."""

    left: Spectra
    """What cancelling has left."""
    heard: Floats
    """The microphone's power."""
    cancelled: Floats
    """The power that was subtracted."""
    doubt: Floats
    variance: Floats
    """Two estimates of the power of that prediction's error."""
    bleed: Floats
    """The power of the bleed, as the other sources' levels suggest it."""
    weights: Floats
    """How much each cell tells about the filters."""
    lead: Floats
    """This channel's row of `leads`."""
    frame_rate: float

    @functools.cached_property
    def left_power(self) -> Floats:
        """The power of `left`."""
        return power(self.left)


def power(spectra: Spectra) -> Floats:
    """Return the squared magnitudes."""
    return np.asarray(np.square(spectra.real) + np.square(spectra.imag))


def local_mean(values: Floats, weights: Floats, frames: int) -> Floats:
    """Sum weighted values over a band, and average that over nearby frames: (frames, 1)."""
    sums = np.vecdot(values, weights).astype(np.float64)
    if frames > 2 * len(sums):
        return np.full((len(sums), 1), sums.sum() / frames, np.float32)
    means = np.convolve(sums, np.full(frames, 1 / frames))[frames // 2 :][: len(sums)]
    return means.astype(np.float32)[:, None]


def smoothed_over_bins(values: Floats) -> Floats:
    """Average each cell of (frames, bins) with its two neighbours in frequency."""
    padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
    return np.asarray((padded[:, :-2] + values + padded[:, 2:]) / 3)


def leads(spectra: Spectra, shares: Floats) -> Floats:
    """Return how far each channel is over the bleed that it should hear: (channels, frames).

    It is the mean of a logarithm over the bins that are given, and tells every band who is heard.
    """
    heard = power(spectra)
    bleed = np.tensordot(shares, heard, 1)
    return np.asarray(np.log((heard + TINY) / (bleed + TINY)).clip(-3, 6).mean(axis=-1))


def features(evidence: Evidence) -> Floats:
    """Describe each cell by the logarithms of ratios of powers: (features, frames, bins)."""
    e, left = evidence, evidence.left_power
    late = _late(e.bleed, e.frame_rate)
    logs = np.log(np.array([left, e.bleed, e.doubt, e.heard, e.cancelled, e.variance, late]) + TINY)
    nearby = box_means(logs[:3])
    in_frame = logs.mean(axis=2, keepdims=True)
    rank = int(_FLOOR_SHARE * len(left))
    floor = np.partition(nearby[0], rank, axis=0)[rank]
    neighbours = np.pad(logs[0], ((2, 2), (0, 0)), mode="edge")
    levels = [*logs, *nearby[1:], in_frame[0], floor, neighbours[:-4], neighbours[4:]]
    ratios = [*(in_frame[1:5] - in_frame[0]), e.lead[:, None]]
    for frames in (round(e.frame_rate) | 1, 2 * len(left) + 1):  # Over a second, and the span.
        parts = e.bleed, left, e.heard, e.cancelled
        means = np.log([local_mean(part, e.weights, frames) + TINY for part in parts])
        ratios += [*(means[1:] - means[0])]
    result = np.empty((len(levels) + len(ratios), *left.shape), np.float32)
    for row, level in zip(result, levels, strict=False):
        np.subtract(level, nearby[0], out=row)
    result[len(levels) :] = ratios
    return np.multiply(result.clip(-_MOST_NEPERS, _MOST_NEPERS, out=result), 0.25, out=result)


def gains(network: Perceptron, evidence: Evidence) -> Floats:
    """Return the share of each cell to keep, (frames, bins)."""
    inputs = features(evidence)
    cells, step = inputs.reshape(len(inputs), -1), _FRAMES_AT_ONCE * inputs.shape[2]
    odds = np.hstack([network(cells[:, at : at + step]) for at in range(0, cells.shape[1], step)])
    return np.asarray((1 + np.tanh(odds / 2).reshape(inputs.shape[1:])) / 2, np.float32)


@functools.cache
def shipped_network() -> Perceptron:
    """Load the weights that `training/debleed.py` made."""
    return Perceptron.load(WEIGHTS)


def box_means(planes: Floats) -> Floats:
    """Average (planes, frames, bins) over three frames and five bins, mirrored at the edges."""
    padded = np.pad(planes, ((0, 0), (1, 1), (0, 0)), "edge")
    sums = padded[:, :-2] + planes + padded[:, 2:]
    return np.asarray(sums @ _bin_averages(planes.shape[2]))


@functools.cache
def _bin_averages(bins: int) -> Floats:
    mirrored = np.pad(np.eye(bins, dtype=np.float32), ((0, 0), (2, 2)), "symmetric")
    return np.asarray(sliding_window_view(mirrored, 5, axis=1).sum(axis=2) / 15)


def _late(bleed: Floats, frame_rate: float) -> Floats:
    """Return the power that a long room would still hold of the earlier bleed."""
    decay = np.float32(1e-6 ** (1 / frame_rate / _LATE_DECAY_SECONDS))
    delay = round(_LATE_SECONDS * frame_rate)
    late = np.pad((1 - decay) * smoothed_over_bins(bleed), ((delay, 0), (0, 0)))[: len(bleed)]
    for doubling in range(6):
        late[2**doubling :] += decay ** (2**doubling) * late[: -(2**doubling)]
    return late
