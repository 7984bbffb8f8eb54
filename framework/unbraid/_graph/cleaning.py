"""What a cleaning preset keeps and what it removes, and how much of that is mixed back.

A preset names the output that it keeps with `keep`, and its other outputs are removed. A chain
removes whatever its steps remove. A preset with no `keep` removes its stem `noise` or, if it is a
repair, the marked sounds.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.files import numbered
from unbraid._base.remedies import remedies
from unbraid._base.types import Floats
from unbraid._graph.nodes import BlendNode, MixNode, SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE, SPEECH


@dataclass(frozen=True)
class Split:
    """The signals of the separator or blend that takes the removed sound out."""

    node: SeparatorNode | BlendNode
    removed: Sequence[str]
    others: Sequence[str]


def with_kept_and_removed(plan: Plan) -> Plan:
    """Fill in a new plan's `kept` and `removed`. A chain's removed outputs are listed last."""
    outputs, kept = plan.outputs, plan.graph.keep or plan.edited_output
    if kept and kept not in outputs:
        raise UnbraidError(f"It has no output {kept!r} to keep; {suggest(kept, outputs)}")
    removed = {name: signal for name, signal in outputs.items() if kept and name != kept}
    removed = _removed_by_steps(plan, removed) | removed if plan.steps else removed or _noise(plan)
    if not kept:
        others = [name for name in outputs if name not in removed]
        kept = SPEECH if SPEECH in others else others[0] if len(others) == 1 else None
    if plan.steps and not plan.graph.outputs:
        outputs = dict(sorted(outputs.items(), key=lambda output: output[0] in removed))
    return dataclasses.replace(plan, outputs=outputs, kept=kept, removed=removed)


def _removed_by_steps(plan: Plan, declared: Mapping[str, str]) -> dict[str, str]:
    """Return the signals that a chain's steps remove, by output name.

    A signal that already feeds one of the `declared` removed outputs is left out, so that it is not
    counted twice.
    """
    names = {signal: name for name, signal in plan.outputs.items()}
    counted = {s for node in plan.nodes_for(declared.values()) for s in plan.inputs[node.name]}
    steps = [node.name for node in plan.needed_nodes if node.name in plan.steps]
    stems = {f"{step}.{stem}": stem for step in steps for stem in plan.steps[step].removed}
    return {
        names.get(signal, stem if len(stems) == 1 and stem not in plan.outputs else signal): signal
        for signal, stem in stems.items()
        if signal not in counted
    }


def _noise(plan: Plan) -> dict[str, str]:
    """Find the output `noise`, or else the last stem of that name."""
    stems = (s for node in reversed(plan.needed_nodes) for s in plan.signals[node.name])
    noise = plan.outputs.get(NOISE) or next((s for s in stems if s.partition(".")[2] == NOISE), "")
    return {NOISE: noise} if noise else {}


def kept_output(plan: Plan) -> str:
    """Name the output that holds the cleaned sound, or refuse a plan that has none."""
    if plan.kept is None:
        raise UnbraidError(
            f"The preset {plan.graph.name!r} is no denoiser; {remedies().separate_instead}."
        )
    return plan.kept


def find_split(plan: Plan) -> Split | None:
    """Find the last of a plan's own separators and blends that gives a removed signal."""
    for node in reversed(plan.needed_nodes):
        signals = plan.signals[node.name]
        removed = [signal for signal in signals if signal in plan.removed.values()]
        if removed and isinstance(node, SeparatorNode | BlendNode):
            return Split(node, removed, [signal for signal in signals if signal not in removed])
    return None


def removed_places(plan: Plan) -> dict[str, list[int]]:
    """Return the indices of the removed stems, for each separator that outputs them.

    There are several such separators if the plan blends them.
    """
    if not (split := find_split(plan)):
        return {}
    nodes = split.node.inputs if isinstance(split.node, BlendNode) else [split.node.name]
    stems = [signal.partition(".")[2] for signal in split.removed]
    return {name: [plan.signals[name].index(f"{name}.{s}") for s in stems] for name in nodes}


