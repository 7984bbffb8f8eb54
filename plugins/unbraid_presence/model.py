"""The model `timbre`: what a source sounds like, for telling whether it is there."""

import numpy as np
from pydantic import Field

from unbraid.plugin import Example, Floats, Model, Params
from unbraid_presence.bands import Pooling, centred
from unbraid_presence.timbre import SHORT_SECONDS, Timbre


class TimbreParams(Params):
    """Settings for learning a source."""

    descriptors: int = Field(
        48,
        ge=1,
        le=1000,
        description="Number of moments of the example whose timbre is kept. If clips are learned "
        "one at a time, it is the number for each clip.",
    )


class TimbreModel(Model[TimbreParams]):
    """Descriptors of a source's timbre, by which the postfilter `presence` recognizes it."""

    name = "timbre"
    provides = frozenset({"timbre"})

    def learn(self, example: Example) -> dict[str, Floats]:
        narrow = centred(example.magnitude, example.grid) @ Pooling(example.grid).to_narrow
        descriptors = Timbre(narrow, example.grid.frame_rate).around(SHORT_SECONDS)
        # The moments are spread over the example, and are denser where it is loud.
        sums, count = (
            np.cumsum(narrow.sum(axis=1, dtype=np.float64) ** 1.5),
            self.params.descriptors,
        )
        moments = np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])
        return {"timbre": descriptors[moments]}
