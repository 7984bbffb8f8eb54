"""Level-aware noise filters, which remove only as much as the noise's level accounts for.

A filter pools the spectrogram into `bands`, and measures their `levels` over stretches of time that
`tracking` chooses. Those levels and the noise's `example`, after `calibration`, give slowly
changing features (`context`), as does a comparison of the `guide` with the example. Each frame adds
features of its own (`frames`). A small `network` turns both into gains, which `limits` constrains.
In loud noise, `following` moves them towards the guide's. `maskers` runs these steps in order for a
recording, and `streaming` for a stream.

The `detector` finds noise for `unbraid inspect`, from an estimate of its `floor`.

Levels are in bels: the base-10 logarithm of power, so that 1 bel is 10 dB. A band's floor is the
level that it falls back to in the pauses of the sound.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_denoise.detector import NoiseDetector
from unbraid_denoise.example import NoiseLevels
from unbraid_denoise.separators import NoiseFilter, OnlineNoiseFilter


@hookimpl
def unbraid_models() -> list[type[NoiseLevels]]:
    """Register the model."""
    return [NoiseLevels]


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [NoiseFilter, OnlineNoiseFilter]


@hookimpl
def unbraid_detectors() -> list[type[NoiseDetector]]:
    """Register the detector."""
    return [NoiseDetector]
