"""Keeping the models that "Learn noise" has learned, so that the host's project can save them."""

import os
from collections.abc import Sequence

from unbraid._base.errors import UnbraidError, warn
from unbraid._engine.prepared import Models
from unbraid._graph.plan import Plan
from unbraid._sources.model_file import check_fit
from unbraid._vst3.chain import join_models, models_of
from unbraid._vst3.handles import locked, write_all
from unbraid._vst3.models import pack_models, unpack_models


class StateFile:
    """The temporary file of learned models that the worker shares with the bridge.

    The bridge copies it to and from the host's project: see bridge/state.c.

    Args:
        descriptor: The open file.
        plans: The plan of each of the chain's effects.
    """

    def __init__(self, descriptor: int, plans: Sequence[Plan]) -> None:
        self._descriptor, self._plans = descriptor, plans
        self._models: list[Models] = [{} for _ in plans]

    def load(self) -> Sequence[Models]:
        """Return the saved models that fit each effect, or warn and return none if one is bad."""
        with locked(self._descriptor):
            packed = os.read(self._descriptor, os.fstat(self._descriptor).st_size)
        try:
            joined = unpack_models(packed, "The noise in the project") if packed else {}
            self._models = [
                _fitting(models_of(number, joined), plan) for number, plan in enumerate(self._plans)
            ]
        except UnbraidError as error:
            warn(f"{error} Until then, the learned noise is not used.")
            self._models = [{} for _ in self._plans]
        return self._models

    def save(self, effect: int, models: Models) -> None:
        """Replace the saved models of the effect with this number."""
        self._models[effect] = models
        packed = pack_models(join_models(self._models))
        with locked(self._descriptor):
            write_all(self._descriptor, packed)
            os.ftruncate(self._descriptor, len(packed))


def _fitting(models: Models, plan: Plan) -> Models:
    fitting = {}
    for own, node in plan.separators:
        for source in own.stream_learned_sources(node):
            if model := models.get((node.key, source)):
                check_fit(model, source, node)
                fitting[node.key, source] = model
    return fitting
