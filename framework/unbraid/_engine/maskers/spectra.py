"""The checks for a separator that gives each channel masks or spectra of its own."""

from typing import Any

import numpy as np

from unbraid._audio.blocks import Queue
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Spectra
from unbraid._engine.maskers.checked import CheckedMasker
from unbraid._engine.maskers.results import Result
from unbraid._engine.remainder import add_remainder, remainder_index
from unbraid.numerics import soft_masks
from unbraid.plugin import Frames, Separator, Task


class SpectraMasker(CheckedMasker):
    """Runs a "channel-masks" or "spectra" separator, and returns spectra that add up."""

    def __init__(self, separator: Separator[Any], task: Task, bins: int) -> None:
        if separator.band_percent:
            raise UnbraidError(
                f"The separator {separator.name!r} asks for bands, but does not give shared masks; "
                "tell its author."
            )
        super().__init__(separator, task, bins)
        self._channels = task.channels
        self._remainder = remainder_index(separator, task.stems)
        self._mixture = Queue(np.empty((0, 0, 0), np.complex64))

    def process(self, frames: Frames) -> Result | None:
        self._mixture.put(frames.spectra)
        return super().process(frames)

    def _expected_axes(self) -> dict[str, int]:
        return {"stems": len(self._stems), "channels": self._channels}

    def _completed(self, result: Result) -> Spectra:
        if not np.isfinite(result).all():
            raise self._error("NaN or infinity")
        mixture, known = self._mixture.take(result.shape[-2]), self._known_bins
        spectra = np.empty((len(self._stems), *mixture.shape), np.complex64)
        if self._separator.output_kind == "channel-masks":
            np.multiply(self._real(result), mixture[..., :known], out=spectra[..., :known])
        elif result.dtype.kind == "c":
            spectra[..., :known] = result
        else:
            raise self._error("real numbers, though it declares that it gives complex spectra")
        add_remainder(spectra[..., :known], mixture[..., :known], self._remainder)
        if known < self._bins:
            top_octave = soft_masks(np.abs(spectra[..., :known][..., self._top_octave]))
            spectra[..., known:] = self._masks_above(top_octave) * mixture[..., known:]
        return spectra
