"""The graphs that a bundle runs, one after another."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from unbraid._engine.controls import Controls
from unbraid._engine.prepared import Models, PreparedPlan


class Member(NamedTuple):
    """One graph of a chain."""

    prepared: PreparedPlan
    controls: Controls
    is_effect: bool = True
    """Whether it is an `Effect`. A pedalboard effect has no host parameters and no models."""


Chain: TypeAlias = Sequence[Member]


def effects_of(chain: Chain) -> list[Member]:
    """List the `Effect`s of a chain.

    Parameters and models go by an effect's number in this list. So a host's project still fits a
    bundle that is exported again with one more of pedalboard's effects.
    """
    return [member for member in chain if member.is_effect]


def join_models(each: Sequence[Models]) -> Models:
    """Merge the effects' models, keyed `NUMBER.KEY`. Effect 0's keys with no dot stay bare."""
    return {
        (f"{number}.{node}" if number or "." in node else node, source): model
        for number, models in enumerate(each)
        for (node, source), model in models.items()
    }


def models_of(number: int, joined: Models) -> Models:
    """Pick one effect's models out of the result of `join_models`."""
    numbered = {(n if "." in n else f"0.{n}", source): m for (n, source), m in joined.items()}
    return {
        (node.partition(".")[2], source): model
        for (node, source), model in numbered.items()
        if node.startswith(f"{number}.")
    }
