"""The settings of the streaming separators."""

from pydantic import Field

from unbraid.plugin import Params


class SupervisedParams(Params):
    """Settings for fitting known spectra to each frame."""

    iterations: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of EM steps for each frame. More fit more closely, and take longer.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=0.95,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    wiener: bool = Field(
        False,
        description="Compute the masks from the stems' powers (a Wiener filter) instead of their "
        "magnitudes, which separates more sharply.",
    )


class OnlinePlcaParams(SupervisedParams):
    """Settings for fitting known spectra to each frame, and for learning the rest."""

    rest_components: int = Field(
        7,
        ge=1,
        le=200,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )
    buffer_seconds: float = Field(
        0.96,
        gt=0,
        le=10,
        description="Length of the buffer of recent frames that the rest's spectra must also fit, "
        "in seconds. A longer buffer adapts more slowly, and takes more time.",
    )
    alpha: float = Field(
        12,
        ge=0,
        le=1000,
        description="Weight of the buffer of recent frames, relative to the current frame, in "
        "learning the rest. Higher values make the rest's spectra change more slowly.",
    )
    refit_buffer: bool = Field(
        True,
        description="Recompute the buffered frames' contribution at every EM step. If off, it is "
        "computed once for each frame, which is faster.",
    )
    threshold_deviations: float = Field(
        1,
        ge=-10,
        le=10,
        description="How much worse than in the example the known spectra must fit a frame for "
        "the rest to learn from it, in standard deviations. With higher values the rest learns "
        "from fewer frames.",
    )
    rest_start: float = Field(
        1,
        ge=0.01,
        le=100,
        description="Initial activation of each of the rest's spectra in a frame, relative to a "
        "known spectrum. Values below 1 favour the known sources.",
    )
    rest_gain: float = Field(
        1,
        ge=0.01,
        le=100,
        description="Factor on the rest's estimate before the masks are computed. Values below 1 "
        "give more to the known sources.",
    )
    residual: float = Field(
        0,
        ge=0,
        le=1,
        description="Blend of the rest's estimate, from its learned spectra (0) to the frame "
        "minus the known sources (1). Higher values keep more fine detail.",
    )


class OnlineIsNmfParams(Params):
    """Settings for online Itakura-Saito NMF."""

    iterations: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of updates of each frame's activations. More fit more closely, and "
        "take longer.",
    )
    rest_components: int = Field(
        20,
        ge=1,
        le=200,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )
    forgetting_factor: float = Field(
        1,
        ge=0.1,
        le=1,
        description="Factor (ρ) on the weight of earlier frames in the rest's spectra, applied at "
        "each frame. Lower values adapt faster; 1 forgets nothing.",
    )
