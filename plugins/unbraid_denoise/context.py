"""The network's slowly changing inputs: each band's levels in the seconds around a frame.

Levels are in bels. The weights were trained on exactly these features, in this order. The constant
factors and offsets bring each feature to about ±1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands, Doubles, across_bands, stacked_rows, total_level
from unbraid_denoise.calibration import Calibrated, Fit, fit_example, ramp
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.following import Following, finds_light_noise, make_following
from unbraid_denoise.guide import GUIDE_ROWS, compare_guide
from unbraid_denoise.levels import FLOOR, LOWEST, MEAN, PEAK, QUARTILE, STATISTICS, cells_in
from unbraid_denoise.limits import Limits, make_limits

_MAINS_HZ = np.array([[50], [60]])
_CLEAR_MAINS = (0.2, 0.5)  # The scores at which mains hum starts to be detected, and is certain.
_SETTLED_CELLS = cells_in(0.6)  # A fit to the floor of fewer cells is not remembered as the best.
_AMPLE_CELLS = cells_in(10)  # More cells than this make the levels no more reliable.
_RISKY_BELS = (-1.8, -0.7)  # Levels relative to the whole recording that give a risk of 0 and of 1.
_STEADY_BELS = 0.6  # An example is steady if its mean level is within this of its floor.
_CONSTANT_BELS = 0.3  # It is constant, like hiss, if its mean level is within this of its floor.
_EXAMPLE_ROWS = 2 * STATISTICS + 10
_LARGEST_FEATURE = 6


@dataclass(frozen=True, eq=False)
class Context:
    """The floor, features and limits of some runs. A run is consecutive frames that share them."""

    floor: Floats
    """The power of the noise floor, which the frames' features are relative to: (runs, bands)."""
    features: Floats
    """(runs, features, bands)."""
    limits: Limits
    uses_example: Sequence[bool]
    following: Following | None
    is_light: Sequence[bool]
    """For each run, whether an example is used, and it is constant or the guide removes little."""


