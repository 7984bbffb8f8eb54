"""Filling dropouts: `detection` tells them from silence that is meant, and `separator` fills them.

The filling is `unbraid.numerics.fill_gap`, which `repair` shares.
"""

from unbraid.plugin import hookimpl
from unbraid_gaps.detector import DropoutDetector
from unbraid_gaps.separator import FillGaps


@hookimpl
def unbraid_separators() -> list[type[FillGaps]]:
    """Register the separator."""
    return [FillGaps]


@hookimpl
def unbraid_detectors() -> list[type[DropoutDetector]]:
    """Register the detector."""
    return [DropoutDetector]
