"""Probabilistic latent component analysis.

Smaragdis, Raj and Shashanka, "Supervised and Semi-Supervised Separation of Sounds from
Single-Channel Mixtures", 2007.
"""

from unbraid.plugin import hookimpl
from unbraid_plca.model import PlcaModel
from unbraid_plca.separator import ChannelPlcaSeparator, PlcaSeparator


@hookimpl
def unbraid_models() -> list[type[PlcaModel]]:
    """Register the model."""
    return [PlcaModel]


@hookimpl
def unbraid_separators() -> list[type[PlcaSeparator | ChannelPlcaSeparator]]:
    """Register the separators."""
    return [PlcaSeparator, ChannelPlcaSeparator]
