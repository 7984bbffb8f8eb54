"""Separating sources by their positions, from the differences between the channels.

Kitamura, Ono, Sawada, Kameoka and Saruwatari, "Determined Blind Source Separation Unifying
Independent Vector Analysis and Nonnegative Matrix Factorization", 2016; and Duong, Vincent and
Gribonval, "Under-Determined Reverberant Audio Source Separation Using a Full-Rank Spatial
Covariance Model", 2010.

Each frequency is a linear algebra problem of its own, so the arrays in this package have their bins
first: a mixture is (bins, channels, frames). A source's image is its sound as all the channels
receive it. Variables called `places` hold the sources' spatial covariance matrices.
"""

from unbraid.plugin import hookimpl
from unbraid_spatial.blind import BlindSeparator
from unbraid_spatial.guided import GuidedSeparator


@hookimpl
def unbraid_separators() -> list[type[GuidedSeparator | BlindSeparator]]:
    """Register the separators."""
    return [GuidedSeparator, BlindSeparator]
