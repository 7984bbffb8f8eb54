"""Posterior-regularized PLCA: separation guided by marks, or by another separator's masks.

Bryan and Mysore, "An Efficient Posterior Regularized Latent Variable Model for Interactive Sound
Source Separation", 2013.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_paint.correction import Correction
from unbraid_paint.offline import PrPlca
from unbraid_paint.online import OnlinePrPlca


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [PrPlca, OnlinePrPlca, Correction]
