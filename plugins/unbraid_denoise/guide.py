"""Slowly changing inputs that tell the network how far to trust the guide separator.

The floor says little about a noise that keeps changing, such as barks or traffic. The guide does
find such a noise, but it also removes some of the wanted sound, even where there is no noise. It
can be trusted where what it removes has the level and the spectrum of the example.

Levels are in bels. The weights were trained on exactly these features, in this order.
"""

from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands, Doubles, across_bands, power_of, stacked_rows
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.levels import LEAST_POWER, MEAN, CellHistory

GUIDE_ROWS = 19
"""The number of features in an `Agreement`."""

_LEAST_SHARE = np.float32(1e-3)
_LARGEST_FEATURE = 4


class GuideHistory:
    """The recent power of a signal, and the part of it that the guide gives to the noise."""

    def __init__(self, grid: Grid, bands: int) -> None:
        self._history = CellHistory(grid, 2 * bands)

    def add(self, power: Floats, share: Floats) -> None:
        """Append the next frames' power and the noise's share of it, each (frames, bands)."""
        self._history.add(np.hstack([power, power * np.maximum(share, _LEAST_SHARE)]))

    def means(self, frame: int, windows: tuple[tuple[int, int], ...]) -> Floats:
        """Average both powers around a frame: (windows, 2, bands). Zeros mean that no cell is near.

        Each window is a number of cells before the frame and a number of frames after it. The
        first window reaches back furthest, and the cells before it are forgotten.
        """
        history = self._history
        history.forget(history.count_before(frame) - windows[0][0])
        now = history.count_before(frame)
        means = np.zeros((len(windows), history.cells.shape[1]), np.float32)
        for mean, (before, after) in zip(means, windows, strict=True):
            cells = history.cells[max(0, now - before) : history.count_before(frame + after)]
            mean[:] = cells.sum(axis=0) / max(1, len(cells))
        return means.reshape(len(windows), 2, -1)


class Agreement(NamedTuple):
    """How the guide and the signal compare with the example. Each array's first axis is runs."""

    features: Floats
    """The network's inputs: (runs, GUIDE_ROWS, bands). They are zero where nothing is known."""
    share: Doubles
    """The share of the signal's energy that the guide removes, or 0 if no cell is near."""
    excess: Doubles
    """The bels by which what the guide removes is louder than the example."""
    misfit: Doubles
    """The mean difference in bels between the shapes of the signal and of the example."""


def compare_guide(
    means: Floats, example: NoiseExample, corrections: Doubles, bands: Bands
) -> Agreement:
    """Compare what the guide removes with the example.

    Args:
        means: For each run, `GuideHistory.means` over a long and a short window, or
            zeros where the example is not used.
        example: The noise, at the level at which it was given.
        corrections: The bels that calibration adds to the example in each run, (runs,).
        bands: The bands that the arrays refer to.
    """
    known = slice(example.known_bands)
    widths, has_level = bands.widths[known], example.has_level
    energies = np.maximum(means[..., known], LEAST_POWER, dtype=float) * widths
    whole, taken = energies[:, :, 0], energies[:, :, 1]  # Each is (runs, windows, bands).
    own = power_of(example.levels[MEAN, known]) * widths
    whole_total, taken_total = whole.sum(axis=2), taken.sum(axis=2)
    shares = 2 * taken / whole - 1

    # How far the long window's two spectra lie above the example's: as they are, and in shape.
    gaps = across_bands(np.log10(energies[:, 0] / own), 2)
    weights = np.sqrt(energies[:, 0])
    weights /= weights.sum(axis=2, keepdims=True)
    misfits = np.abs(gaps - np.vecdot(gaps, weights)[..., None])
    taken_gaps = 2 * np.log10(taken_total / own.sum())
    common = np.minimum(whole[:, 0], own).sum(axis=1, keepdims=True)
    of_level = [
        taken_gaps,
        np.abs(taken_gaps[:, :1]),
        2 * np.log10(whole_total[:, :1] / own.sum()),
        corrections[:, None],
        np.abs(corrections[:, None]),
        3 * common / whole_total[:, :1],
        3 * common / own.sum(),
    ]
    share, misfit = taken_total / whole_total, np.vecdot(misfits, weights)
    of_shape = [4 * share - 2, 4 * misfit - 1]
    rows = [
        shares[:, :1],
        across_bands(shares, 4),
        has_level * gaps,
        has_level * np.abs(gaps[:, 1:]),
        2 * misfits[:, 1:],
        has_level * np.hstack(of_level)[..., None],
        np.hstack(of_shape)[..., None],
    ]
    heard = means[:, 0, 0].any(axis=1)
    features = np.zeros((len(means), GUIDE_ROWS, len(bands)), np.float32)
    features[heard, :, known] = stacked_rows(rows, (len(means),), example.known_bands)[heard]
    np.clip(features, -_LARGEST_FEATURE, _LARGEST_FEATURE, out=features)
    return Agreement(features, heard * share[:, 0], taken_gaps[:, 0] / 2, misfit[:, 0])
