"""Postfilters that weigh a neural network's estimate of the speech against a dictionary method's.

The network knows speech, and the dictionaries know this recording's noise. In each band of each
frame, `evidence` measures how noisy the mixture is and where the two disagree. From that, a small
`perceptron` gives a weight to each of four candidates for the speech: the network's estimate, the
dictionaries' estimate, the untouched mixture, and silence. `restraint` limits how far the result
departs from the network's. `giveback` then restores what was removed where the noise's `history`
and the `voicing` show it to be speech. `presence` warns of a recording that holds no speech.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_weighing.separators import (
    OnlineWeigh,
    OnlineWeighAndGiveBack,
    SpeechCheck,
    Weigh,
    WeighAndGiveBack,
)


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [Weigh, OnlineWeigh, WeighAndGiveBack, OnlineWeighAndGiveBack, SpeechCheck]
