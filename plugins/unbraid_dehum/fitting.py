"""Fitting one hum to a span: a phase that all harmonics share, and an amplitude for each."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from unbraid.plugin import Floats, Spectra
from unbraid_dehum.harmonics import Comb, Doubles, power
from unbraid_dehum.phase import Course, best_course, smoothest_fit
from unbraid_dehum.search import Candidate
from unbraid_dehum.steady import (
    CORRELATED_FRAMES,
    FAIR_SNR,
    TINY,
    Steady,
    corrections,
    fit_steady,
    power_around,
    weigh,
)

_SEED_SECONDS = 1.25  # On each side of the candidate's time.
_SHORTEST_RUN_SECONDS = 0.5
_WANDERS = (2.0, 0.7)  # How freely the phase may move in the first round, and in the second.
_FOLLOWED_HARMONICS = 64
_LEAST_LEVEL = 0.3  # Under this share of its usual amplitude, the hum is taken to have stopped.
_MOST_GAIN, _MOST_GROWTH = 4, 2
_OWN_RUN_SECONDS = 3
_PHASE_BEND, _GAIN_BEND = 1e-3, 1e-2  # The most that each may curve from frame to frame.
_SWELL_SECONDS = (4, 1.5, 0.5, 0.2)
_SWELL_SPREAD = 0.3
_FRAMES_AT_ONCE = 16  # Their samples and spectra fit the CPU cache.


@dataclass(frozen=True, eq=False)
class Hum:
    """A fitted hum. Frame `t` is centred on sample `(t + 1) * comb.hop`."""

    comb: Comb
    runs: list[slice]
    """The stretches of frames in which it is present."""
    phase: Doubles
    amplitudes: Spectra
    """(channels, frames, harmonics), and zero outside the runs."""
    steady: Steady

    @property
    def seconds(self) -> float:
        """How long it is present."""
        return float(sum(run.stop - run.start for run in self.runs) / self.comb.frame_rate)

    @property
    def hertz(self) -> float:
        """The fundamental's median frequency."""
        steps = np.concatenate([np.diff(self.phase[run]) for run in self.runs])
        return float(np.median(steps) * self.comb.frame_rate)

    @property
    def stretches(self) -> list[slice]:
        """Its runs, joined where only a splice lies between them."""
        joined = self.runs[:1]
        for run in self.runs[1:]:
            is_near = run.start - joined[-1].stop < _SHORTEST_RUN_SECONDS * self.comb.frame_rate
            joined.append(slice(joined.pop().start, run.stop) if is_near else run)
        return joined

    def sound(self, length: int) -> Floats:
        """Return its samples, (channels, length)."""
        hop, channels = self.comb.hop, len(self.amplitudes)
        heard = np.flatnonzero(self.amplitudes.any(axis=(0, 1))).max(initial=0) + 1
        sound = np.zeros((channels, len(self.phase) + 3, hop), np.float32)  # From a hop early.
        ramp = np.arange(hop) / hop
        rise = ramp.astype(np.float32)
        for run in self.runs:
            # A run is continued by a frame at each end, to reach the span's edges or to fade there.
            before, after = int(run.start == 0), int(run.stop == len(self.phase))
            amplitudes = self.amplitudes[:, run, :heard]
            amplitudes = np.pad(amplitudes, ((0, 0), (before, 2 * after), (0, 0)), "edge")
            phase = np.pad(
                self.phase[run], (before + 1, 2 * after + 1), "reflect", reflect_type="odd"
            )
            for start in range(0, amplitudes.shape[1], _FRAMES_AT_ONCE):
                own = phase[start : start + _FRAMES_AT_ONCE + 2]
                phases = own[:-1, None] + np.diff(own)[:, None] * ramp
                both = self.comb.sound(
                    amplitudes[:, start : start + _FRAMES_AT_ONCE],
                    np.hstack([phases[:-1], phases[1:]]),
                )
                first, count = run.start - before + 1 + start, both.shape[1]
                sound[:, first : first + count] += both[..., :hop] * rise
                fallen = sound[:, first + 1 : first + 1 + count]
                fallen += (both[..., hop:] * (1 - rise))[:, : fallen.shape[1]]
        return sound.reshape(channels, -1)[:, hop : hop + length]


