"""The network's slow inputs: what the seconds around a frame say of each band's noise.

The weights were trained on exactly these features, in this order. Factors bring each near ±1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands, Doubles, across_bands, total_level
from unbraid_denoise.calibration import Calibrated, Fit, fit_example, ramp
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.levels import FLOOR, LOWEST, MEAN, PEAK, QUARTILE, STATISTICS, cells_in
from unbraid_denoise.limits import Limits, make_limits

_MAINS_HZ = np.array([[50], [60]])
_CLEAR_MAINS = (0.2, 0.5)
_SETTLED_CELLS, _AMPLE_CELLS = cells_in(0.6), cells_in(10)
_RISKY_BELS = (-1.8, -0.7)  # The share of the recording at stake, from no risk to the most.
_STEADY_BELS = 0.6
_EXAMPLE_ROWS = 2 * STATISTICS + 10
_LARGEST_FEATURE = 6


@dataclass(frozen=True, eq=False)
class Context:
    """What holds for a run of frames."""

    floor: Floats
    """The power that levels are relative to: (bands,)."""
    features: Floats
    """(features, bands)."""
    limits: Limits
    uses_example: bool


class ContextMaker:
    """Describes one signal, and remembers how well the example has fitted it."""

    def __init__(self, grid: Grid, bands: Bands, example: NoiseExample | None, best: Fit) -> None:
        self._bands, self._example, self._best = bands, example, best
        hertz = bands.hertz
        self._hum_bands = bands.between(40, 1000)
        self._combs = np.cos(2 * np.pi * hertz / _MAINS_HZ) * (hertz > 30) * (hertz < 1500)
        self._fundamentals = np.abs(hertz - _MAINS_HZ) < 1.5 * grid.frequencies[1]
        self._log_widths = np.log10(bands.widths)
        self._places = np.array(
            [
                np.log10(hertz.clip(20, 20_000) / 1000),
                1 / (1 + (hertz / 60) ** 2),
                1 / (1 + (hertz / 20) ** 2),
                np.log10(bands.widths.clip(1, 25)),
                np.full(len(bands), np.clip(math.log2(grid.frame_rate / 60), -0.3, 0.8)),
            ]
        )

    def describe(self, floor: Doubles, windows: Sequence[Doubles], cells: int) -> Context:
        """Compute the features.

        Args:
            floor: A first guess at the noise's floor, (bands,).
            windows: The levels over stretches of time, the longest first: each (7, bands).
            cells: The number of cells in the longest.
        """
        bands, levels = self._bands, np.array(windows)
        whole = levels[0, (MEAN, FLOOR, QUARTILE, PEAK), :]
        totals = total_level(np.vstack([floor, whole, levels[1:, MEAN]]), bands)
        floor_total, total, lasting_floor_total = totals[:3].tolist()
        example = self._calibrated(floor, cells, lasting_floor_total, total)
        peaks = floor - across_bands(floor, 2)
        low_peaks = peaks[self._hum_bands]
        mains = self._combs[:, self._hum_bands] @ low_peaks * (5 / len(low_peaks))
        # Noise keeps its low quantiles close together. Sound that never stops does not.
        spread = levels[:2, QUARTILE] - levels[:2, LOWEST]
        overall = [
            math.log10(min(cells, _AMPLE_CELLS) / _AMPLE_CELLS),
            floor_total - total,
            *(totals[2:] - total),
            *(3 * (spread @ bands.regions).ravel()),
            3 * np.abs(low_peaks).sum() / len(low_peaks),
            mains.max(),
        ]
        relative = levels - floor
        rows = [
            self._places,
            relative.reshape(-1, len(bands)),
            across_bands(relative[:, (LOWEST, QUARTILE, MEAN), :], 4).reshape(-1, len(bands)),
            peaks,
            floor - across_bands(floor, 16),
            (floor + self._log_widths - total + 4) / 2,
            np.maximum(mains, 0) @ self._combs,
            (floor - (floor @ bands.regions)[:, None]) / 2,
            np.array(overall)[:, None].repeat(len(bands), axis=1),
            self._example_rows(example, floor, total),
        ]
        features = np.vstack(rows, dtype=np.float32)
        np.clip(features, -_LARGEST_FEATURE, _LARGEST_FEATURE, out=features)
        hum = self._fundamentals[mains.argmax()] * ramp(mains.max(), *_CLEAR_MAINS)
        limits = make_limits(bands, floor, hum, example)
        return Context((10**floor).astype(np.float32), features, limits, example is not None)

    def _calibrated(
        self, floor: Doubles, cells: int, floor_total: float, total: float
    ) -> Calibrated | None:
        if not self._example:
            return None
        here = fit_example(self._example, floor)
        if cells >= _SETTLED_CELLS:
            self._best = max(self._best, here)
        own_floor, own_mean = total_level(self._example.levels[(FLOOR, MEAN), :], self._bands)
        claimed = own_mean + here.offset
        risks = (ramp(level - total, *_RISKY_BELS) for level in (floor_total, float(claimed)))
        example = Calibrated(self._example, here, max(self._best, here), *risks)
        # An example of a steady noise that has gone would only hold the filter back.
        is_steady = self._example.has_level and own_mean - own_floor < _STEADY_BELS
        return None if is_steady and example.is_outgrown else example

    def _example_rows(self, example: Calibrated | None, floor: Doubles, total: float) -> Floats:
        """They are zero in the bands that the example does not cover."""
        rows = np.zeros((_EXAMPLE_ROWS, len(floor)), np.float32)
        if not example:
            return rows
        known, has_level = example.noise.known, example.noise.has_level
        overall = [
            has_level,
            not has_level,
            2 * example.here.match,
            2 * example.best.match,
            example.here.offset - example.correction,
            example.guess,
            abs(example.guess),
            *(total_level(example.levels[(FLOOR, MEAN, PEAK), :], self._bands) - total),
        ]
        relative = (example.levels - floor)[:, :known]
        rows[:STATISTICS, :known] = relative
        rows[STATISTICS : 2 * STATISTICS, :known] = across_bands(relative, 4)
        rows[2 * STATISTICS :, :known] = np.array(overall)[:, None]
        return rows
