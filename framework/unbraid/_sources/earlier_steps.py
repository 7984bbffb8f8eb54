"""Passing an example through the steps of a chain that precede the step which learns from it.

A route lists those steps and effects in order, each with the output signal that is passed on.
"""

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

_KEPT_EXAMPLES = 16  # Each holds a file open.


def models_on(route: Route, models: Models) -> Models:
    """Pick out the models of the steps on a route."""
    steps = (node for node, _ in route if isinstance(node, StepNode))
    keys = {separator.key for step in steps for separator in step.graph.separators}
    return {(key, source): model for (key, source), model in models.items() if key in keys}


class EarlierSteps:
    """Passes examples along routes, and keeps each result for a longer route to continue from.

    Args:
        prepare: Gives a step's plan its models.
    """

    def __init__(self, prepare: Callable[[Plan, Models], PreparedPlan]) -> None:
        self._prepare = prepare
        self._latest: dict[str, tuple[Route, Recording]] = {}

    def passed(self, route: Route, key: str, example: Recording, models: Models) -> Recording:
        """Return an example as processed by the steps on a route. `key` identifies the example.

        A step is skipped if it cannot run on the example alone, such as a repair. So is a step that
        silences the example, such as a gate on a noise that it would let through under speech.
        """
        done, left = self._latest.get(key, ([], example))
        if done != route[: len(done)]:
            done, left = [], example
        for node, signal in route[len(done) :]:
            with collecting_warnings():  # The user would take them to be about the recording.
                blocks = self._through(node, signal, left, models_on([(node, signal)], models))
                after = store(({signal: block} for block in blocks), example.format).get(signal)
            left = after if after and after.peak else left
        if key in self._latest or len(self._latest) < _KEPT_EXAMPLES:
            self._latest[key] = route, left
        return left

    def _through(
        self, node: EffectNode | StepNode, signal: str, example: Recording, models: Models
    ) -> Iterator[Floats]:
        if isinstance(node, EffectNode):
            yield from through_effect(node, example.blocks(), example.format)
            return
        plan = _plan_for(node, models, example)
        if not plan or (stem := signal.partition(".")[2] or plan.kept or "") not in plan.outputs:
            return
        link = None if plan.graph.link in LINKS else AUTO  # A list may not fit the example.
        prepared = self._prepare(plan, models)
        with Workers(thread_count()) as workers:
            offline = OfflineContext(example.blocks, workers=workers, seconds=example.seconds)
            pipeline = Pipeline(prepared, example.format, offline=offline, link=link)
            yield from (outputs[stem] for outputs in pipeline.run(example.blocks()))


def _plan_for(step: StepNode, models: Models, example: Recording) -> Plan | None:
    given, channels = list(dict.fromkeys(source for _, source in models)), example.format.channels
    try:
        plan = with_removed_outputs(make_plan(step.graph, given, channels=channels), step.reduce_db)
        plan.check_channels(channels, example.name)
    except UnbraidError:
        return None
    return plan
