"""Integrated loudness in LUFS, as ITU-R BS.1770-4 defines it, in constant memory."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from unbraid._audio import speakers
from unbraid._audio.biquads import BiquadFilter, gain_at
from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats

ABSOLUTE_GATE = -70.0
"""The level in LUFS below which a window is left out of the loudness."""

HOP_SECONDS = 0.1
"""The time from one window to the next."""

_RELATIVE_GATE = -10.0  # LU, from the loudness of the windows above the absolute gate.
_OFFSET = -0.691  # dB. It cancels the K-weighting's gain at 997 Hz.
_HOPS_IN_WINDOW = 4

# The histogram spans all that float32 audio can reach, so that the gates can follow any gain.
_LOWEST_LUFS, _HIGHEST_LUFS, _BINS_PER_LU = -200, 320, 100

# The standard's high shelf and high-pass, as second-order sections.
_STANDARD_RATE = 48_000
_STANDARD_SECTIONS = (
    (1.53512485958697, -2.69169618940638, 1.19839281085285, 1, -1.69065929318241, 0.73248077421585),
    (1, -2, 1, 1, -1.99004745483398, 0.99007225036621),
)

_SURROUND = 1.41  # The weight of a speaker that stands 60 to 120 degrees from the front.


class Measurement:
    """The loudness of a signal's overlapping 400 ms windows, as a histogram.

    Attributes:
        peak: The largest sample.
        is_short: Whether the signal is shorter than a window. All of it then counts as one.
    """

    def __init__(self, blocks: Iterable[Floats], format: Format) -> None:
        bins = np.arange(_LOWEST_LUFS * _BINS_PER_LU, _HIGHEST_LUFS * _BINS_PER_LU)
        self._bin_lufs = (bins + 0.5) / _BINS_PER_LU
        self._counts, self._powers = np.zeros((2, len(bins)))
        self.peak, self._length = 0.0, 0
        for powers in window_powers(map(self._noted, blocks), format):
            self._add(powers)
        self.is_short = self._length < _HOPS_IN_WINDOW * round(HOP_SECONDS * format.sample_rate)

    def lufs(self, gain_db: float = 0) -> float:
        """Return the integrated loudness after a gain, or -inf if no window passes the gate."""
        above_silence = self._mean_above(ABSOLUTE_GATE - gain_db)
        gate = max(ABSOLUTE_GATE - gain_db, above_silence + _RELATIVE_GATE)
        return self._mean_above(gate) + gain_db

    def _noted(self, block: Floats) -> Floats:
        self.peak = max(self.peak, float(np.abs(block).max(initial=0)))
        self._length += block.shape[1]
        return block

    def _add(self, powers: NDArray[np.float64]) -> None:
        """Add windows to the histogram, given the mean K-weighted power of each."""
        lufs = _OFFSET + 10 * np.log10(np.maximum(powers, 1e-300))
        bins = np.floor((lufs - _LOWEST_LUFS) * _BINS_PER_LU).astype(np.intp)
        kept = bins >= 0
        bins = np.minimum(bins[kept], len(self._counts) - 1)
        np.add.at(self._counts, bins, 1)
        np.add.at(self._powers, bins, powers[kept])

    def _mean_above(self, gate: float) -> float:
        """Return the loudness in LUFS of the windows that are louder than `gate`."""
        first = np.searchsorted(self._bin_lufs, gate)
        if not (count := self._counts[first:].sum()):
            return -math.inf
        return lufs_of(self._powers[first:].sum() / count)


def window_powers(blocks: Iterable[Floats], format: Format) -> Iterator[NDArray[np.float64]]:
    """Yield the mean K-weighted power of each 400 ms window, or of a shorter signal as a whole."""
    weighting = BiquadFilter(k_weighting(format.sample_rate), format.channels)
    weights = _channel_weights(format)
    hop = round(HOP_SECONDS * format.sample_rate)
    hops, length, energy = np.zeros(0), 0, 0.0
    for block in regroup(blocks, hop * max(1, BLOCK // hop)):
        power = weights @ np.square(weighting.push(block))
        length, energy = length + len(power), energy + float(power.sum())
        whole = power[: len(power) - len(power) % hop].reshape(-1, hop)
        hops = np.concatenate([hops[1 - _HOPS_IN_WINDOW :], whole.mean(axis=1)])
        if len(hops) >= _HOPS_IN_WINDOW:
            yield np.convolve(hops, np.ones(_HOPS_IN_WINDOW) / _HOPS_IN_WINDOW, "valid")
    if length < _HOPS_IN_WINDOW * hop:
        yield np.array([energy / max(1, length)])


def lufs_of(power: float) -> float:
    """Convert a mean K-weighted power to a loudness."""
    return _OFFSET + 10 * math.log10(power)


def _channel_weights(format: Format) -> NDArray[np.float64]:
    """Weigh each channel by its speaker. With no layout, the usual one for their number applies."""
    names = speakers.describe(format.speakers or speakers.usual_mask(format.channels)).split()
    surrounds = ("SL", "SR") if "SL" in names else ("BL", "BR")
    weights = {"LFE": 0.0} | dict.fromkeys(surrounds, _SURROUND)
    names += [""] * (format.channels - len(names))
    return np.array([weights.get(name, 1.0) for name in names[: format.channels]])


def k_weighting(sample_rate: int) -> NDArray[np.float64]:
    """Design second-order sections with the response that the standard specifies for 48 kHz.

    The poles and zeros are moved by the matched z-transform. At low rates, that keeps the response
    far better than the usual bilinear transform.
    """

    def moved(polynomial: tuple[float, ...]) -> NDArray[np.float64]:
        roots = np.roots(polynomial).astype(complex) ** (_STANDARD_RATE / sample_rate)
        return np.array([1, -roots.sum().real, roots.prod().real])

    sections = np.array([[*moved(row[:3]), *moved(row[3:])] for row in _STANDARD_SECTIONS])
    # Scale the first numerator to match the standard's gain at its reference frequency.
    hertz = min(997, sample_rate / 4)
    wanted = gain_at(np.array(_STANDARD_SECTIONS), hertz / _STANDARD_RATE)
    sections[0, :3] *= wanted / gain_at(sections, hertz / sample_rate)
    return sections
