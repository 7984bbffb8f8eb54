"""Passing an example through the steps of a chain that come before the one which learns it."""

import dataclasses
from collections.abc import Callable, Iterator

from unbraid._audio.recording import Recording
from unbraid._audio.signals import store
from unbraid._base.cores import thread_count
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.offline import OfflineContext
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import Models, PreparedPlan
from unbraid._graph.cleaning import with_removed_outputs
from unbraid._graph.graph import Route
from unbraid._graph.linking import AUTO, LINKS
from unbraid._graph.nodes import EffectNode, StepNode
from unbraid._graph.plan import Plan
from unbraid._graph.planning import make_plan
from unbraid._sources.sampling import through_effect
from unbraid.numerics import Workers


def models_on(route: Route, models: Models) -> Models:
    """Pick out the models of the steps on a route."""
    steps = (node for node, _ in route if isinstance(node, StepNode))
    keys = {separator.key for step in steps for separator in step.graph.separators}
    return {(key, source): model for (key, source), model in models.items() if key in keys}


def passed_along(
    route: Route,
    example: Recording,
    models: Models,
    prepare: Callable[[Plan, Models], PreparedPlan],
) -> Recording:
    """Return what is left of an example at the end of a route.

    A step is left out if it cannot run on the example alone, as a repair cannot. So is one that
    leaves nothing of it, as a gate does of a noise which it lets through under speech.
    """
    for node, signal in route:
        if isinstance(node, EffectNode):
            blocks = through_effect(node, example.blocks(), example.format)
        else:
            own = models_on([(node, signal)], models)
            plan = _plan_for(node, own, example)
            if not plan or (stem := signal.partition(".")[2] or plan.kept) not in plan.outputs:
                continue
            blocks = (outputs[str(stem)] for outputs in _run(prepare(plan, own), example))
        with collecting_warnings():  # They would be taken to be about the recording.
            (left,) = store(({signal: block} for block in blocks), example.format).values()
        if left.peak:
            example = dataclasses.replace(left, name=example.name)
    return example


def _plan_for(step: StepNode, models: Models, example: Recording) -> Plan | None:
    given, channels = list(dict.fromkeys(source for _, source in models)), example.format.channels
    try:
        plan = with_removed_outputs(make_plan(step.graph, given, channels=channels), step.reduce_db)
        plan.check_channels(channels, example.name)
    except UnbraidError:
        return None
    return plan


def _run(prepared: PreparedPlan, example: Recording) -> Iterator[dict[str, Floats]]:
    link = None if prepared.plan.graph.link in LINKS else AUTO  # A list may not fit the example.
    with Workers(thread_count()) as workers:
        offline = OfflineContext(example.blocks, workers=workers, seconds=example.seconds)
        pipeline = Pipeline(prepared, example.format, offline=offline, link=link)
        yield from pipeline.run(example.blocks())
