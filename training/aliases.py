"""Type aliases that the training modules share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of any precision. Training mixes half, single and double precision."""

Rng: TypeAlias = np.random.Generator
