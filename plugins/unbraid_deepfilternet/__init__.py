"""DeepFilterNet3, a pretrained speech denoiser, as a separator.

Schröter, Rosenkranz, Escalante-B. and Maier, "DeepFilterNet: Perceptually Motivated Real-Time
Speech Enhancement", 2023.

`package` says where the network's ONNX graphs come from, and `graphs` runs them on a stream.
`features` computes their inputs, and `network` applies the filter that they give.
"""

from typing import Any

from unbraid.plugin import Separator, hookimpl
from unbraid_deepfilternet.separators import DeepFilterNet, OnlineDeepFilterNet


@hookimpl
def unbraid_separators() -> list[type[Separator[Any]]]:
    """Register the separators."""
    return [DeepFilterNet, OnlineDeepFilterNet]
