"""Mask networks that are trained in seconds, on mixtures of the user's own examples."""

from unbraid.plugin import hookimpl
from unbraid_split.model import NetworkModel
from unbraid_split.separators import NetworkFilter, OnlineNetworkFilter


@hookimpl
def unbraid_models() -> list[type[NetworkModel]]:
    """Register the model."""
    return [NetworkModel]


@hookimpl
def unbraid_separators() -> list[type[NetworkFilter | OnlineNetworkFilter]]:
    """Register the postfilters."""
    return [NetworkFilter, OnlineNetworkFilter]
