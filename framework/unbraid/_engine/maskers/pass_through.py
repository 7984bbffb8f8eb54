"""The masker that replaces a separator which lacks a model. It separates nothing."""

from collections.abc import Sequence

import numpy as np

from unbraid._base.types import Floats
from unbraid._engine.maskers.results import Result
from unbraid.plugin import REST, Frames, Masker


def receiver(stems: Sequence[str]) -> int:
    """Return the index of the stem that gets unseparated sound: the rest, or else the first."""
    return stems.index(REST) if REST in stems else 0


def pass_through_shares(stems: Sequence[str]) -> Floats:
    """Return masks, (stems, 1, 1), that give all the sound to the `receiver`."""
    return np.eye(len(stems), dtype=np.float32)[receiver(stems), :, None, None]


class PassThroughMasker(Masker):
    """Returns `pass_through_shares` as masks or, if the separator would have, as spectra."""

    def __init__(self, stems: Sequence[str], *, as_spectra: bool) -> None:
        self._shares, self._as_spectra = pass_through_shares(stems), as_spectra

    def process(self, frames: Frames) -> Result:
        if self._as_spectra:
            return self._shares[:, None] * frames.spectra
        return np.broadcast_to(self._shares, (len(self._shares), *frames.spectra.shape[1:]))
