"""Dereverberation: taking a room's late sound out of speech.

`decay` estimates the room from the recording. `prediction` subtracts the late sound that earlier
frames predict, and `suppression` turns down what is left of it. `separators` runs them on a file or
on a stream.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_dereverb.detector import RoomDetector
from unbraid_dereverb.separators import Dereverb, OnlineDereverb


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [Dereverb, OnlineDereverb]


@hookimpl
def unbraid_detectors() -> list[type[RoomDetector]]:
    """Register the detector."""
    return [RoomDetector]
