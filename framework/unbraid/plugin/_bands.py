"""The parameter by which a preset asks a separator to work on bands."""

from typing import Annotated

from pydantic import Field

BandPercent = Annotated[
    float,
    Field(
        ge=0,
        le=10,
        description="Width of the bands that bins are pooled into, as a percentage of their "
        "frequency. Wider bands are faster to solve, and resolve less; the lowest are always "
        "single bins. 0 solves every bin.",
    ),
]
"""The type of a parameter that sets `Separator.band_percent`, with its range and its help."""
