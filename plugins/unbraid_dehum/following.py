"""Following a hum in a stream, with no delay: Kalman filters predict it from the frames so far."""

import math
from collections import deque

import numpy as np
from scipy import fft

from unbraid.plugin import Floats, Spectra
from unbraid_dehum.harmonics import TOLERANCE, Comb, power
from unbraid_dehum.steady import (
    CORRELATED_FRAMES,
    FAIR_SNR,
    LOW_HARMONICS,
    TINY,
    Steady,
    corrections,
    fit_steady,
    looks_like_hum,
    power_around,
)

_LISTENING_SECONDS, _EVEN_SECONDS = 2.4, 4
_SEARCH_EVERY = 5  # Frames.
_SEARCH_POINTS, _OFFSETS = 1024, 161
_LEAST_SEARCH_SNR = 25
_HERTZ_DRIFT, _LEVEL_DRIFT, _HARMONIC_DRIFT = 0.03, 0.1, 0.015  # Standard deviations in a second.
_CONFIDENCE = 4  # The weights take the larger of two estimates of power, so they are too small.
_MUTING_DOUBT, _LOSING_DOUBT = 8, 40


class Follower:
    """Listens for a hum near one frequency, locks onto it, and lets go when it stops.

    Attributes:
        hertz: The fundamental when it was last locked, or None if it never was.
    """

    def __init__(self, hertz: float, rate: int, channels: int) -> None:
        self._comb = comb = Comb(hertz, rate)
        self._window = np.zeros((channels, 1, 2 * comb.hop), np.float32)
        self._predicted = np.zeros((channels, 2 * comb.hop), np.float32)  # This hop, and the next.
        self._heard = deque[Spectra](maxlen=round(_LISTENING_SECONDS * comb.frame_rate))
        self._lock: _Lock | None = None
        self._filled = self._frames = self._streak = 0
        self.hertz: float | None = None

    def push(self, audio: Floats) -> Floats:
        """Take (channels, samples), and return the hum in them."""
        hop, hum, done = self._comb.hop, np.empty_like(audio), 0
        while done < audio.shape[1]:
            count = min(hop - self._filled, audio.shape[1] - done)
            inside, outside = slice(self._filled, self._filled + count), slice(done, done + count)
            self._window[:, 0, hop:][:, inside] = audio[:, outside]
            hum[:, outside] = self._predicted[:, inside]
            self._filled, done = (self._filled + count) % hop, done + count
            if not self._filled:
                self._next_frame()
        return hum

    def _next_frame(self) -> None:
        comb, hop = self._comb, self._comb.hop
        spectra = comb.spectra(self._window)
        self._window[..., :hop] = self._window[..., hop:]
        self._frames += 1
        if self._lock and not self._lock.update(spectra):
            self._lock = None
        if not self._lock:
            self._listen(spectra)
        before, self._predicted = self._predicted[:, hop:], np.zeros_like(self._predicted)
        if self._lock:
            self._predicted, self.hertz = self._lock.predict(), self._lock.hertz
        fall = np.linspace(1, 0, hop, endpoint=False, dtype=np.float32)
        self._predicted[:, :hop] += fall * (before - self._predicted[:, :hop])

    def _listen(self, spectra: Spectra) -> None:
        comb = self._comb
        phase = np.array([self._frames * comb.hertz / comb.frame_rate])
        self._heard.append(comb.amplitudes(spectra, phase, np.array([comb.hertz])))
        if len(self._heard) != self._heard.maxlen or self._frames % _SEARCH_EVERY:
            return
        low = np.concatenate([frame[..., :LOW_HARMONICS] for frame in self._heard], axis=1)
        streak, self._streak = self._streak + 1, 0
        if (offset := _best_offset(low, comb)) is None:
            return
        turns = comb.turns(-offset * np.arange(1 - low.shape[1], 1) / comb.frame_rate)
        spacing = _spacing(low * turns[:, : low.shape[2]], comb)
        self._streak = streak if spacing else 0
        # Even harmonics alone may be a note an octave up, so they must last longer.
        has_lasted = self._streak * _SEARCH_EVERY >= _EVEN_SECONDS * comb.frame_rate
        if spacing == 1 or (spacing == 2 and has_lasted):
            steady = fit_steady(np.concatenate(self._heard, axis=1) * turns, comb)
            self._lock = _Lock(comb, steady, float(phase[0]), comb.hertz + offset)
            self._heard.clear()
            self._streak = 0


