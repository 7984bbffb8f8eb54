"""Comparing every pair of channels: their noise floors, and the sounds that stand above those."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._engine.channels.snapshots import Snapshots

Matrix: TypeAlias = NDArray[np.float64]

UNRELATED, IMAGE = 0.28, 0.6
"""Coherence thresholds: signals are unrelated under the first, and one sound over the second."""

FAR_DB = 10
"""Two levels that differ by more are far apart."""

_FLOOR_QUANTILE = 0.15
_PAUSE_QUANTILE = 0.25
_ABOVE_FLOOR = 10.0  # A band holds a sound if it has this many times the power of its floor.
_LOUD_QUANTILE, _LOUD_RANGE = 0.9, 30.0  # Sounds far under a channel's loudest are left out.
_LEAD_QUANTILE, _LEAST_LEADS = 0.95, 3
_RANGE = 1e-12  # The least relative power, so that digital silence has a level in dB.


class Pairs(NamedTuple):
    """Each field is (channels, channels). Row `a` tells how the others compare with channel `a`.

    The fields about sounds are NaN in the row of a channel that has none above its floor.
    """

    floor_gap_db: Matrix
    """The mean distance between the two noise floors' spectra."""
    floor_lead_db: Matrix
    """How much louder the noise floor is in `a` than in the other channel."""
    floor_coherence: Matrix
    """The median coherence in the pauses."""
    usual_lead_db: Matrix
    """The median level of `a` over the other channel, while `a` has sound above its floor."""
    usual_coherence: Matrix
    """The median coherence at those times."""
    lead_db: Matrix
    """The 95th percentile of that level difference: the sounds that lean most towards `a`."""
    lead_coherence: Matrix
    """The median coherence of the 5% of sounds that lean most towards `a`."""


def compare_pairs(snapshots: Snapshots) -> Pairs:
    """Compare the channels, on snapshots of which at least one holds sound."""
    sounding = snapshots.power.sum(axis=2) > 0
    # The bass is left out: wind and handling make it differ even within a stereo pair.
    power = snapshots.power[..., 1:] / snapshots.power.max() + _RANGE
    by_channel = zip(power.swapaxes(0, 1), sounding.T, strict=True)
    floors = np.array([_floor(own[heard] if heard.any() else own) for own, heard in by_channel])
    floors_db = _decibels(floors)
    total_db = _decibels(floors.sum(axis=1))
    over_floor = power.sum(axis=2) / floors.sum(axis=1)
    rows = [
        (
            _floor_coherence(over_floor, a, snapshots.coherence[:, a]),
            *_sounds(power, a, floors[a], snapshots.coherence[:, a]),
        )
        for a in range(len(floors))
    ]
    gaps = np.abs(floors_db[:, None] - floors_db).mean(axis=2)
    return Pairs(gaps, total_db[:, None] - total_db, *np.swapaxes(rows, 0, 1))


def _floor(power: Matrix) -> Matrix:
    return np.asarray(np.sort(power, axis=0)[int(_FLOOR_QUANTILE * len(power))])


def _floor_coherence(over_floor: Matrix, a: int, coherence: NDArray[np.float32]) -> Matrix:
    order = np.argsort(np.maximum(over_floor[:, a, None], over_floor), axis=0, kind="stable")
    pauses = order[: 1 + int(_PAUSE_QUANTILE * len(order))]
    return _median(np.take_along_axis(coherence, pauses, axis=0))


def _sounds(power: Matrix, a: int, floor: Matrix, coherence: NDArray[np.float32]) -> Matrix:
    """Return row `a` of the last four fields of `Pairs`."""
    heard = np.einsum("scb,sb->sc", power, power[:, a] > _ABOVE_FLOOR * floor)
    own = np.sort(heard[heard[:, a] > 0, a])
    if len(own) < _LEAST_LEADS:
        return np.full((4, power.shape[1]), np.nan)
    loud = heard[:, a] >= min(own[int(_LOUD_QUANTILE * len(own))] / _LOUD_RANGE, own[-_LEAST_LEADS])
    leads, coherence = _decibels(heard[loud, a, None] / heard[loud]), coherence[loud]
    count = max(_LEAST_LEADS, round((1 - _LEAD_QUANTILE) * len(leads)))
    most = np.argsort(leads, axis=0, kind="stable")[-count:]
    lead = np.take_along_axis(leads, most, axis=0)[0]
    lead_coherence = _median(np.take_along_axis(coherence, most, axis=0))
    return np.array([_median(leads), _median(coherence), lead, lead_coherence])


def _median(values: NDArray[np.floating]) -> Matrix:
    return np.asarray(np.sort(values, axis=0)[len(values) // 2], np.float64)


def _decibels(power: Matrix) -> Matrix:
    return np.asarray(10 * np.log10(power))
