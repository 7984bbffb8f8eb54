"""Collecting iterative methods' objectives (cost functions), so that users can see convergence."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin._objective import Objective

Curves: TypeAlias = dict[str, dict[str, NDArray[np.float64]]]
"""By separator node, and then by the objective's name: its value after each iteration."""


class Objectives:
    """Sums each objective over all the spans, frames, channels or clips that were solved.

    Attributes:
        curves: The sums so far.
    """

    def __init__(self) -> None:
        self.curves: Curves = {}
        self._lock = threading.Lock()  # Spans are solved side by side.

    def recorder(self, node: str, learning: str | None = None) -> Objective:
        """Return the `objective` of a node's separator, or of its model as it learns a source."""

        @contextmanager
        def objective(name: str) -> Iterator[list[float]]:
            costs: list[float] = []
            yield costs
            if costs:
                self._add(node, f"{name}, learning {learning}" if learning else name, costs)

        return objective

    def _add(self, node: str, name: str, costs: Sequence[float]) -> None:
        """Add one solve's values. A solve that stopped early keeps its last value from then on."""
        with self._lock:
            sums = self.curves.setdefault(node, {})
            parts = [sums.get(name, np.zeros(1)), np.array(costs, np.float64)]
            steps = max(map(len, parts))
            sums[name] = np.add(*(np.pad(part, (0, steps - len(part)), "edge") for part in parts))
