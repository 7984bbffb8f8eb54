"""Learning the noise's levels from an example, and adapting them to a recording."""

from dataclasses import dataclass

import numpy as np

from unbraid.numerics import Bands as Pooling
from unbraid.plugin import Example, Floats, Grid, Model, Params, SourceModel, UnbraidError
from unbraid_denoise.bands import PERCENT, Bands, Doubles, floored
from unbraid_denoise.levels import CELL_SECONDS, LEAST_POWER, STATISTICS, summarize

LEVELS = "noise_levels"

_COMPARED_HZ = (80, 12_000)


class NoiseLevels(Model[Params]):
    """A noise's level in each frequency band: its floor, its mean and its peaks."""

    name = "noise-levels"
    provides = frozenset({LEVELS})

    def learn(self, example: Example) -> dict[str, Floats]:
        bands = Pooling(example.grid.frequencies, PERCENT)
        power = floored(bands.pool(np.square(example.magnitude)))
        size = min(example.grid.frames_in(CELL_SECONDS), len(power))
        cells = power[: len(power) // size * size].reshape(-1, size, len(bands)).mean(axis=1)
        # As amplitudes for each bin, which `SourceModel.on_grid` can adapt to any other grid.
        return {LEVELS: bands.spread(np.float32(10) ** (summarize(cells) / 2).astype(np.float32))}


@dataclass(frozen=True, eq=False)
class NoiseExample:
    """A model of the noise, on the bands of the recording."""

    levels: Doubles
    """The noise's levels in bels, in the rows of `summarize`: (7, bands)."""
    known_bands: int
    """The number of bands that the example covers. One at a lower sample rate lacks the highest."""
    has_level: bool
    """False for a model that holds only the noise's spectra. `levels` then has their mean shape."""
    compared: slice
    """The bands in which the example is compared with the recording."""


def read_example(model: SourceModel, grid: Grid, bands: Bands) -> NoiseExample | None:
    """Adapt a model to a recording's bands. One with neither levels nor spectra gives None."""
    if has_level := LEVELS in model.arrays:
        amplitudes = model.on_grid(LEVELS, grid)
        if amplitudes.ndim != 2 or len(amplitudes) % STATISTICS:
            raise UnbraidError("A model's arrays do not fit each other; learn it again.")
        # A model whose clips were learned one by one holds a set of levels for each.
        amplitudes = amplitudes.reshape(-1, STATISTICS, amplitudes.shape[1]).mean(axis=0)
    elif "spectra" in model.arrays:
        spectra, _ = model.dictionary(grid)
        amplitudes = np.tile(spectra.mean(axis=0) / bands.widths, (STATISTICS, 1))
    else:
        return None
    # The power of a noise in one bin grows with both the frame's length and the sample rate.
    scale = grid.span * grid.sample_rate / (model.grid.span * model.grid.sample_rate)
    power = scale * amplitudes.astype(np.float64) ** 2
    top = float(model.grid.frequencies[-1])
    return NoiseExample(
        levels=np.log10(np.maximum(power, LEAST_POWER)),
        known_bands=bands.between(0, top * (1 + 1e-9)).stop,
        has_level=has_level,
        compared=bands.between(_COMPARED_HZ[0], min(_COMPARED_HZ[1], 0.9 * top)),
    )
