"""Estimating one channel's noise, and how far it fell, from the kept and the removed stem.

If a mask is the best estimate of each bin's share of the noise, the sum of removed × input is the
noise's energy. Of that, removed × removed was taken out, and removed × kept stays under the sound.
But a denoiser also removes a little of the wanted sound, which can far outweigh a faint noise. So
the estimate is capped at the noise floor of the input's quietest windows, plus any louder noises.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

_PAUSE_SHARE = 0.25  # A window that keeps less of its energy than this is mostly noise.
_DEEP_QUANTILE = 0.75
_LEAST_WINDOWS = 3
_FLOOR_QUANTILE, _FLOOR_RANGE = 0.03, 2
_SOUND_TAKEN = 0.1  # The most that a denoiser takes from the sound, as a share of what it keeps.
_MOST_DB = 90


@dataclass(frozen=True)
class Energies:
    """Sums, over some windows, of the products of the kept and the removed stem."""

    kept: float = 0
    removed: float = 0
    shared: float = 0
    """The sum of kept × removed."""
    windows: int = 0

    def __add__(self, other: "Energies") -> "Energies":
        return Energies(
            self.kept + other.kept,
            self.removed + other.removed,
            self.shared + other.shared,
            self.windows + other.windows,
        )

    @property
    def input(self) -> float:
        """The energy before any was removed."""
        return self.of_mix(1)

    @property
    def noise(self) -> float:
        """The noise's energy, if the mask is right."""
        return self.removed + max(self.shared, 0)

    @property
    def fall_db(self) -> float:
        """How much quieter the kept stem is than the input."""
        return decibels(self.input, self.kept)

    def of_mix(self, gain: float) -> float:
        """Return the energy of kept + gain × removed."""
        return self.kept + gain**2 * self.removed + 2 * gain * self.shared


class Tally:
    """A histogram of one channel's windows, by input level and attenuation, to the nearest dB."""

    def __init__(self) -> None:
        self._cells: defaultdict[tuple[int, int], Energies] = defaultdict(Energies)

    def add(self, window: Energies) -> None:
        """Count a window, unless it is digital silence."""
        if window.input > 0:
            self._cells[round(10 * math.log10(window.input)), round(window.fall_db)] += window

    @property
    def cells(self) -> list[Energies]:
        """The summed energies in each occupied cell of the histogram."""
        return list(self._cells.values())

    def noise(self) -> float:
        """Estimate the energy of all the noise."""
        if not (cells := sorted(self.cells, key=lambda cell: cell.input / cell.windows)):
            return 0
        whole = total(cells)
        low = _ranked(cells, max(_LEAST_WINDOWS - 1, _FLOOR_QUANTILE * whole.windows))
        most = _FLOOR_RANGE * low.input / low.windows
        quiet = total(cell for cell in cells if cell.input <= most * cell.windows)
        floor = quiet.input / quiet.windows
        plausible = sum(max(floor * c.windows, c.noise - _SOUND_TAKEN * c.kept) for c in cells)
        return min(whole.noise, plausible)


def total(cells: Iterable[Energies]) -> Energies:
    """Add up some cells."""
    return sum(cells, Energies())


def median_pause(cells: Iterable[Energies], channels: int) -> Energies | None:
    """Return the cell of the pause with the median attenuation, or None if pauses are too few."""
    noisy = sorted((c for c in cells if c.kept < _PAUSE_SHARE * c.input), key=lambda c: c.fall_db)
    if (count := total(noisy).windows) < _LEAST_WINDOWS * channels:
        return None
    # Many of these windows hold the edge of a word, and so are attenuated far less than true
    # pauses.
    deep = _ranked(noisy, _DEEP_QUANTILE * (count - 1))
    pauses = [cell for cell in noisy if cell.fall_db >= deep.fall_db / 2]
    return _ranked(pauses, total(pauses).windows // 2)


def decibels(larger: float, smaller: float) -> float:
    """Return the ratio of two energies in dB, capped at `_MOST_DB`, which silence also gives."""
    if min(larger, smaller) <= 0:
        return _MOST_DB
    return min(10 * math.log10(larger / smaller), _MOST_DB)


def _ranked(cells: list[Energies], rank: float) -> Energies:
    """Return the cell that holds the `rank`-th window, counted from 0, or else the last cell."""
    for cell in cells:
        if (rank := rank - cell.windows) < 0:
            break
    return cell
