"""The separator's settings. Each of the thesis's methods is one choice of them."""

from typing import Literal

from pydantic import Field

from unbraid.plugin import Params

MAX_STATES = 512


class CodebookParams(Params):
    """Settings for separating."""

    gains: Literal["fixed", "iterated", "linear"] = Field(
        "iterated", description="Each pair's gains: as in the GMM, the GSMM or the AR method."
    )
    envelope: bool = Field(False, description="Match each frame's all-pole envelope, not its bins.")
    iterations: int = Field(8, ge=1, le=200, description="Updates of iterated gains.")
    estimate: Literal["map", "mmse", "mmse-lsf"] = Field(
        "map", description="The best pair's filter, the mean filter, or the mean AR model's."
    )
    weights: Literal["none", "sources", "mean", "ramp", "power"] = Field(
        "none", description="The rule for each bin's weight in the cost."
    )
    weight_slope: float = Field(
        0.5, ge=0, le=1, description="γ of the rule `mean`; the exponent of `sources` and `power`."
    )
    distance: Literal["l2", "is"] = Field("l2", description="The measure between the two PSDs.")
    gamma: float = Field(0, ge=0, le=10, description="The reward for that distance.")
    floor_db: float = Field(60, ge=0, le=90, description="How far below the mean bins still count.")
    balance_db: float = Field(
        0,
        ge=-60,
        le=60,
        description="With fixed gains, the first source's level over the second's.",
    )
    evidence: float | None = Field(
        None, gt=0, description="How many independent bins a frame counts as. By default, all."
    )
    candidates: int | None = Field(
        None, ge=1, description="Pair only this many of each source's states. By default, all."
    )
    persistence: float = Field(
        0, ge=0, le=0.99, description="The probability that a source stays in its state."
    )
