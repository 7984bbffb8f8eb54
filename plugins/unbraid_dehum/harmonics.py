"""Measuring the harmonics of a fundamental whose phase is known, and making sound from them.

Phases are in cycles of the fundamental. A harmonic's complex amplitude `a` stands for the sound
Re(a · exp(2πi · number · phase)), so a steady hum has constant amplitudes however it drifts.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unbraid.plugin import Floats, Spectra

Doubles = NDArray[np.float64]

MAINS = (50.0, 60.0)
TOLERANCE = 1.008
"""How far a fundamental may lie from its nominal frequency, as a ratio."""

_PERIODS = 4  # In a window. Its spectrum is then zero at every other harmonic.
_PADDING = 3
_HIGHEST_HERTZ = 12_000
_TABLE_POINTS_PER_HARMONIC = 16


class Comb:
    """The windows that measure the harmonics of about one frequency.

    Attributes:
        hop: The number of samples from one window to the next, which is half a window.
        numbers: The harmonics' numbers, from 1.
    """

    def __init__(self, hertz: float, rate: int) -> None:
        self.hertz, self.rate = hertz, rate
        self.hop = round(_PERIODS / 2 * rate / hertz)
        self.numbers = np.arange(1, max(2, int(min(_HIGHEST_HERTZ, 0.48 * rate) / hertz)))
        self._size = fft.next_fast_len(2 * self.hop * _PADDING, real=True)
        window = np.sin(np.pi / 2 * np.arange(2 * self.hop) / self.hop) ** 2
        self._window = (2 * window / window.sum()).astype(np.float32)
        bins = np.arange(min(self._size // 2, int(1.05 * _HIGHEST_HERTZ * self._size / rate)) + 1)
        self._centring = np.exp(2j * np.pi * bins * self.hop / self._size).astype(np.complex64)

    @property
    def frame_rate(self) -> float:
        """The number of windows in a second."""
        return self.rate / self.hop

    def spectra(self, windows: Floats) -> Spectra:
        """Transform (..., 2 × hop) samples, with phases that refer to each window's centre."""
        spectra = fft.rfft(windows * self._window, self._size)
        return np.asarray(spectra[..., : len(self._centring)] * self._centring)

    def amplitudes(
        self, spectra: Spectra, phase: Doubles, hertz: Doubles, highest: int | None = None
    ) -> Spectra:
        """Read the harmonics from (channels, frames, bins): (channels, frames, harmonics).

        `phase` and `hertz` give the fundamental at the centre of each frame.
        """
        place = np.outer(hertz, self.numbers[:highest]) * (self._size / self.rate)
        nearest = np.clip(np.rint(place), 1, spectra.shape[-1] - 2)
        offset = np.clip((place - nearest).astype(np.float32), -1, 1)
        below = nearest.astype(np.intp) + (spectra.shape[-1] * np.arange(len(phase)) - 1)[:, None]
        cells = spectra.reshape(len(spectra), -1)
        low, middle, high = (cells.take(below + step, axis=1) for step in range(3))
        between = middle + offset / 2 * (high - low + offset * (high + low - 2 * middle))
        return np.asarray(between * self.turns(-phase, highest))

    def turns(self, phase: Doubles, highest: int | None = None) -> Spectra:
        """Return how far each harmonic has turned at these phases: (frames, harmonics)."""
        cycles = np.outer(phase, self.numbers[:highest])
        angle = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
        turns = np.empty(angle.shape, np.complex64)
        turns.real, turns.imag = np.cos(angle), np.sin(angle)
        return turns

    def sound(self, amplitudes: Spectra, phase: Doubles) -> Floats:
        """Play each frame's amplitudes at its own phases, (frames, samples), from a wavetable.

        The result is (channels, frames, samples).
        """
        size = 1 << int(_TABLE_POINTS_PER_HARMONIC * max(amplitudes.shape[-1], 64)).bit_length()
        tables = fft.irfft(np.pad(amplitudes, ((0, 0), (0, 0), (1, 0))) / 2, size, norm="forward")
        tables = np.concatenate([tables, tables[..., :2]], axis=-1).reshape(len(tables), -1)
        place = (phase - np.floor(phase)) * size
        below = place.astype(np.intp)
        fraction = (place - below).astype(np.float32)
        below += (size + 2) * np.arange(len(phase))[:, None]
        low = tables.take(below, axis=1)
        return np.asarray(low + fraction * (tables.take(below + 1, axis=1) - low))


def power(values: Spectra) -> Floats:
    """Return the squared magnitudes."""
    return np.asarray(values.real**2 + values.imag**2)


def is_near(hertz: float, others: Sequence[float]) -> bool:
    """Return whether a fundamental is within the `TOLERANCE` of any of some others."""
    return any(1 / TOLERANCE <= hertz / other <= TOLERANCE for other in others)
