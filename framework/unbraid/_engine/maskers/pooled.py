"""Running separators on bands in place of bins, as `Separator.band_percent` asks."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from unbraid._engine.frames import with_magnitude
from unbraid._engine.maskers.results import Result
from unbraid.numerics import Bands
from unbraid.plugin import Frames, Grid, Masker


@dataclass(frozen=True, eq=False)
class BandGrid(Grid):
    """A grid whose columns are bands: the lowest of `bands`, or all. `frequencies` are centres."""

    bins: Grid
    """The grid that was pooled."""
    bands: Bands

    @classmethod
    def of(cls, bins: Grid, percent: float) -> Self:
        """Pool a grid's bins into bands that are this percentage of their frequency wide."""
        bands = Bands(bins.frequencies, percent)
        return cls(bins.sample_rate, bins.hop, bins.span, bands.hertz, bins, bands)

    @property
    def widths(self) -> NDArray[np.int64]:
        return self.bands.widths[: len(self.frequencies)]

    @property
    def band_edges(self) -> NDArray[np.float64]:
        return np.asarray(self.bins.band_edges[np.append(0, self.widths.cumsum())])

    @np.errstate(over="ignore")
    def pooled(self, frames: Frames) -> Frames:
        """Take frames on `bins`, and return them on all the `bands`."""
        magnitude, bands = frames.magnitude, self.bands
        spectra = np.sqrt(bands.sum(np.square(magnitude[None]))).astype(np.complex64)
        guide = None if frames.guide is None else bands.pool(frames.guide)
        return with_magnitude(
            Frames(spectra, frames.start, frames.audio, guide), bands.sum(magnitude)
        )


@dataclass(frozen=True, eq=False)
class PooledMasker(Masker):
    """Gives frames to a masker that works on bands, and gives each bin its band's masks."""

    masker: Masker
    grid: BandGrid

    def process(self, frames: Frames) -> Result | None:
        return self._spread(self.masker.process(self.grid.pooled(frames)))

    def flush(self) -> Result | None:
        return self._spread(self.masker.flush())

    def _spread(self, masks: Result | None) -> Result | None:
        return None if masks is None else self.grid.bands.spread(masks)
