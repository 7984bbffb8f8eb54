"""Demucs, a pretrained network that splits songs into stems, run by its author's own package.

Rouard, Massa and Défossez, "Hybrid Transformers for Music Source Separation", 2023.

`files` says where a model is, and `network` loads it and runs it on one segment. `segments` joins
segments as the package does, but in constant memory. `channels` turns any recording into the
normalized stereo that the network takes. Only `network` uses PyTorch, and it is imported late.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_demucs.separator import Demucs


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separator."""
    return [Demucs]
