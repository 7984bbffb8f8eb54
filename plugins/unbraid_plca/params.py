"""The settings of the model and of the separators."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from unbraid.plugin import BandPercent, Floats, Params

Sparsity = Annotated[float, Field(ge=-100, le=100)]


class PlcaModelParams(Params):
    """Settings for learning a source."""

    components: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of spectra to learn for the source. More capture more varied sounds, "
        "but are slower and can also fit other sources.",
    )
    iterations: int = Field(
        40,
        ge=1,
        le=10_000,
        description="Number of EM steps. More fit more closely, and take longer.",
    )
    start_from_frames: bool = Field(
        True,
        description="Initialize each spectrum from a frame of the example instead of from random "
        "values.",
    )
    time_sparsity: Sparsity = Field(
        0,
        description="Entropic prior on each component's activation over time, P(t|z). Positive "
        "values give sparser activations, and negative values flatter ones.",
    )
    frequency_sparsity: Sparsity = Field(
        0,
        description="Entropic prior on each spectrum P(f|z). Positive values give sparser "
        "spectra, and negative values flatter ones.",
    )
    component_time_sparsity: tuple[Sparsity, ...] = Field(
        (),
        description="A list with a `time_sparsity` for each component, in place of one for all.",
    )
    component_frequency_sparsity: tuple[Sparsity, ...] = Field(
        (),
        description="A list with a `frequency_sparsity` for each component, in place of one for "
        "all.",
    )

    @model_validator(mode="after")
    def _each_component_has_a_value(self) -> Self:
        for name in ("component_time_sparsity", "component_frequency_sparsity"):
            if (count := len(getattr(self, name))) not in (0, self.components):
                raise ValueError(
                    f"`{name}` should have a value for each of the {self.components} components, "
                    f"but has {count}"
                )
        return self


class FitParams(Params):
    """Settings for separating, in any number of dimensions."""

    iterations: int = Field(
        35,
        ge=1,
        le=10_000,
        description="Number of EM steps. More fit more closely, and take longer.",
    )
    always_rest: bool = Field(
        False,
        description="Add a stem for the rest (the sound that no source describes) even with two "
        "or more sources. A single source always gets one.",
        json_schema_extra={"unused_if": {"one_source": True}},
    )
    rest_components: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    rest_penalty: float = Field(
        0,
        ge=0,
        le=0.9,
        description="Fraction by which the rest's activations are reduced at each EM step. Higher "
        "values give more of the sound to the sources that have examples.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    time_sparsity: Sparsity = Field(
        0,
        description="Entropic prior on the activations P(t|z), used only when a rest is learned. "
        "Positive values give sparser activations, and negative values flatter ones.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )
    component_time_sparsity: tuple[Sparsity, ...] = Field(
        (),
        description="A list with a `time_sparsity` for each stem, or for each of the stems' "
        "components in order, in place of one for all. It is used with or without a rest.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )


class PlcaParams(FitParams):
    """Settings for separating by time and frequency."""

    band_percent: BandPercent = 0


def betas(shared: float, own: Sequence[float], components: int) -> float | Floats:
    """Return β for `em.fit`: each component's `own` sparsity if those are given, or else `shared`.

    A sparsity is relative to the counts of a mean component, so that it suits any number of them.
    """
    return np.array(own, np.float32) / np.float32(components) if own else shared / components
