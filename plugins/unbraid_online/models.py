"""The models for the streaming separators, which are learned before the stream starts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from unbraid.numerics import (
    FLOOR,
    expected_counts,
    misfit,
    normalized,
    random_spectra,
    seeded_spectra,
    single_threaded,
    steadiness,
)
from unbraid.plugin import Example, Floats, Model, Params
from unbraid_online import itakura_saito


class DictionaryParams(Params):
    """Settings for learning a source."""

    components: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of spectra to learn for the source. More capture more varied sounds, "
        "but are slower and can also fit other sources.",
    )
    iterations: int = Field(
        100,
        ge=1,
        le=10_000,
        description="Number of updates of the spectra. More fit more closely, and take longer.",
    )


class OnlinePlcaModelParams(DictionaryParams):
    """Settings for learning a source, and for measuring how well its spectra fit it."""

    start_from_frames: bool = Field(
        False,
        description="Initialize each spectrum from a frame of the example instead of from random "
        "values.",
    )
    threshold_iterations: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of EM steps in the test of whether a frame holds only this source. "
        "The separator runs that test on every frame, so fewer steps are faster.",
        json_schema_extra={"unused_if": {"all_examples": True}},
    )


class OnlinePlcaModel(Model[OnlinePlcaModelParams]):
    """A PLCA dictionary, with a measure of how closely it fits the source's own frames.

    The array `divergence` holds the mean and the standard deviation of the frames' KL divergence
    from the dictionary, and the number of EM steps that were used to measure it.
    """

    name = "online-plca"
    provides = frozenset({"spectra", "steadiness", "divergence"})

    def learn(self, example: Example) -> dict[str, NDArray[Any]]:
        params, magnitude = self.params, example.magnitude
        data = np.maximum(magnitude / magnitude.sum(axis=1).mean(), np.float32(FLOOR))
        spectra = random_spectra(params.components, data.shape[1], example.rng)
        if params.start_from_frames:
            spectra = seeded_spectra(data, spectra, example.rng)
        activations = np.ones((len(data), params.components), np.float32)
        with single_threaded(), example.objective("PLCA cost") as costs:
            for _ in range(params.iterations):
                activations, counts = expected_counts(data, activations, spectra)
                activations, spectra = np.maximum(activations, FLOOR), normalized(counts)
                if costs is not None:
                    costs.append(misfit(data, activations @ spectra, "kl"))
            steady = steadiness(example.passages, spectra, example.grid.frame_rate)
        steps = params.threshold_iterations
        fits = divergences(normalized(magnitude), spectra, steps)
        return {
            "spectra": spectra,
            "steadiness": steady,
            "divergence": np.array([np.mean(fits), np.std(fits), steps]),
        }


def divergences(frames: Floats, spectra: Floats, iterations: int) -> Floats:
    """Return the KL divergence between each frame and its fit by a fixed dictionary: eq. 7."""
    activations = np.full((len(frames), len(spectra)), 1 / len(spectra), np.float32)
    for _ in range(iterations):
        counts, _ = expected_counts(frames, activations, spectra, known=len(spectra))
        activations = normalized(counts)
    return np.asarray(np.vecdot(frames, np.log(frames / (activations @ spectra))))


class IsNmfModel(Model[DictionaryParams]):
    """A dictionary of power spectra, learned by Itakura-Saito NMF."""

    name = "online-is-nmf"
    provides = frozenset({"power_spectra"})

    def learn(self, example: Example) -> dict[str, Floats]:
        data = itakura_saito.power(example.magnitude)
        start = random_spectra(self.params.components, data.shape[1], example.rng)
        with single_threaded(), example.objective("NMF cost") as costs:
            spectra = itakura_saito.learn_dictionary(
                data, start.astype(np.float64), self.params.iterations, costs
            )
        return {"power_spectra": spectra.astype(np.float32)}
