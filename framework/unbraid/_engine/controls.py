"""The settings of an effect that can change while it runs."""

import dataclasses
import math

from unbraid._engine.gains import Gains
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.strength import DEFAULT_PERCENT
from unbraid._graph.denoisers import find_split
from unbraid._graph.plan import Plan

_HIDDEN_OUTPUT = ""  # No preset can give an output this name.


class Controls:
    """The gain of each of a plan's outputs and, for a denoiser, its strength and its monitor.

    Attributes:
        gains_db: The gains, which start at `level`.
        strength: In percent. See `strength.py`.
        hear_removed: Whether to play the noise alone, in place of the mix.
        is_denoiser: Whether those two do anything.
        link: Which channels are linked. See `_graph/linking.py`.
    """

    def __init__(self, plan: Plan, level: float = 0) -> None:
        self.gains_db = Gains(plan.outputs, level)
        self.strength, self.hear_removed = DEFAULT_PERCENT, False
        self.link = plan.graph.link
        self._outputs, self._noise = dict(plan.outputs), _HIDDEN_OUTPUT
        split = find_split(plan)
        self.is_denoiser = split is not None
        if split:
            names = (name for name, signal in plan.outputs.items() if signal == split.noise)
            self._noise = next(names, _HIDDEN_OUTPUT)
            self._outputs[self._noise] = split.noise

    def for_mixing(self, prepared: PreparedPlan) -> PreparedPlan:
        """Return the plan with the noise among its outputs, which some presets leave out."""
        plan = dataclasses.replace(prepared.plan, outputs=self._outputs)
        return dataclasses.replace(prepared, plan=plan)

    def gain_db(self, output: str) -> float:
        """Return the gain in the mix of one of the outputs of `for_mixing`."""
        if self.hear_removed:
            return 0 if output == self._noise else -math.inf
        return -math.inf if output == _HIDDEN_OUTPUT else self.gains_db[output]
