"""A blind estimate of a room's decay, from how fast the level of the sound in it can fall.

Dry speech falls by tens of dB within 100 ms. In a room, even its fastest falls follow the room's
own decay. So the meter keeps histograms of the change in level over several lags, and a small
network turns their quantiles into the decay time and the level of the late sound. Notes that ring
fall slowly too, so the network is also told how peaked the spectrum is, and says if it is speech.
"""

from typing import NamedTuple

import numpy as np

from unbraid.numerics import Perceptron, band_overlaps
from unbraid.plugin import Floats, Grid

_EDGES = np.geomspace(150, 3800, 10)  # Of nine bands, which a telephone's rate holds too.
_GROUPS = 3  # Neighbouring bands share their histograms.
_LAG_SECONDS = (0.032, 0.064, 0.096, 0.144, 0.21, 0.3, 0.45, 0.72, 1.3)
_QUANTILES = np.array([0.01, 0.04, 0.12, 0.3, 0.7, 0.88, 0.97])
_RANGE_DB = 70
_LOUDNESS_POWER = 0.35  # A change counts by the power of its louder end, raised to this.
_TINY = 1e-60

DB_PER_UNIT = 10.0
"""The network gives levels in units of this many dB, counted from `MIDDLE_DB`."""
MIDDLE_DB = -15.0


class Decay(NamedTuple):
    """What is known of a room. Levels compare its sound after 50 ms with that before."""

    seconds: float
    """The time that the late sound takes to fall by 60 dB."""
    late_db: float
    """The late sound's most likely level."""
    least_late_db: float
    """A level that the late sound reaches in nine of ten recordings that look like this one."""
    speech_odds: float
    """The log-odds that the sound is speech. Notes that ring cannot be told from a room."""


class DecayMeter:
    """Gathers the changes in level of one signal.

    Args:
        grid: The grid of the frames.
        memory_seconds: The time constant with which it forgets, for a stream.
    """

    def __init__(self, grid: Grid, memory_seconds: float = np.inf) -> None:
        self._bands = band_overlaps(grid.band_edges, _EDGES).astype(np.float64)
        self._lags = np.array([grid.frames_in(seconds) for seconds in _LAG_SECONDS])
        self._frame_rate, self._memory = grid.frame_rate, memory_seconds * grid.frame_rate
        self._recent = np.zeros((self._lags.max(), len(_EDGES) - 1))
        self._counts = np.zeros((len(self._lags), _GROUPS, 2 * _RANGE_DB + 1))
        self._frames = 0.0
        self._bins = np.flatnonzero(self._bands.any(axis=1))
        self._means = self._bands[self._bins] / (self._bands.sum(axis=0) + _TINY)
        self._magnitudes = np.zeros(len(self._bins))  # This and the next are sums over frames.
        self._band_magnitudes = np.zeros(len(_EDGES) - 1)

    def push(self, power: Floats) -> None:
        """Take the power of some more frames, (frames, bins)."""
        levels = np.concatenate([self._recent, now := power @ self._bands])
        before = levels[len(self._recent) + np.arange(len(now)) - self._lags[:, None]]
        self._recent = levels[len(now) :]
        change = np.clip(10 * np.log10((now + _TINY) / (before + _TINY)), -_RANGE_DB, _RANGE_DB)
        # An edit to digital silence, like the start of the signal, says nothing about the room.
        weights = np.maximum(now, before) ** _LOUDNESS_POWER * (np.minimum(now, before) > 0)
        histogram = np.arange(self._counts[..., 0].size).reshape(-1, 1, _GROUPS)
        histogram = histogram.repeat(now.shape[1] // _GROUPS, axis=-1)
        cells = histogram * self._counts.shape[-1] + np.rint(change + _RANGE_DB).astype(int)
        counts = np.bincount(cells.ravel(), weights.ravel(), self._counts.size)
        kept = np.exp(-len(now) / self._memory)
        self._counts = kept * self._counts + counts.reshape(self._counts.shape)
        own = power[:, self._bins].astype(np.float64)
        self._magnitudes = kept * self._magnitudes + np.sqrt(own).sum(axis=0)
        self._band_magnitudes = kept * self._band_magnitudes + np.sqrt(own @ self._means).sum(
            axis=0
        )
        self._frames = kept * self._frames + np.count_nonzero(now.any(axis=1))

    def features(self) -> Floats:
        """Return the quantiles, the spectrum's shape, and the amount of sound: (features, 1)."""
        totals = self._counts.sum(axis=-1, keepdims=True)
        shares = (self._counts / (totals + _TINY))[..., None, :]
        below = _QUANTILES[:, None] - (np.cumsum(shares, axis=-1) - shares)
        change = np.clip(below / (shares + _TINY), 0, 1).sum(axis=-1) - _RANGE_DB - 0.5
        evidence = np.log(min(self._frames / self._frame_rate, 20) + 0.1) - 1
        # Each frame of a voiced sound is peaked. The frames' mean is too if the pitches recur.
        mean = self._magnitudes @ self._means
        in_frames = np.log((mean + _TINY) / (self._band_magnitudes + _TINY))
        beside = np.pad(self._magnitudes, 2)
        ripple = np.abs(self._magnitudes - (beside[:-4] + beside[4:]) / 2) @ self._means
        in_mean = np.log(ripple / (mean + _TINY) + 0.02)
        tilt = mean / (mean.sum() + _TINY)
        parts = (
            (change * (totals > 0) / 15).ravel(),
            8 * in_frames + 2,
            2 * in_mean + 3,
            5 * tilt,
            [evidence],
        )
        return np.concatenate(parts, dtype=np.float32)[:, None]

    def estimate(self, network: Perceptron) -> Decay:
        """Estimate the room from the frames so far."""
        log_seconds, *levels, speech_odds = network(self.features())[:, 0].tolist()
        late_db, least_late_db = (MIDDLE_DB + DB_PER_UNIT * level for level in levels)
        seconds = float(np.clip(np.exp(log_seconds), 0.1, 10))
        return Decay(seconds, late_db, least_late_db, speech_odds)
