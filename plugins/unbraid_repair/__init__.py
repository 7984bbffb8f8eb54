"""Repair: taking a foreign sound out of a marked place.

`separator` finds the `places` that the marks make, and holds the audio around each for `repairer`.
That first mends `clicks` in the waveform. Then `mending` compares the place's spectrogram with that
of its surroundings (`factorization`, `features`), has a small `network` turn the comparison into a
mask, and ends by `filling` what the mask has emptied.
"""

from unbraid.plugin import hookimpl
from unbraid_repair.separator import Repair


@hookimpl
def unbraid_separators() -> list[type[Repair]]:
    """Register the separator."""
    return [Repair]
