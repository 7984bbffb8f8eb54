"""The separators' settings. Each method in Rapaport's thesis is one combination of them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from unbraid.plugin import Params

MAX_STATES = 512


class PairParams(Params):
    """Settings for scoring pairs of states, which both separators share."""

    floor_db: float = Field(
        60,
        ge=0,
        le=90,
        description="Floor of the spectrogram, in dB below its mean level. Quieter bins are "
        "raised to it, so higher values let fainter detail count.",
    )
    balance_db: float = Field(
        0,
        ge=-60,
        le=60,
        description="Expected level of the first source relative to the second, in dB. It sets "
        "fixed levels, and is the starting point of those that are fitted or adapted.",
        json_schema_extra={"unused_if": {"gains": "linear"}},
    )
    evidence: float | None = Field(
        None,
        gt=0,
        description="Number of independent bins that a frame counts as. Lower values spread the "
        "probability over more pairs of states. By default, all the bins.",
    )

    @property
    def shares(self) -> tuple[float, float]:
        """Each source's expected share of the power, from `balance_db`."""
        first = 1 / (1 + 10 ** (-self.balance_db / 10))
        return first, 1 - first


class CodebookParams(PairParams):
    """Settings for separating one frame at a time."""

    gains: Literal["fixed", "iterated", "linear"] = Field(
        "iterated",
        description="How the levels of each pair of states are found: `fixed` keeps the learned "
        "levels (GMM), `iterated` fits them by multiplicative updates (GSMM), and `linear` by "
        "least squares (AR).",
    )
    envelope: bool = Field(
        False,
        description="Match the states to each frame's smooth all-pole envelope instead of its "
        "full spectrum, as suits the `ar` model.",
    )
    iterations: int = Field(
        8,
        ge=1,
        le=200,
        description="Number of updates of each pair's gains, when `gains` is `iterated`, or is "
        "`linear` with a `gamma`. More fit more closely, and take longer.",
        json_schema_extra={"unused_if": [{"gains": "fixed"}, {"gains": "linear", "gamma": 0}]},
    )
    estimate: Literal["map", "mmse", "mmse-lsf"] = Field(
        "map",
        description="How the mask is made: `map` takes the most probable pair's Wiener filter, "
        "`mmse` averages all pairs' filters by probability, and `mmse-lsf` averages the all-pole "
        "models first (it needs the `ar` model).",
    )
    weights: Literal["none", "sources", "mean", "ramp", "power"] = Field(
        "none",
        description="Which bins count most in fitting a frame: `none` weighs all alike, and "
        "`sources` favours those where the examples are loud. `mean` (linearly), `ramp` (in dB) "
        "and `power` (by a power law) favour the frame's loud bins.",
    )
    weight_slope: float = Field(
        0.5,
        ge=0,
        le=100,
        description="How strongly loud bins are favoured: the slope when `weights` is `mean`, and "
        "the exponent, up to 1, when it is `sources` or `power`. 0 weighs all bins alike, and a "
        "slope over 1 leaves out the quietest.",
        json_schema_extra={"unused_if": [{"weights": "none"}, {"weights": "ramp"}]},
    )
    distance: Literal["l2", "is"] = Field(
        "l2",
        description="Distance between the two sources' spectra that `gamma` rewards: `l2` "
        "(squared difference) or `is` (Itakura-Saito).",
        json_schema_extra={"unused_if": {"gamma": 0}},
    )
    gamma: float = Field(
        0,
        ge=0,
        le=10,
        description="Weight of the reward for pairs of states whose spectra differ. Higher values "
        "favour more distinct pairs; 0 turns this off.",
    )
    candidates: int | None = Field(
        None,
        ge=1,
        description="Number of each source's most active states to pair in each frame. Lower "
        "values are faster. By default, all the states.",
    )
    persistence: float = Field(
        0,
        ge=0,
        le=0.99,
        description="Probability that a source stays in the same state from one frame to the "
        "next. Higher values suit sustained sounds; 0 treats frames independently.",
    )

    @model_validator(mode="after")
    def _an_exponent_is_at_most_one(self) -> Self:
        if self.weights in ("sources", "power") and self.weight_slope > 1:
            raise ValueError(f"`weight_slope` should be at most 1 when `weights` is {self.weights}")
        return self


class CodebookSpanParams(PairParams):
    """Settings for separating many frames at once."""

    adapt: Literal["none", "states", "filter"] = Field(
        "states",
        description="How the codebooks are adapted to the mixture: `states` lets each state change "
        "on its own, and `filter` passes all of a source's states through one filter.",
    )
    iterations: int = Field(
        10,
        ge=1,
        le=1000,
        description="Number of EM steps in adapting. More fit more closely, and take longer.",
        json_schema_extra={"unused_if": {"adapt": "none"}},
    )
    prior_seconds: float = Field(
        0.16,
        ge=0.001,
        le=1000,
        description="Weight of a learned state in adapting, as seconds of the mixture. Higher "
        "values keep the codebooks closer to the examples.",
        json_schema_extra={"unused_if": {"adapt": "none"}},
    )
    transitions: bool = Field(
        False,
        description="Let each source's state depend on its last, as it did in the example: a "
        "factorial hidden Markov model. It needs the `hmm` model.",
    )
    estimate: Literal["map", "mmse"] = Field(
        "mmse",
        description="How the mask is made: `map` takes the Wiener filters of the most probable "
        "sequence of pairs, and `mmse` averages all pairs' filters by probability.",
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=120,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )
