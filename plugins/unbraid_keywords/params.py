"""The settings of the model and of the separator."""

from typing import Literal

from pydantic import Field

from unbraid.numerics import Divergence
from unbraid.plugin import BandPercent, Params


class CostParams(Params):
    """Settings of the NMF cost, which the model and the separator share."""

    divergence: Divergence = Field(
        "kl",
        description="The cost that NMF minimises: `frobenius` (squared error, in which loud bins "
        "count most), `kl` (Kullback-Leibler) or `is` (Itakura-Saito, in which quiet bins count "
        "as much as loud ones).",
    )
    exponent: float = Field(
        1,
        ge=0.25,
        le=2,
        description="Power to which magnitudes are raised before fitting: 1 fits magnitudes, and "
        "2 fits powers.",
    )
    floor_db: float = Field(
        30,
        ge=0,
        le=90,
        description="Floor of the spectrogram, in dB below its mean level. Quieter bins are "
        "raised to it, so higher values let fainter detail count.",
    )


class UscmModelParams(CostParams):
    """Settings for learning a source."""

    components: int = Field(
        2,
        ge=1,
        le=200,
        description="Number of spectra to learn from each clip. More capture more detail, but are "
        "slower and can also fit other sources.",
    )
    iterations: int = Field(
        15,
        ge=1,
        le=10_000,
        description="Number of NMF updates. More fit more closely, and take longer.",
    )
    start_from_frames: bool = Field(
        True,
        description="Initialize each spectrum from a frame of the clip instead of from random "
        "values.",
    )
    per_clip: bool = Field(
        True,
        description="Learn a separate dictionary from each clip. If off, one dictionary is "
        "learned from all the source's clips joined together.",
    )
    resample: bool = Field(
        False,
        description="Resample the clips down to the mixture's sample rate before learning, so that "
        "no spectrum is spent on frequencies that the mixture lacks. If off, one cached dictionary "
        "serves every rate.",
    )


class UscmParams(CostParams):
    """Settings for separating."""

    iterations: int = Field(
        30,
        ge=1,
        le=10_000,
        description="Number of NMF updates. More fit more closely, and take longer.",
    )
    groups: Literal["block", "component"] = Field(
        "block",
        description="What the sparsity penalty switches off: whole clips (`block`) or single "
        "spectra (`component`).",
        json_schema_extra={"unused_if": {"sparsity": 0}},
    )
    sparsity: float = Field(
        1e-4,
        ge=0,
        le=1,
        description="Weight of the group sparsity penalty (the paper's λ0, which is multiplied by "
        "bins × frames × clips). With higher values fewer clips or spectra are used.",
    )
    gamma: Literal[0, 1, "1/G"] = Field(
        1,
        description="Kind of group sparsity (the paper's γ). 0 is plain, and can switch off a "
        "whole source. 1 and 1/G, for a source of G groups, are relative, and keep each source "
        "active.",
        json_schema_extra={"unused_if": {"sparsity": 0}},
    )
    always_rest: bool = Field(
        False,
        description="Add a stem for the rest (the sound that no source describes) even with two "
        "or more sources. A single source always gets one.",
        json_schema_extra={"unused_if": {"one_source": True}},
    )
    rest_components: int = Field(
        2,
        ge=1,
        le=1000,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    consensus: float = Field(
        0,
        ge=0,
        le=10,
        description="Penalty on clips that sound unlike the other clips of their source. Higher "
        "values suppress wrong search results more; 0 turns this off.",
        json_schema_extra={"unused_if": {"several_clips": False}},
    )
    preselect: float = Field(
        1,
        gt=0,
        le=1,
        description="Share of each source's clips to use: those whose spectra are most like the "
        "mixture's. Lower values are faster; 1 uses all the clips.",
        json_schema_extra={"unused_if": {"several_clips": False}},
    )
    equalization: float = Field(
        0,
        ge=0,
        le=1,
        description="How far to filter each source's spectra, so that their mean matches that of "
        "its stem. Higher values make up for clips from other microphones and places; 0 turns "
        "this off.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    rest_smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold the rest's level steady, which keeps short events out "
        "of it. The effect shrinks if a source is itself steady; 0 turns it off.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )
    band_percent: BandPercent = 0