def with_removed_outputs(plan: Plan, reduce_db: float | None = None) -> Plan:
    """Add a plan's removed signals to its outputs, and set how far they are turned down.

    Some presets mix a little of the removed sound back themselves. If `reduce_db` is given, that is
    muted, so that the reduction is exact.
    """
    if reduce_db is not None:
        kept_output(plan)
        if not (plan.removed or plan.edited_output):
            raise UnbraidError(
                f"The preset {plan.graph.name!r} removes nothing, so it has no stem {NOISE!r} to "
                "turn down; use another."
            )
        plan = dataclasses.replace(_without_mixing_back(plan), share_left=share_left_by(reduce_db))
    return dataclasses.replace(plan, outputs={**plan.outputs, **plan.removed})


def _without_mixing_back(plan: Plan) -> Plan:
    nodes = dict(plan.graph.nodes)
    hidden = {signal for name, signal in plan.removed.items() if name not in plan.graph.outputs}
    for mix in _own_mixes(plan):
        pairs = zip(plan.inputs[mix.name], mix.gains_db, strict=True)
        gains_db = tuple(-math.inf if signal in hidden else gain for signal, gain in pairs)
        nodes[mix.name] = dataclasses.replace(mix, gains_db=gains_db)
    steps = {name: _without_mixing_back(step) for name, step in plan.steps.items()}
    graph = dataclasses.replace(plan.graph, nodes=nodes)
    return dataclasses.replace(plan, graph=graph, steps=steps)


def with_names(plan: Plan, kept: str, removed: str | None = None) -> Plan:
    """Rename the kept output and, given `removed`, add up the removed ones under that name."""
    if removed and len(signals := list(plan.removed.values())) > 1:
        name = next(name for name in numbered("sum") if name not in plan.graph.nodes)
        nodes = {**plan.graph.nodes, name: MixNode(name, tuple(signals), (0,) * len(signals))}
        graph, inputs = dataclasses.replace(plan.graph, nodes=nodes), {**plan.inputs, name: signals}
        made, signals = {**plan.signals, name: [name]}, [name]
        plan = dataclasses.replace(plan, graph=graph, inputs=inputs, signals=made)

    def free(outputs: Mapping[str, str]) -> dict[str, str]:
        """Rename any output whose name clashes with `kept` or `removed` after its signal."""
        return {s if name in (kept, removed) else name: s for name, s in outputs.items()}

    taken = {removed: signals[0]} if removed and signals else free(plan.removed)
    others = {n: s for n, s in plan.outputs.items() if n != plan.kept and n not in plan.removed}
    outputs = {kept: plan.outputs[kept_output(plan)], **free(others), **taken}
    return dataclasses.replace(plan, outputs=outputs, kept=kept, removed=taken)


def share_left_by(reduce_db: float | None) -> float:
    """Convert a reduction in dB to the linear gain at which removed sound is mixed back."""
    return 0 if reduce_db is None else 10 ** (-reduce_db / 20)


def share_put_back(plan: Plan, signal: str) -> float:
    """Return the total gain at which `reduce` and the preset's mixes add a removed signal back."""
    mixes = _own_mixes(plan)
    pairs = (pair for m in mixes for pair in zip(plan.inputs[m.name], m.gains_db, strict=True))
    return plan.share_left + sum(10 ** (gain / 20) for name, gain in pairs if name == signal)


def _own_mixes(plan: Plan) -> list[MixNode]:
    own = plan.graph.document["mixes"]
    return [node for node in plan.needed_nodes if isinstance(node, MixNode) and node.name in own]


def put_back(plan: Plan, outputs: dict[str, Floats]) -> dict[str, Floats]:
    """In one block, move the fraction `plan.share_left` of each removed output to the kept one."""
    if not plan.share_left:
        return outputs
    kept = kept_output(plan)
    left = {name: np.float32(plan.share_left) * outputs[name] for name in plan.removed}
    lowered = {name: outputs[name] - part for name, part in left.items()}
    return outputs | lowered | {kept: sum(left.values(), outputs[kept])}
