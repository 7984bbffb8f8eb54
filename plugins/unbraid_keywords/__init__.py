"""Universal sound class models, for examples that nobody has checked.

El Badawy, Duong and Ozerov, "On-the-Fly Audio Source Separation: A Novel User-Friendly
Framework", 2016.
"""

from unbraid.plugin import hookimpl
from unbraid_keywords.model import UscmModel
from unbraid_keywords.separator import UscmSeparator


@hookimpl
def unbraid_models() -> list[type[UscmModel]]:
    """Offer the model."""
    return [UscmModel]


@hookimpl
def unbraid_separators() -> list[type[UscmSeparator]]:
    """Offer the separator."""
    return [UscmSeparator]
