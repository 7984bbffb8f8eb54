"""Level-aware noise filters, which take out only as much as the noise's level accounts for."""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_denoise.example import NoiseLevels
from unbraid_denoise.separators import NoiseFilter, OnlineNoiseFilter


@hookimpl
def unbraid_models() -> list[type[NoiseLevels]]:
    """Offer the model."""
    return [NoiseLevels]


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Offer the separators."""
    return [NoiseFilter, OnlineNoiseFilter]