def _best_offset(frames: Spectra, comb: Comb) -> float | None:
    """Return the change of the fundamental in Hz that makes the harmonics steadiest, if any."""
    weighted = frames / (power_around(frames) + TINY)
    snr = power(fft.fft(weighted, _SEARCH_POINTS, axis=1))
    snr = (snr / (power(weighted).sum(axis=1, keepdims=True) + TINY)).max(axis=0)
    offsets = comb.hertz * (TOLERANCE - 1) * np.linspace(-1, 1, _OFFSETS)
    numbers = comb.numbers[: frames.shape[2]]
    points = np.rint(np.outer(offsets, numbers) / comb.frame_rate * _SEARCH_POINTS).astype(int)
    along = snr[points % _SEARCH_POINTS, numbers - 1]
    best = along.sum(axis=1).argmax()
    return float(offsets[best]) if along[best].max() > _LEAST_SEARCH_SNR else None


def _spacing(frames: Spectra, comb: Comb) -> int:
    """Return the common divisor of a hum's harmonics, if several keep one level, or else 0."""
    whole = fit_steady(frames, comb)
    if len(numbers := whole.sure_numbers()) < 2:
        return 0
    is_level = np.ones(whole.estimates.shape, bool)
    for part in np.array_split(frames, 3, axis=1):
        estimates, variances = fit_steady(part, comb)
        is_level &= power(estimates - whole.estimates) < power(whole.estimates) / 10 + variances
    level = [n for n in numbers if (is_level & (whole.snr > FAIR_SNR))[..., n - 1].any()]
    return math.gcd(*level) if len(level) > len(numbers) / 2 and looks_like_hum(level) else 0


class _Lock:
    """The state of a hum that is being followed, at the centre of the latest frame."""

    def __init__(self, comb: Comb, steady: Steady, phase: float, hertz: float) -> None:
        self._comb, self._steady, self._step = comb, steady, 1 / comb.frame_rate
        self._state = np.array([phase % 1, hertz])
        self._covariance = np.diag([0.01, 0.03]) ** 2
        self._level_variance = self._doubt = 0.0
        self._other = steady.variances * np.float32(10)  # The power of the sound that is not hum.

    @property
    def hertz(self) -> float:
        """The fundamental."""
        return float(self._state[1])

    def update(self, spectra: Spectra) -> bool:
        """Take the next frame, and return whether the hum is still there."""
        step, (estimates, variances) = self._step, self._steady
        motion = np.array([[1, step], [0, 1]])
        state, covariance = motion @ self._state, motion @ self._covariance @ motion.T
        covariance[1, 1] += _HERTZ_DRIFT**2 * step
        self._level_variance += _LEVEL_DRIFT**2 * step
        frame, known = self._comb.amplitudes(spectra, state[:1], state[1:]), self._steady.amplitudes
        error = frame - estimates
        self._other = np.maximum(0.6 * self._other + 0.4 * power(error), power(error))
        weights = np.reciprocal(self._other + np.float32(1e-3) * power(known) + TINY)
        (turn, precision), (swell, level_precision) = (
            values[:, 0] for values in corrections(frame, known, np.float32(_CONFIDENCE) * weights)
        )
        gain = covariance[0] / (covariance[0, 0] + 1 / precision)
        self._state, self._covariance = (
            state + gain * turn,
            covariance - np.outer(gain, covariance[0]),
        )
        self._state[0] %= 1
        share = self._level_variance / (self._level_variance + 1 / level_precision)
        self._level_variance *= 1 - share
        powers = power(estimates)
        variances = variances + np.float32(_HARMONIC_DRIFT**2 * step) * powers
        shares = variances * weights / (variances * weights + np.float32(CORRELATED_FRAMES))
        estimates = (estimates + shares * error) * np.float32(1 + share * swell)
        self._steady = Steady(estimates, np.asarray(variances * (1 - shares), np.float32))
        # Evidence that subtracting the hum adds sound. Each harmonic's share of it is bounded.
        added = (power(frame - known) - power(frame)) * weights * (self._steady.snr > FAIR_SNR)
        evidence = np.clip(np.clip(added, -1, 1).sum(), -_MUTING_DOUBT, 1.5 * _MUTING_DOUBT)
        self._doubt = max(0, self._doubt + float(evidence) - 0.2)
        is_near = 1 / TOLERANCE**2 < self.hertz / self._comb.hertz < TOLERANCE**2
        return self._doubt < _LOSING_DOUBT and is_near

    def predict(self) -> Floats:
        """Return the hum in the next two hops."""
        comb, (phase, hertz) = self._comb, self._state
        phases = phase + hertz / comb.rate * np.arange(comb.hop, 3 * comb.hop)
        amplitudes = self._steady.without_tones() * np.float32(self._doubt < _MUTING_DOUBT)
        return comb.sound(amplitudes, phases[None])[:, 0]
