"""Turning down the late sound that linear prediction leaves, with gains from a small network.

The classic rule is a Wiener gain against an exponential model of the late sound: Lebart, Boucher
and Denbigh, "A new method based on spectral subtraction for speech dereverberation" (2001). Here
that model is one of a network's inputs. For each band of each frame, the network says how much to
keep of the prediction's error, and of the prediction itself, which can hold wanted sound too.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Bands, Perceptron
from unbraid.plugin import Floats, Grid, Spectra
from unbraid_dereverb.decay import DB_PER_UNIT, MIDDLE_DB, Decay

LOOKAHEAD = 8
"""The number of later frames that the offline network reads."""

_BAND_PERCENT = 1.5
_ONSET = 4  # The late sound is modelled from frames that are at least this old.
_LAGS = (1, 2, 3, 4, 6, 9, 14)
_LEADS = (1, 2, 4, LOOKAHEAD)
_MODEL_SECONDS = (0.4, 2.5)  # Decay times to model, besides the estimated one.
_MEAN_SECONDS = 3.0
_FLOOR_RISE_DB = 3.0  # In a second.
_WIDE_BANDS = 8  # On each side.
_MOST_LOG_RATIO = 12
_TINY = 1e-60

# The powers that are tracked in each band. The last ones are the exponential models.
_INPUT, _ERROR, _PREDICTED, _FLOOR, _MEAN_INPUT, _MEAN_ERROR, _MEAN_PREDICTED, _MODEL = range(8)
_TRACKS = _MODEL + 1 + len(_MODEL_SECONDS)


class Features:
    """Describes each band of one signal's frames to the network, by ratios of powers.

    Args:
        grid: The grid of the frames.
        channels: The number of channels, whose powers are summed.
        looks_ahead: Whether to describe each frame only when `LOOKAHEAD` more have come.
    """

    def __init__(self, grid: Grid, channels: int, *, looks_ahead: bool) -> None:
        self.bands = bands = Bands(grid.frequencies, _BAND_PERCENT)
        self._frame_rate, self._lead = grid.frame_rate, LOOKAHEAD * looks_ahead
        shifts = [*(-lag for lag in _LAGS), *_LEADS * looks_ahead]
        own = [(track, 0) for track in range(1, _TRACKS)] + [(_INPUT, shift) for shift in shifts]
        own += [(_ERROR, shift) for shift in shifts if abs(shift) <= 2]
        wide = [(track, 0) for track in (_INPUT, _ERROR, _PREDICTED, _FLOOR, _MEAN_INPUT, _MODEL)]
        wide += [(_INPUT, shift) for shift in shifts if abs(shift) in (2, 4)]
        self._tracks, self._shifts = np.transpose([*own, *((_TRACKS + t, s) for t, s in wide)])
        distance = np.abs(np.arange(len(bands)) - np.arange(len(bands))[:, None])
        widening = np.maximum(1 - distance / (_WIDE_BANDS + 1), 0)
        self._widening = widening / widening.sum(axis=0)
        self._beside = np.clip(np.arange(len(bands)) + np.c_[[-2, -1, 1, 2]], 0, len(bands) - 1)
        place = np.log2((bands.hertz + 30) / 1000) / 2, np.log(bands.widths)
        self._constants = np.array(
            [*place, np.full(len(bands), np.log(min(channels, 2)))], np.float32
        )
        self._state = np.zeros((_TRACKS, len(bands)))
        self._inputs = np.zeros((_ONSET, len(bands)))
        self._logs = np.full((2 * _TRACKS, _LAGS[-1], len(bands)), np.log(_TINY))
        self._frames = 0

    def push(self, spectra: Spectra, predicted: Spectra, decay: Decay) -> Floats:
        """Take frames and their prediction, and describe those that are due.

        Both are (channels, frames, bins), and the result is (frames, features, bands).
        """
        parts = np.array([spectra, spectra - predicted, predicted])
        powers = self.bands.pool((parts.real**2 + parts.imag**2).sum(axis=1))
        tracks = np.stack([self._tracked(frame, decay) for frame in powers.swapaxes(0, 1)], axis=1)
        logs = np.log(np.concatenate([tracks, tracks @ self._widening]) + _TINY)
        logs = np.concatenate([self._logs, logs], axis=1)
        due = np.arange(_LAGS[-1], logs.shape[1] - self._lead)
        self._logs = logs[:, len(due) :]
        reference = logs[_INPUT, due][:, None]
        near = logs[self._tracks, due[:, None] + self._shifts], logs[_ERROR, due][:, self._beside]
        ratios = (np.concatenate(near, axis=1) - reference).astype(np.float32)
        room = [np.log(decay.seconds), *((db - MIDDLE_DB) / DB_PER_UNIT for db in decay[1:3])]
        shape = len(due), len(room), len(self.bands)
        fixed = np.broadcast_to(self._constants, shape), np.full(shape, np.c_[room], np.float32)
        return np.hstack([np.clip(ratios, -_MOST_LOG_RATIO, _MOST_LOG_RATIO) / 3, *fixed])

    def _tracked(self, powers: Floats, decay: Decay) -> NDArray[np.float64]:
        """Update the tracks with one frame's input, error and prediction, and return them."""
        state, slot = self._state, self._frames % _ONSET
        self._frames += 1
        state[:_FLOOR] = powers
        state[_MEAN_INPUT:_MODEL] += (powers - state[_MEAN_INPUT:_MODEL]) / min(
            self._frames, _MEAN_SECONDS * self._frame_rate
        )
        kept = 1e-6 ** (1 / (np.c_[[decay.seconds, *_MODEL_SECONDS]] * self._frame_rate))
        state[_MODEL:] = kept * state[_MODEL:] + (1 - kept) * self._inputs[slot]
        self._inputs[slot] = powers[_INPUT]
        level, floor = self._inputs.mean(axis=0), state[_FLOOR]
        risen = floor * 10 ** (_FLOOR_RISE_DB / 10 / self._frame_rate)
        is_known = (floor > 0) & (self._frames > 2 * _ONSET)
        state[_FLOOR] = np.where(is_known, np.minimum(risen, level), level)
        return state.copy()


def shares_to_remove(network: Perceptron, features: Floats) -> Floats:
    """Return the shares to remove of the error and of the prediction: (2, frames, bands)."""
    return np.asarray((1 - np.tanh(network(features) / 2)) / 2, np.float32).swapaxes(0, 1)
