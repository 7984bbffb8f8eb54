"""Codebook separation: in each frame, each source is modelled by one of a few spectra.

Rapaport, "Codebook-based Single-Channel Blind Source Separation of Audio Signals", 2011.
"""

from typing import Any

from unbraid.plugin import Model, Separator, hookimpl
from unbraid_codebook.models import ArModel, GmmModel, GsmmModel, HmmModel
from unbraid_codebook.separator import CodebookSeparator, CodebookSpanSeparator


@hookimpl
def unbraid_models() -> list[type[Model[Any]]]:
    """Register the models."""
    return [GmmModel, GsmmModel, HmmModel, ArModel]


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [CodebookSeparator, CodebookSpanSeparator]
