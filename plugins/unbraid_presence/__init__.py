"""A postfilter that corrects masks for the sources' true levels, and silences absent sources."""

from unbraid.plugin import hookimpl
from unbraid_presence.model import TimbreModel
from unbraid_presence.separator import PresenceFilter


@hookimpl
def unbraid_models() -> list[type[TimbreModel]]:
    """Register the model."""
    return [TimbreModel]


@hookimpl
def unbraid_separators() -> list[type[PresenceFilter]]:
    """Register the postfilter."""
    return [PresenceFilter]
