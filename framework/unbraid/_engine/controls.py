"""The settings of an effect that can change while it runs."""

import dataclasses
import math

from unbraid._engine.gains import Gains
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.strength import DEFAULT_PERCENT, Strength
from unbraid._graph.cleaning import find_split, with_removed_outputs
from unbraid._graph.plan import Plan


class Controls:
    """The gain of each of a plan's outputs and, for a denoiser, its strength and monitoring.

    Attributes:
        gains_db: The gains, which start at `level`.
        strength: In percent. See `strength.py`.
        hear_removed: Whether to play the removed sound alone, in place of the mix.
        is_denoiser: Whether `strength` and `hear_removed` have an effect. In a chain, they act on
            every step.
        link: Which channels are linked. See `_graph/linking.py`.
    """

    def __init__(self, plan: Plan, level: float = 0) -> None:
        self.gains_db = Gains(plan.outputs, level)
        self.strength, self.hear_removed = DEFAULT_PERCENT, False
        self.link = self._preset_link = plan.graph.link
        self.is_denoiser = any(map(find_split, plan.plans))
        self._removed = set(plan.removed)

    @property
    def changed_link(self) -> str | None:
        """`link`, or None if it equals the preset's. With None, a chain's steps keep their own."""
        return None if self.link == self._preset_link else self.link

    def snapshot(self) -> tuple[object, ...]:
        """Return all the settings, for a stream to notice any change with one comparison."""
        return self.strength, self.hear_removed, self.link, self.gains_db.snapshot()

    def changed_strength(self) -> Strength | None:
        """Return the strength for a whole recording, unless it is the default."""
        return None if self.strength == DEFAULT_PERCENT else Strength(self.strength)

    def for_mixing(self, prepared: PreparedPlan) -> PreparedPlan:
        """Return the plan with the removed sound among its outputs. Some presets leave it out."""
        return dataclasses.replace(prepared, plan=with_removed_outputs(prepared.plan))

    def gain_db(self, output: str) -> float:
        """Return the gain in the mix of one of the outputs of `for_mixing`."""
        if self.hear_removed:
            return 0 if output in self._removed else -math.inf
        return self.gains_db.get(output, -math.inf)
