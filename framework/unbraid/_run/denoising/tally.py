"""Estimating one channel's noise, and how far it fell, from the kept and the removed stem.

If a mask is the best estimate of each bin's share of the noise, the sum of removed × input is the
noise's energy. Of that, removed × removed was taken out, and removed × kept stays under the sound.
But a denoiser also takes a little of the sound, and that can far outweigh a faint noise. So the
estimate is held to what the input's quietest moments show, plus any louder noises.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

_PAUSE_SHARE = 0.25  # A window that keeps less of its energy than this is mostly noise.
# Many such windows hold the edge of a word. The true pauses are those that fell the most.
_PAUSE_QUANTILE = 0.75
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

    def of_mix(self, gain: float) -> float:
        """Return the energy of kept + gain × removed."""
        return self.kept + gain**2 * self.removed + 2 * gain * self.shared


class Tally:
    """A histogram of one channel's windows, by their level and their fall, to the nearest dB."""

    def __init__(self) -> None:
        self._cells: defaultdict[tuple[int, int], Energies] = defaultdict(Energies)

    def add(self, window: Energies) -> None:
        """Count a window, unless it is digital silence."""
        if window.input > 0:
            level, fall = 10 * math.log10(window.input), decibels(window.input, window.kept)
            self._cells[round(level), round(fall)] += window

    @property
    def cells(self) -> list[Energies]:
        """The sums of windows that are alike."""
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


def typical_pause(cells: Iterable[Energies], channels: int) -> Energies | None:
    """Return the cell that stands for the pauses of some channels, or None if they have too few."""
    pauses = [cell for cell in cells if cell.kept < _PAUSE_SHARE * cell.input]
    if (count := total(pauses).windows) < _LEAST_WINDOWS * channels:
        return None
    return _ranked(sorted(pauses, key=lambda c: -c.kept / c.input), _PAUSE_QUANTILE * (count - 1))


def decibels(larger: float, smaller: float) -> float:
    """Return the ratio of two energies in dB, up to a limit that also stands for silence."""
    if min(larger, smaller) <= 0:
        return _MOST_DB
    return min(10 * math.log10(larger / smaller), _MOST_DB)


def _ranked(cells: list[Energies], rank: float) -> Energies:
    """Return the cell that holds the window of this rank, from 0, or else the last."""
    for cell in cells:
        if (rank := rank - cell.windows) < 0:
            break
    return cell