class ContextMaker:
    """Computes each `Context` of one signal, and remembers the example's best fit to its floor.

    The noise counts as light where the guide removes less than `light_share` of the energy.
    """

    def __init__(
        self,
        grid: Grid,
        bands: Bands,
        example: NoiseExample | None,
        best: Fit,
        light_share: float = 0,
    ) -> None:
        self._light_share = light_share
        self._bands, self._example, self._best = bands, example, best
        if example:
            self._example_totals = total_level(example.levels[(FLOOR, MEAN, PEAK), :], bands)
            floor, mean, _ = self._example_totals.tolist()
            self._is_steady = example.has_level and mean - floor < _STEADY_BELS
            self._is_constant = example.has_level and mean - floor < _CONSTANT_BELS
            self._smoothed_example = across_bands(example.levels[:, : example.known_bands], 4)
        hertz = bands.hertz
        self._hum_bands = bands.between(40, 1000)
        # For 50 Hz and for 60 Hz mains, a curve over the bands that peaks at each harmonic.
        self._combs = np.cos(2 * np.pi * hertz / _MAINS_HZ) * (hertz > 30) * (hertz < 1500)
        self._fundamentals = np.abs(hertz - _MAINS_HZ) < 1.5 * grid.frequencies[1]
        self._log_widths = np.log10(bands.widths)
        # The features that never change: each band's frequency and width, and the frame rate.
        self._constant_rows = np.array(
            [
                np.log10(hertz.clip(20, 20_000) / 1000),
                1 / (1 + (hertz / 60) ** 2),
                1 / (1 + (hertz / 20) ** 2),
                np.log10(bands.widths.clip(1, 25)),
                np.full(len(bands), np.clip(math.log2(grid.frame_rate / 60), -0.3, 0.8)),
            ]
        )

    def describe(
        self, floors: Doubles, levels: Doubles, cells: int, guided: Floats | None
    ) -> Context:
        """Compute the context of the next runs of frames.

        Args:
            floors: An estimate of the noise's floor in bels, (runs, bands).
            levels: The levels over windows of time, the longest first: (runs, windows, 7, bands).
            cells: The number of cells in the longest window.
            guided: Each run's `GuideHistory.means`, or None for a network that does not read them.
        """
        bands, runs = self._bands, len(floors)
        whole = levels[:, 0, (MEAN, FLOOR, QUARTILE, PEAK)]
        totals = total_level(np.hstack([floors[:, None], whole, levels[:, 1:, MEAN]]), bands)
        total = totals[:, 1:2]
        examples = self._calibrated(floors, cells, totals[:, 2], totals[:, 1])
        peaks = floors - across_bands(floors, 2)
        low_peaks = peaks[:, self._hum_bands]
        mains = low_peaks @ self._combs[:, self._hum_bands].T * (5 / low_peaks.shape[1])
        # The low quantiles of noise lie close together, unlike those of a sound with no pauses.
        spread = levels[:, :2, QUARTILE] - levels[:, :2, LOWEST]
        overall = [
            np.full((runs, 1), math.log10(min(cells, _AMPLE_CELLS) / _AMPLE_CELLS)),
            totals[:, :1] - total,
            totals[:, 2:] - total,
            3 * (spread @ bands.regions).reshape(runs, -1),
            np.abs(low_peaks).sum(axis=1, keepdims=True) * (3 / low_peaks.shape[1]),
            mains.max(axis=1, keepdims=True),
        ]
        relative = levels - floors[:, None, None]
        smoothed = across_bands(relative[:, :, (LOWEST, QUARTILE, MEAN)], 4)
        rows = [
            self._constant_rows[None],
            relative.reshape(runs, -1, len(bands)),
            smoothed.reshape(runs, -1, len(bands)),
            peaks[:, None],
            (floors - across_bands(floors, 16))[:, None],
            (floors + self._log_widths - total + 4)[:, None] / 2,
            (np.maximum(mains, 0) @ self._combs)[:, None],
            (floors[:, None] - (floors @ bands.regions)[..., None]) / 2,
            np.hstack(overall)[..., None],
            self._example_rows(examples, floors, total),
        ]
        following, is_light = None, [False] * runs
        if guided is not None:
            guide_rows, following, is_light = self._weigh_guide(examples, guided)
            rows.append(guide_rows)
        features = stacked_rows(rows, (runs,), len(bands))
        np.clip(features, -_LARGEST_FEATURE, _LARGEST_FEATURE, out=features)
        is_hum = np.interp(mains.max(axis=1, keepdims=True), _CLEAR_MAINS, (0, 1))
        hum = self._fundamentals[mains.argmax(axis=1)] * is_hum
        limits = make_limits(bands, floors, hum, examples)
        uses_example = [example is not None for example in examples]
        return Context(limits.floor[:, 0], features, limits, uses_example, following, is_light)

    def _calibrated(
        self, floors: Doubles, cells: int, floor_totals: Doubles, totals: Doubles
    ) -> list[Calibrated | None]:
        """Shift the example to the level of each floor, or give None where it is not to be used.

        `floor_totals` and `totals` are the levels of the longest window's floor and mean, over all
        bands.
        """
        if not self._example:
            return [None] * len(floors)
        _, own_mean, _ = self._example_totals.tolist()
        examples = []
        fits = fit_example(self._example, floors)
        for fit, floor_total, total in zip(
            fits, floor_totals.tolist(), totals.tolist(), strict=True
        ):
            if cells >= _SETTLED_CELLS:
                self._best = max(self._best, fit)
            risks = (ramp(x - total, *_RISKY_BELS) for x in (floor_total, own_mean + fit.offset))
            example = Calibrated(self._example, fit, max(self._best, fit), *risks)
            # If a louder noise has replaced a steady one, the example would only limit the filter.
            examples.append(None if self._is_steady and example.is_replaced else example)
        return examples

    def _weigh_guide(
        self, examples: Sequence[Calibrated | None], guided: Floats
    ) -> tuple[Floats, Following | None, list[bool]]:
        """Return the guide's features, how far to follow it, and where it finds light noise."""
        if not self._example or not any(examples):
            features = np.zeros((len(examples), GUIDE_ROWS, len(self._bands)), np.float32)
            return features, None, [False] * len(examples)
        used = np.array([example is not None for example in examples])[:, None, None, None]
        corrections = np.array([example.correction if example else 0 for example in examples])
        arguments = self._example, corrections, self._bands
        agreement = compare_guide(used * guided, *arguments)
        is_light = used.ravel() & (
            self._is_constant | finds_light_noise(agreement, self._light_share)
        )
        return agreement.features, make_following(agreement, *arguments), is_light.tolist()

    def _example_rows(
        self, examples: Sequence[Calibrated | None], floors: Doubles, total: Doubles
    ) -> Floats:
        """Return the features that describe the example. They are zero in bands that it lacks."""
        rows = np.zeros((len(floors), _EXAMPLE_ROWS, floors.shape[1]), np.float32)
        if not (used := {run: example for run, example in enumerate(examples) if example}):
            return rows
        assert self._example is not None
        runs, known, has_level = (
            list(used),
            slice(self._example.known_bands),
            self._example.has_level,
        )
        corrections = np.array([[example.correction] for example in used.values()])
        fits = [
            [
                has_level,
                not has_level,
                2 * example.current.match,
                2 * example.best.match,
                example.current.offset - example.correction,
                example.unconfirmed_correction,
                abs(example.unconfirmed_correction),
            ]
            for example in used.values()
        ]
        overall = np.hstack([fits, self._example_totals + corrections - total[runs]])
        lowered = (floors[runs, known] - corrections)[:, None]
        rows[runs, :STATISTICS, known] = self._example.levels[:, known] - lowered
        rows[runs, STATISTICS : 2 * STATISTICS, known] = self._smoothed_example - across_bands(
            lowered, 4
        )
        rows[runs, 2 * STATISTICS :, known] = overall[..., None]
        return rows
