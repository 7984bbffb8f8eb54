"""Non-negative matrix factorisation (NMF), in the variants of section 2.6 of Rapaport's thesis.

Rapaport, "Codebook-based Single-Channel Blind Source Separation of Audio Signals", 2011.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_nmf.complex_separator import ComplexSeparator
from unbraid_nmf.components import ComponentSeparator
from unbraid_nmf.model import NmfModel
from unbraid_nmf.separators import FrameSeparator, SpanSeparator


@hookimpl
def unbraid_models() -> list[type[NmfModel]]:
    """Register the model."""
    return [NmfModel]


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [FrameSeparator, SpanSeparator, ComponentSeparator, ComplexSeparator]
