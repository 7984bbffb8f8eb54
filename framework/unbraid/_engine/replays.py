"""Rereading a graph's signal, so that a node can survey (read all of) its input before it runs."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from unbraid._audio.blocks import long_blocks
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats
from unbraid._engine.offline import OfflineContext
from unbraid._engine.prepared import PreparedPlan
from unbraid._graph.nodes import SeparatorNode, StepNode
from unbraid._graph.schema import INPUT

if TYPE_CHECKING:
    from unbraid._engine.pipeline import Pipeline


class Replays:
    """Runs each separator or step that a survey depends on once, and stores its signals on disk.

    Effects and mixes are cheap, and run again for each reading.

    Args:
        prepared: The plan that is run, with its models.
        format: The recording's sample rate and channel count.
        offline: What is known about the recording. A live stream has None, and cannot be replayed.
        stored: The signals on disk, by name. Signals are added to it, and removed once no node
            needs them.
        open_pipeline: Takes a plan, and `offline` and `stored` as `Pipeline` does.
    """

    def __init__(
        self,
        prepared: PreparedPlan,
        format: Format,
        offline: OfflineContext | None,
        stored: dict[str, Recording],
        open_pipeline: Callable[..., "Pipeline"],
    ) -> None:
        self._prepared, self._plan, self._format = prepared, prepared.plan, format
        self._open_pipeline, self._stored = open_pipeline, stored
        # The nodes run again in the main pass, which alone keeps their state and statistics.
        if offline and not self._plan.steps:
            offline = dataclasses.replace(
                offline, memories=None, clip_use={}, objectives=None, unmarked=None
            )
        self._offline = offline

    def blocks(self, signal: str) -> Iterator[Floats]:
        """Read a signal from its start."""
        assert self._offline is not None
        if signal == INPUT:
            return self._offline.blocks()
        self.store_before(signal)
        if signal in self._stored:
            return self._stored[signal].blocks()
        return (outputs[signal] for outputs in self._run([signal]))

    def store_before(self, signal: str) -> None:
        """Run and store each separator and step upstream of a signal, unless it is stored."""
        plan = self._plan
        for node in plan.nodes_for([signal], self._stored):
            if isinstance(node, SeparatorNode | StepNode) and self._offline:
                wanted = [s for s in plan.signals[node.name] if s == signal or self._is_wanted(s)]
                blocks = self._run(wanted, f"Running {node.name}")
                self._stored |= self._offline.store(blocks, self._format)
                for done in [s for s in self._stored if s != signal and not self._is_wanted(s)]:
                    del self._stored[done]

    def _is_wanted(self, signal: str) -> bool:
        """Return whether a node or an output still needs a signal."""
        plan = self._plan
        if not plan.steps:
            return any(signal in inputs for inputs in plan.inputs.values())
        waiting = plan.nodes_for(outputs := plan.outputs.values(), self._stored)
        return signal in outputs or any(signal in plan.inputs[node.name] for node in waiting)

    def _run(self, signals: Sequence[str], activity: str = "") -> Iterator[dict[str, Floats]]:
        offline, format = self._offline, self._format
        assert offline is not None

        def blocks() -> Iterator[Floats]:
            seconds = 0.0
            for block in long_blocks(offline.blocks(), format.sample_rate, format.channels):
                if activity:
                    offline.progress(
                        activity, seconds / offline.seconds if offline.seconds else None
                    )
                yield block
                seconds += block.shape[1] / format.sample_rate

        plan = dataclasses.replace(self._plan, outputs={s: s for s in signals}, share_left=0)
        prepared = dataclasses.replace(self._prepared, plan=plan)
        return self._open_pipeline(prepared, offline=offline, stored=self._stored).run(blocks())
