"""The trained perceptrons, which `training/dereverb.py` makes."""

import functools
from pathlib import Path
from typing import Literal

from unbraid.numerics import Perceptron

WEIGHTS = Path(__file__).with_name("weights")

Name = Literal["decay", "offline", "online"]


@functools.cache
def load(name: Name) -> Perceptron:
    """Load a shipped network."""
    return Perceptron.load(WEIGHTS / f"{name}.npz")
