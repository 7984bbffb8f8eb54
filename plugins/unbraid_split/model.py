"""The model `mask-network`: it keeps each source's example, and trains on their mixtures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from unbraid.plugin import Example, JointModel, Params, Training
from unbraid_split.bands import Layout
from unbraid_split.networks import EXAMPLE, Networks, train

_PEAK = 1e4  # Half precision then holds 160 dB of range.


class NetworkParams(Params):
    """Settings for training."""

    steps: int = Field(
        400,
        ge=1,
        le=4000,
        description="Number of training steps. The time and the memory that training takes grow "
        "in proportion.",
    )
    causal: bool = Field(
        False, description="Train networks that need no later frame, as a live stream requires."
    )


class NetworkModel(JointModel[NetworkParams]):
    """Two small mask networks, trained on the sources' examples mixed at all levels."""

    name = "mask-network"
    provides = frozenset({EXAMPLE})

    def learn(self, example: Example) -> Mapping[str, NDArray[Any]]:
        sums = Layout(example.grid).bands.sum(example.magnitude)
        return {EXAMPLE: (sums / sums.max() * _PEAK).astype(np.float16)}

    def train(self, training: Training) -> Mapping[str, NDArray[Any]]:
        models, causal = list(training.models.values()), self.params.causal
        stored = Networks.stored_in(models)
        if len(models) < 2 or (stored and stored.causal == causal):
            return {}
        return train(training, self.params.steps, causal=causal)
