"""Plots of each iterative method's objective (its cost function) against the iteration."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._engine.objectives import Curves

_MOST_POINTS = 500


class Plot(NamedTuple):
    """One objective, as the report draws it."""

    node: str
    name: str
    points: str
    """The curve as SVG points in a unit square, with the highest value at the top."""
    steps: int
    highest: float
    lowest: float
    last_change: float
    """The change in the last step, as a share of the range from the lowest value to the highest."""


def plots(curves: Curves) -> list[Plot]:
    """Return a plot of each objective that has at least two values, all of them finite."""
    return [
        _plot(node, name, costs)
        for node, by_name in curves.items()
        for name, costs in by_name.items()
        if len(costs) > 1 and np.isfinite(costs).all()
    ]


def _plot(node: str, name: str, costs: NDArray[np.float64]) -> Plot:
    last, highest, lowest = len(costs) - 1, float(costs.max()), float(costs.min())
    depths = (highest - costs) / (highest - lowest or 1)
    shown = np.linspace(0, last, min(len(costs), _MOST_POINTS)).round().astype(int)
    points = " ".join(f"{step / last:.4f},{depths[step]:.4f}" for step in shown)
    return Plot(node, name, points, len(costs), highest, lowest, float(depths[-2] - depths[-1]))
