"""Click removal, with no marks.

`examining` finds the bursts that an autoregressive model does not predict, and estimates the click
in each, with the loops in `kernels`. A small network then tells clicks from the sound's own attacks
in `declicker`, which works through one channel block by block.
"""

from unbraid.plugin import hookimpl
from unbraid_declick.detector import ClickDetector
from unbraid_declick.separator import Declick


@hookimpl
def unbraid_separators() -> list[type[Declick]]:
    """Register the separator."""
    return [Declick]


@hookimpl
def unbraid_detectors() -> list[type[ClickDetector]]:
    """Register the detector."""
    return [ClickDetector]
