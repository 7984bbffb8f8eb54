"""The options of `denoise`: how much noise to take out, and how loud to make the result."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from unbraid._audio.loudness import check_target
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._graph.denoisers import find_split, kept_output
from unbraid._graph.nodes import MixNode, Step
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE


@dataclass(frozen=True)
class Denoising:
    """A request to denoise. In a repair, the noise is what is marked. Making one checks it."""

    reduce_db: float | None = None
    """How far to turn the noise down. With None, the preset decides."""
    loudness: float | None = None
    """The loudness in LUFS to bring the cleaned sound to. With None, its level stays."""

    def __post_init__(self) -> None:
        if self.loudness is not None:
            check_target(self.loudness)
        if self.reduce_db is not None and not self.reduce_db >= 0:
            raise UnbraidError(
                f"The noise cannot be turned down by {self.reduce_db:g} dB; give 0 or more."
            )

    @property
    def share_left(self) -> float:
        """The linear gain with which `remix` puts the removed noise back."""
        return 0 if self.reduce_db is None else 10 ** (-self.reduce_db / 20)

    def with_noise_output(self, plan: Plan) -> Plan:
        """Refuse a plan that is no denoiser, and return it with the removed noise as an output.

        Some presets mix a little noise back themselves. If the user has given an amount, those
        mixes are muted, so that the amount is exact.
        """
        kept_output(plan)
        if NOISE in plan.outputs or plan.edited_output:
            return plan
        if not (split := find_split(plan)):
            if self.reduce_db is None:
                return plan
            raise UnbraidError(
                f"The preset {plan.graph.name!r} has no stem {NOISE!r} to turn down; use another."
            )
        graph = plan.graph
        if self.reduce_db is not None:
            steps = {name: _muted(step, split.noise) for name, step in graph.steps.items()}
            graph = dataclasses.replace(graph, steps=steps)
        return dataclasses.replace(plan, graph=graph, outputs={**plan.outputs, NOISE: split.noise})

    def remix(self, plan: Plan, stems: dict[str, Floats]) -> dict[str, Floats]:
        """Take a block of the outputs, and move the noise that is to stay into the kept sound."""
        if not self.share_left:
            return stems
        kept = kept_output(plan)
        removed = [name for name in stems if name != kept] if plan.edited_output else [NOISE]
        left = {name: np.float32(self.share_left) * stems[name] for name in removed}
        lowered = {name: stems[name] - left[name] for name in removed}
        return stems | lowered | {kept: sum(left.values(), stems[kept])}


def _muted(step: Step, signal: str) -> Step:
    """Return a step with `signal` muted, if it is a mix that takes that signal."""
    if not isinstance(step, MixNode):
        return step
    pairs = zip(step.inputs, step.gains_db, strict=True)
    return dataclasses.replace(
        step, gains_db=tuple(-math.inf if name == signal else gain for name, gain in pairs)
    )
