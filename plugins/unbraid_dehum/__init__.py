"""Hum removal: subtracting the harmonics of a steady fundamental, with no notch in the spectrum.

In a recording, `search` proposes fundamentals, `fitting` follows the `phase` of each, and `finding`
decides which are hum. `following` does the same for a stream. Both measure the `harmonics` frame by
frame, and estimate their `steady` amplitudes.
"""

from unbraid.plugin import hookimpl
from unbraid_dehum.detector import HumDetector
from unbraid_dehum.separators import Dehum, OnlineDehum


@hookimpl
def unbraid_separators() -> list[type[Dehum]]:
    """Register the separators."""
    return [Dehum, OnlineDehum]


@hookimpl
def unbraid_detectors() -> list[type[HumDetector]]:
    """Register the detector."""
    return [HumDetector]
