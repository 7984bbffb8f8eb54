"""Declipping: restoring the peaks that a ceiling cut off.

`ceilings` finds the clipped samples. `sparsity` and `prediction` each estimate them in several
ways, and `blending` has a small network weigh those estimates for each peak.
"""

from unbraid.plugin import hookimpl
from unbraid_declip.detector import ClippingDetector
from unbraid_declip.separator import Declip


@hookimpl
def unbraid_separators() -> list[type[Declip]]:
    """Register the separator."""
    return [Declip]


@hookimpl
def unbraid_detectors() -> list[type[ClippingDetector]]:
    """Register the detector."""
    return [ClippingDetector]
