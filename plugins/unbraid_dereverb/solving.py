"""The three stages in a row, on a span of a recording or on each frame of a stream."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Grid, Spectra
from unbraid_dereverb import networks
from unbraid_dereverb.decay import Decay, DecayMeter
from unbraid_dereverb.prediction import RunningPredictor, late_sound
from unbraid_dereverb.suppression import LOOKAHEAD, Features, shares_to_remove

_EARLY_SECONDS = 0.048  # The room's first reflections are wanted.
_HIGHEST_PREDICTED_HERTZ = 4000  # Above this, speech is weak and rooms are short.
_ITERATIONS = 2
_MOST_TAPS, _MOST_RUNNING_TAPS = 64, 32  # Over all channels.
_FRAMES_PER_TAP = 12  # With fewer, the filter would fit the speech too.
_FRAMES_AT_ONCE = 32
_LOWEST_HERTZ = 25
_PIECE_SECONDS, _DRIER_DB, _LEAST_WET_PIECES = 2, 10, 2
_MEMORY_SECONDS = 15
_TURN_SECONDS = 0.25
_LATE_DB, _SPEECH_ODDS = (-25, -19), (-0.5, 1)  # Where the treatment begins, and where it is whole.
_MOST_PREDICTED = 1.5  # Of a frame's energy.


@dataclass(frozen=True)
class Settings:
    """What to run, and on which grid."""

    grid: Grid
    prediction_seconds: float
    suppresses: bool
    speech_only: bool

    @property
    def delay(self) -> int:
        """The age in frames of the newest frame that the prediction reads."""
        return self.grid.frames_in(_EARLY_SECONDS)

    @property
    def predicted_bins(self) -> int:
        """The number of bins, from the lowest, that are predicted."""
        return int(np.searchsorted(self.grid.frequencies, _HIGHEST_PREDICTED_HERTZ))

    def taps(self, channels: int, most: int) -> int:
        """Return the filter's length for each channel, if all together may have `most` taps."""
        return min(round(self.prediction_seconds * self.grid.frame_rate), most // channels)

    def amount(self, decay: Decay) -> float:
        """Return the share of the late sound to remove, which is 0 unless there surely is some."""
        is_speech = np.interp(decay.speech_odds, _SPEECH_ODDS, [0, 1]) if self.speech_only else 1
        return float(is_speech * np.interp(decay.least_late_db, _LATE_DB, [0, 1]))


def room_of(spectra: Spectra, grid: Grid) -> Decay:
    """Estimate the room from (channels, frames, bins)."""
    meter = DecayMeter(grid)
    for start in range(0, spectra.shape[1], 8 * _FRAMES_AT_ONCE):
        meter.push(_power(spectra[:, start : start + 8 * _FRAMES_AT_ONCE]))
    return meter.estimate(networks.load("decay"))


def wet_frames(spectra: Spectra, grid: Grid) -> NDArray[np.bool]:
    """Flag all frames but those of a dry stretch among wet ones, such as another talker's turn.

    The estimate of a room rests on the fastest falls in level, which a little dry speech hides.
    """
    pieces = np.array_split(
        spectra, max(1, spectra.shape[1] // grid.frames_in(_PIECE_SECONDS)), axis=1
    )
    rooms = [room_of(piece, grid) for piece in pieces]
    wet = [room.late_db for room in rooms if room.least_late_db > _LATE_DB[1]]
    least = np.median(wet) - _DRIER_DB if len(wet) >= _LEAST_WET_PIECES else -np.inf
    is_dry = [room.late_db < min(least, _LATE_DB[1]) for room in rooms]
    return ~np.repeat(is_dry, [piece.shape[1] for piece in pieces])


def without_offset(spectra: Spectra, grid: Grid) -> Spectra:
    """Silence the bins that a DC offset fills. It would be taken for a room that never decays."""
    return np.asarray(spectra * (grid.frequencies > _LOWEST_HERTZ))


def predict(spectra: Spectra, settings: Settings) -> Spectra:
    """Return the late sound that WPE predicts in a span, (channels, frames, bins)."""
    (channels, frames, _), bins = spectra.shape, settings.predicted_bins
    predicted = np.zeros_like(spectra)
    if taps := settings.taps(channels, min(_MOST_TAPS, frames // _FRAMES_PER_TAP)):
        predicted[..., :bins] = late_sound(spectra[..., :bins], taps, settings.delay, _ITERATIONS)
    return _limited(predicted, spectra)


def describe(
    features: Features, spectra: Spectra, predicted: Spectra, decay: Decay
) -> Iterator[Floats]:
    """Yield the offline network's inputs for a span, a few frames at a time."""
    for start in range(0, spectra.shape[1], _FRAMES_AT_ONCE):
        frames = slice(start, start + _FRAMES_AT_ONCE)
        yield features.push(spectra[:, frames], predicted[:, frames], decay)
    silence = np.zeros((len(spectra), LOOKAHEAD, spectra.shape[2]), np.complex64)
    yield features.push(silence, silence, decay)


def solve_span(spectra: Spectra, decay: Decay, settings: Settings) -> Spectra:
    """Return the late sound in a span, (channels, frames, bins)."""
    if not (share := np.float32(settings.amount(decay))):
        return np.zeros_like(spectra)
    predicted = predict(spectra, settings)
    if not settings.suppresses:
        return share * predicted
    features = Features(settings.grid, len(spectra), looks_ahead=True)
    network, pieces = networks.load("offline"), describe(features, spectra, predicted, decay)
    shares = np.concatenate([shares_to_remove(network, piece) for piece in pieces], axis=1)
    return _removed(spectra, predicted, features.bands.spread(share * shares))


class Stream:
    """Follows the room of a live signal, a frame at a time.

    Attributes:
        features: What describes the frames to the network.
        decay: The latest estimate of the room.
    """

    def __init__(self, settings: Settings, channels: int) -> None:
        grid, self._settings = settings.grid, settings
        self._meter, self._turn = DecayMeter(grid, _MEMORY_SECONDS), grid.frames_in(_TURN_SECONDS)
        self._predictor = None
        if taps := settings.taps(channels, _MOST_RUNNING_TAPS):
            shape, memory = (channels, settings.predicted_bins), grid.frames_in(_MEMORY_SECONDS)
            self._predictor = RunningPredictor(shape, taps, settings.delay, memory, self._turn)
        self._unmetered: list[Floats] = []
        self._amount = 0.0
        self.features = Features(grid, channels, looks_ahead=False)
        self.decay = Decay(0.5, _LATE_DB[0], _LATE_DB[0], 0)

    def push(self, frame: Spectra) -> Spectra:
        """Take a frame, (channels, bins), and return its late sound."""
        predicted = self.predict(frame := without_offset(frame, self._settings.grid))
        self._amount += np.clip(self._settings.amount(self.decay) - self._amount, -0.1, 0.1)
        if not self._settings.suppresses:
            return np.float32(self._amount) * predicted
        described = self.features.push(frame[:, None], predicted[:, None], self.decay)
        if not self._amount:
            return np.zeros_like(frame)
        shares = np.float32(self._amount) * shares_to_remove(networks.load("online"), described)
        return _removed(frame, predicted, self.features.bands.spread(shares))

    def predict(self, frame: Spectra) -> Spectra:
        """Learn from a frame, and return the late sound that WPE predicts in it."""
        self._unmetered.append(_power(frame))
        if len(self._unmetered) == self._turn:
            self._meter.push(np.array(self._unmetered))
            self._unmetered, self.decay = [], self._meter.estimate(networks.load("decay"))
        predicted, bins = np.zeros_like(frame), self._settings.predicted_bins
        if self._predictor:
            predicted[:, :bins] = self._predictor.push(frame[:, :bins])
        return _limited(predicted, frame)


def _limited(predicted: Spectra, spectra: Spectra) -> Spectra:
    """Turn down predictions that are louder than their frames, as at an edit to silence."""
    energy, most = (_power(each).sum(axis=-1, keepdims=True) for each in (predicted, spectra))
    most *= np.float32(_MOST_PREDICTED)
    shares = np.divide(most, energy, out=np.ones_like(most), where=energy > most)
    return np.asarray(predicted * np.sqrt(shares))


def _power(spectra: Spectra) -> Floats:
    return np.asarray((spectra.real**2 + spectra.imag**2).sum(axis=0))


def _removed(spectra: Spectra, predicted: Spectra, shares: Floats) -> Spectra:
    of_error, of_prediction = shares
    return np.asarray(of_error * (spectra - predicted) + of_prediction * predicted)
