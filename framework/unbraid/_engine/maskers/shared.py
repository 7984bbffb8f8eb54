"""The checks for a separator that gives one set of masks for all the channels."""

import numpy as np

from unbraid._base.types import Floats
from unbraid._engine.maskers.checked import CheckedMasker
from unbraid._engine.maskers.results import Result

_TOLERANCE = 1e-4
_ONE = np.float32(1)


class SharedMasker(CheckedMasker):
    """Runs a separator whose `output_kind` is "masks", and returns masks for all the bins."""

    def _expected_axes(self) -> dict[str, int]:
        return {"stems": len(self._stems)}

    def _completed(self, result: Result) -> Floats:
        # On a stream's single frames, numpy's reductions would take twice as long as this.
        errors = result[0] - _ONE
        for stem in range(1, len(result)):
            errors += result[stem]
        errors = np.abs(errors)
        if not errors.item(errors.argmax()) <= _TOLERANCE:
            raise self._error("masks that do not add up to one")
        masks = self._real(result)
        if self._known_bins == self._bins:
            return masks
        wide = np.empty((*masks.shape[:2], self._bins), np.float32)
        wide[..., : self._known_bins] = masks
        wide[:, None, :, self._known_bins :] = self._masks_above(
            masks[:, None, :, self._top_octave]
        )
        return wide
