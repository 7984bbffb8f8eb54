"""Codebooks: each source is, in each frame, one of a few spectra.

Rapaport, "Codebook-based Single-Channel Blind Source Separation of Audio Signals", 2011.
"""

from unbraid.plugin import hookimpl
from unbraid_codebook.models import ArModel, GmmModel, GsmmModel
from unbraid_codebook.separator import CodebookSeparator


@hookimpl
def unbraid_models() -> list[type[GmmModel | GsmmModel | ArModel]]:
    """Offer the models."""
    return [GmmModel, GsmmModel, ArModel]


@hookimpl
def unbraid_separators() -> list[type[CodebookSeparator]]:
    """Offer the separator."""
    return [CodebookSeparator]
