"""Finding the removed noise and the cleaned sound among the signals of any denoising preset."""

from collections.abc import Sequence
from dataclasses import dataclass

from unbraid._base.errors import UnbraidError
from unbraid._base.remedies import remedies
from unbraid._graph.nodes import BlendNode, MixNode, SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE

SPEECH = "speech"


@dataclass(frozen=True)
class NoiseSplit:
    """The signals that a denoiser's separator gives: the noise, and all its other stems."""

    noise: str
    others: Sequence[str]


def find_split(plan: Plan) -> NoiseSplit | None:
    """Find the separator that takes the noise out, if the plan has one.

    That is the one behind the output `noise`, or else the last that has a stem of that name.
    """
    for node in reversed(plan.needed_steps):
        signals, noise = plan.signals[node.name], plan.outputs.get(NOISE, f"{node.name}.{NOISE}")
        if isinstance(node, SeparatorNode | BlendNode) and noise in signals:
            return NoiseSplit(noise, [signal for signal in signals if signal != noise])
    return None


def noise_places(plan: Plan) -> dict[str, int]:
    """Return the place of the noise among the stems of each separator that splits it off.

    There are several such separators if the plan blends them.
    """
    if not (split := find_split(plan)):
        return {}
    node, _, stem = split.noise.partition(".")
    step = plan.graph.steps[node]
    nodes = step.inputs if isinstance(step, BlendNode) else [node]
    return {name: plan.signals[name].index(f"{name}.{stem}") for name in nodes}


def share_mixed_back(plan: Plan, split: NoiseSplit) -> float:
    """Return the linear gain with which the preset's own mixes put the noise back."""
    mixes = (step for step in plan.needed_steps if isinstance(step, MixNode))
    pairs = (pair for mix in mixes for pair in zip(mix.inputs, mix.gains_db, strict=True))
    return sum(10 ** (gain / 20) for signal, gain in pairs if signal == split.noise)


def find_kept_output(plan: Plan) -> str | None:
    """Name the output that holds the cleaned sound, if the plan has just one."""
    if plan.edited_output:
        return plan.edited_output
    kept = [SPEECH] if SPEECH in plan.outputs else [name for name in plan.outputs if name != NOISE]
    return kept[0] if len(kept) == 1 else None


def kept_output(plan: Plan) -> str:
    """Name the output that holds the cleaned sound, or refuse a plan that has none."""
    if (kept := find_kept_output(plan)) is None:
        raise UnbraidError(
            f"The preset {plan.graph.name!r} is no denoiser; {remedies().separate_instead}."
        )
    return kept