def fit_hum(audio: Floats, rate: int, candidate: Candidate) -> Hum | None:
    """Fit a hum that is like the sound at the candidate's time, wherever it is present."""
    comb = Comb(candidate.hertz, rate)
    windows = sliding_window_view(audio, 2 * comb.hop, axis=1)[:, :: comb.hop]
    parts = np.split(windows, range(_FRAMES_AT_ONCE, windows.shape[1], _FRAMES_AT_ONCE), axis=1)
    spectra = np.concatenate([comb.spectra(part) for part in parts], axis=1)
    times = np.arange(1, spectra.shape[1] + 1) / comb.frame_rate
    hertz = np.full(len(times), candidate.hertz)
    phase, is_on = hertz * times, np.abs(times - candidate.seconds) < _SEED_SECONDS
    steady = fit_steady(comb.amplitudes(spectra[:, is_on], phase[is_on], hertz[is_on]), comb)
    gain = np.ones((len(times), 1), np.float32)
    for wander in _WANDERS:
        hertz = ndimage.median_filter(hertz, int(2 * comb.frame_rate) | 1)
        phase = np.cumsum(hertz) / comb.frame_rate
        frames = comb.amplitudes(spectra, phase, hertz, _FOLLOWED_HARMONICS)
        course = _course(frames, steady.amplitudes * (steady.snr > FAIR_SNR), wander)
        shortest = _SHORTEST_RUN_SECONDS * comb.frame_rate
        if not (runs := [run for run in course.runs if run.stop - run.start >= shortest]):
            return None
        is_on[:] = False
        for run in runs:
            is_on[run] = True
        phase += course.phase
        gain[:] = 1
        for highest in (16, 48, None):  # An error of phase is larger in each higher harmonic.
            frames = comb.amplitudes(spectra, phase, hertz, highest) * (1 / gain)
            amplitudes = fit_steady(frames[:, is_on], comb).amplitudes
            turn, swell = corrections(frames, amplitudes, weigh(frames - amplitudes, amplitudes))
            for run in runs:
                phase[run] = smoothest_fit(phase[run] + turn[0, run], turn[1, run], _PHASE_BEND)
                hertz[run] = np.gradient(phase[run]) * comb.frame_rate
                old = gain[run, 0]
                new = smoothest_fit(old * (1 + swell[0, run]), swell[1, run] / old**2, _GAIN_BEND)
                gain[run, 0] = np.clip(new, 1 / _MOST_GAIN, _MOST_GAIN)
        hertz = np.interp(times, times[is_on], hertz[is_on])
        frames = comb.amplitudes(spectra, phase, hertz) * (1 / gain)
        steady = fit_steady(frames[:, is_on], comb)
    amplitudes = np.zeros_like(frames)
    amplitudes[:, is_on] = _changing(frames[:, is_on], steady.without_tones(), comb) * gain[is_on]
    for run in runs if len(runs) > 1 else ():  # At a splice, the hum may have changed.
        if run.stop - run.start >= _OWN_RUN_SECONDS * comb.frame_rate:
            own = fit_steady(frames[:, run], comb).without_tones()
            if power(own).sum() < _MOST_GROWTH * power(steady.amplitudes).sum():
                amplitudes[:, run] = _changing(frames[:, run], own, comb) * gain[run]
    return Hum(comb, runs, phase, amplitudes, steady)


def _course(frames: Spectra, steady: Spectra, wander: float) -> Course:
    """Find where the frames hold a hum with these amplitudes, and at which phase."""
    steady = steady[..., : frames.shape[2]]
    # The hum's own power in the divisor keeps one wrong harmonic from outvoting the others.
    weights = (frames != 0) / (power_around(frames) + 0.3 * power(steady) + TINY)
    matches = 2 * (weights * frames * steady.conj()).sum(axis=0)
    costs = (weights * power(steady)).sum(axis=(0, 2), dtype=np.float64)
    return best_course(matches, 2 * _LEAST_LEVEL * costs, wander)


def _changing(frames: Spectra, steady: Spectra, comb: Comb) -> Spectra:
    """Let the amplitudes change as quickly as predicts frames best from those around them."""
    heard = steady.any(axis=(0, 1))
    result, frames, steady = (
        steady.repeat(frames.shape[1], 1),
        frames[..., heard],
        steady[..., heard],
    )
    distance = np.abs(np.arange(1 - frames.shape[1], frames.shape[1]))

    def misfit(weights: Floats) -> float:
        return float(-np.log(weights + TINY).sum(dtype=np.float64))

    def fitted(curve: Floats, weights: Floats) -> Spectra:
        """Smooth the frames, where `curve` gives the weight of each distance."""
        kernel = sliding_window_view(curve, frames.shape[1])[::-1].copy()
        weights = weights * power(steady)
        pulls = np.ascontiguousarray(weights * (frames - steady)).view(np.float32)
        prior = CORRELATED_FRAMES / _SWELL_SPREAD**2
        return np.asarray(steady + (kernel @ pulls).view(np.complex64) / (kernel @ weights + prior))

    best, weights = steady, weigh(frames - steady, steady)
    least = misfit(weights)
    for seconds in _SWELL_SECONDS:
        curve = np.exp(
            -np.minimum((distance / (seconds * comb.frame_rate)) ** 2, 30), dtype=np.float32
        )
        predicted = fitted(curve * (distance > 4), weights)
        if (error := misfit(weigh(frames - predicted, steady))) < least:
            best, least = fitted(curve, weights), error
            weights = weigh(frames - best, steady)
    result[..., heard] = best
    return result
