"""Making training mixtures from the examples, at all levels and with random changes of sound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import band_overlaps
from unbraid.plugin import Floats
from unbraid_split.bands import Edges, Layout

LOWEST_DB = -30
"""The networks are told of no lower level than this, which stands for a silent source."""

_SPEEDS = np.exp(np.linspace(-0.13, 0.13, 7))
_TONE_DB = 2.5  # The standard deviation of the random equalizers.
_RANGE_DB = 25  # The most that a sounding source lies under the loudest.
_LEVEL_ERROR_DB = 2  # The levels that the networks are told are only estimates.
_SILENT_SHARE = 0.1
_CUT_SHARE, _CUTS_HZ = 0.1, np.array([4000, 8000, 11_000, 16_000])  # As at lower sample rates.
_TABLE_ROWS = 4096  # Random equalizers and phases are looked up, which is faster than drawing them.


class Mixtures(NamedTuple):
    """A batch of short mixtures. The sources' long-term powers add up to about 1 a frame."""

    power: Floats
    """(mixtures, frames, bands)."""
    parts: Floats
    """Each source's own power: (sources, mixtures, frames, bands)."""
    ideal: Floats
    """The masks with the least squared error, shaped as `parts`."""
    shares: Floats
    """Each source's share of the long-term power, with an error: (mixtures, sources)."""
    scale: Floats
    """The long-term power of all but the loudest source, or a floor: (mixtures,)."""


class Mixer:
    """Mixes runs of frames from the examples, in the domain of band powers.

    Args:
        examples: Each source's summed magnitudes, (frames, bands), and the edges of those bands.
        layout: The bands to mix on.

    Attributes:
        mean_spectra: Each source's mean power, which sums to 1: (sources, bands).
    """

    def __init__(
        self, examples: Sequence[tuple[Floats, Edges]], layout: Layout, rng: np.random.Generator
    ) -> None:
        self._layout, self._amplitudes, means = layout, [], []
        for sums, edges in examples:
            # A change of speed is taken as a shift of pitch alone.
            power = np.stack(
                [layout.power(sums @ band_overlaps(s * edges, layout.edges)) for s in _SPEEDS]
            )
            power /= power.sum(axis=2).mean() + np.float32(1e-30)
            means.append(power.mean(axis=(0, 1)))
            self._amplitudes.append(np.sqrt(power, out=power))
        self.mean_spectra: Floats = np.array(means)
        curves = rng.standard_normal((_TABLE_ROWS, len(layout.bumps)), np.float32) @ layout.bumps
        self._tones = 10 ** (curves * np.float32(_TONE_DB / 20))
        self._tone_powers = self.mean_spectra @ np.square(self._tones).T + np.float32(1e-30)
        # In a wide band, the bins' phase differences partly cancel.
        phases = np.float32(2 * np.pi) * rng.random((_TABLE_ROWS, len(layout.widths)), np.float32)
        self._cosines = np.cos(phases) / np.sqrt(np.maximum(layout.widths / 2, 1))

    def draw(
        self, count: int, offsets: Sequence[int], rng: np.random.Generator, scored: slice
    ) -> Mixtures:
        """Draw mixtures of the frames at these offsets from a random place in each example.

        `parts` and `ideal` are given only for the frames that are `scored`.
        """
        gains = self._draw_gains(count, rng)
        cuts = np.where(rng.random(count) < _CUT_SHARE, rng.choice(_CUTS_HZ, count), np.inf)
        is_passed = self._layout.bands.hertz <= cuts[:, None]
        amplitudes = (
            self._draw_source(source, gains[:, source], is_passed, offsets, rng)
            for source in range(len(self._amplitudes))
        )
        power = np.square(next(amplitudes))
        parts, projections = [power[:, scored].copy()], [power[:, scored].copy()]
        for amplitude in amplitudes:
            # With a phase difference φ, |a + b|² = |a|² + |b|² + 2|a||b| cos φ.
            cross = self._cosines.take(rng.integers(_TABLE_ROWS, size=power.shape[:2]), axis=0)
            cross *= amplitude
            cross *= np.sqrt(power)
            growth = 1 + cross[:, scored] / (power[:, scored] + np.float32(1e-20))
            parts.append(np.square(amplitude[:, scored]))
            projections = [*(p * growth for p in projections), parts[-1] + cross[:, scored]]
            power += np.square(amplitude, out=amplitude)
            power += 2 * cross
            np.maximum(power, np.float32(0), out=power)
        ideal = np.array(projections)
        ideal /= power[:, scored] + np.float32(1e-20)
        told = gains * 10 ** (rng.normal(0, _LEVEL_ERROR_DB, gains.shape) / 10)
        shares = (told / told.sum(axis=1, keepdims=True)).astype(np.float32)
        scale = np.maximum(1 - gains.max(axis=1), 10 ** (-_RANGE_DB / 10)).astype(np.float32)
        return Mixtures(power, np.array(parts), ideal, shares, scale)

    def _draw_gains(self, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw each source's share of the power, (mixtures, sources), evenly over the range."""
        sources = len(self._amplitudes)
        places = (np.arange(count)[:, None] + rng.random((count, sources))) / count
        places[:, 1:] = rng.permuted(places[:, 1:], axis=0)
        places = (places - _SILENT_SHARE) / (1 - _SILENT_SHARE)
        others = np.where(places < 0, 1e-8, 10 ** (-_RANGE_DB * places / 10))
        # The sources take turns to be the loudest.
        turns = (np.arange(sources) - np.arange(count)[:, None] - 1) % sources
        gains = np.where(turns == sources - 1, 1, np.take_along_axis(others, turns, axis=1))
        return np.asarray(gains / gains.sum(axis=1, keepdims=True))

    def _draw_source(
        self,
        source: int,
        gains: NDArray[np.float64],
        is_passed: NDArray[np.bool],
        offsets: Sequence[int],
        rng: np.random.Generator,
    ) -> Floats:
        table, count = self._amplitudes[source], len(gains)
        speeds, starts = (rng.integers(size, size=(count, 1)) for size in table.shape[:2])
        tones = rng.integers(_TABLE_ROWS, size=count)
        levels = np.sqrt(gains / self._tone_powers[source, tones]).astype(np.float32)
        amplitude: Floats = table[speeds, (starts + offsets) % table.shape[1]]
        amplitude *= (self._tones[tones] * levels[:, None] * is_passed)[:, None]
        return amplitude


def level_features(shares: Floats) -> Floats:
    """Describe the sources' shares of the power, (..., sources), as (..., 2 × sources)."""
    decibels = 10 * np.log10(np.maximum(shares, np.float32(10 ** (LOWEST_DB / 10))))
    return np.concatenate([decibels, shares], axis=-1)
