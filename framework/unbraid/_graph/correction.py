"""Correcting a preset's stems by marks.

A corrector is a preset whose one separator has the guide "input": the stems that it is given. As a
chain's last step, it gets all the chain's outputs and all the marks. A preset that takes no marks
is followed by the default corrector when it is given some.
"""

from collections.abc import Sequence

from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._graph.build import load_graph
from unbraid._graph.cleaning import with_removed_outputs
from unbraid._graph.graph import Graph
from unbraid._graph.plan import Plan
from unbraid._graph.presets import in_preset
from unbraid._graph.schema import INPUT
from unbraid._graph.suggestions import presets_for_marks
from unbraid._marks.shapes import Mark, mention

DEFAULT_CORRECTOR = "correct"


def corrector_for(graph: Graph) -> Graph:
    """Return the graph that corrects another's stems: its own last step, or else the default."""
    corrector = graph.corrector or load_graph(DEFAULT_CORRECTOR, seed=graph.seed).corrector
    if corrector is None:
        raise UnbraidError(
            f"Your preset {DEFAULT_CORRECTOR!r} hides the one that corrects stems by marks; "
            "rename it."
        )
    return corrector


def stems_to_correct(plan: Plan) -> list[str]:
    """Name a plan's outputs, and any removed sound that it does not output."""
    return list(with_removed_outputs(plan).outputs)


def check_corrections(plan: Plan, marks: Sequence[Mark]) -> None:
    """Refuse marks that cannot move sound between a plan's stems."""
    stems = stems_to_correct(plan)
    with in_preset(plan.graph.name):
        if len(stems) < 2:
            raise UnbraidError(
                f"It gives only one stem, so marks have no other to move sound to.{other_use()}"
            )
        for mark in marks:
            for name in (mark.source, mark.on):
                if name is not None and name not in stems:
                    raise UnbraidError(
                        f"{mention(mark)} would correct the stem {name!r}, which it does not give; "
                        f"{suggest(name, stems)}{other_use()}"
                    )


def other_use() -> str:
    """Return a sentence, after a space, that names the presets which split by marks alone."""
    names = presets_for_marks()
    return f" To split by marks alone, use {listing(names, 'or')}." if names else ""


def correction_plan(plan: Plan, corrector: Graph) -> Plan:
    """Plan a corrector for another plan's stems, which it reads as the signals `input.STEM`."""
    (node,), stems = corrector.separators, stems_to_correct(plan)
    signals = {stem: f"{node.name}.{stem}" for stem in stems}
    return Plan(
        corrector,
        given=[],
        sources={node.name: stems},
        stems={node.name: stems},
        inputs={node.name: [INPUT, *(f"{INPUT}.{stem}" for stem in stems)]},
        signals={node.name: list(signals.values())},
        outputs={stem: signals[stem] for stem in plan.outputs},
        channels=plan.channels,
    )
