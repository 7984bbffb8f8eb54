"""Faults of whole channels: an offset, a dead, duplicated or inverted channel, a band cut off."""

from typing import Any

from unbraid.plugin import Detector, Separator, hookimpl
from unbraid_channels.bandwidth import BandwidthDetector
from unbraid_channels.offset import OffsetDetector, RemoveOffset
from unbraid_channels.wiring import FillChannel, FlipChannel, WiringDetector


@hookimpl
def unbraid_detectors() -> list[type[Detector[Any]]]:
    """Register the detectors."""
    return [BandwidthDetector, OffsetDetector, WiringDetector]


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [FillChannel, FlipChannel, RemoveOffset]
