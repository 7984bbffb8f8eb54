"""Making the `Task` that a separator is opened with."""

import dataclasses
import itertools
import threading
from collections.abc import Callable, Iterator

import numpy as np

from unbraid._audio.blocks import silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.excerpt_painting import ExcerptPainting
from unbraid._engine.offline import OfflineContext
from unbraid._engine.prepared import NodeModels
from unbraid._engine.surveys import replayed, replayed_stems, sampled
from unbraid._graph.linking import Group
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._graph.schema import INPUT
from unbraid.numerics import Resampler, Workers
from unbraid.plugin import Grid, Painting, Task, WaveformSeparator

_COUNTING = threading.Lock()  # Spans that are solved side by side add to the same sums.


class TaskFactory:
    """Makes the tasks for one pass over a signal.

    Args:
        plan: The plan that is run.
        format: The signal's sample rate and channel count.
        offline: What is known about the whole recording, or None for a live stream.
        replay: Takes the name of a signal in the graph, and computes it again from its start.

    Attributes:
        offline: As above.
    """

    def __init__(
        self,
        plan: Plan,
        format: Format,
        offline: OfflineContext | None,
        replay: Callable[[str], Iterator[Floats]],
    ) -> None:
        self._plan, self._format, self.offline, self._replay = plan, format, offline, replay

    def workers(self, node: SeparatorNode, group: Group) -> Workers:
        """Return the threads for a node's work on a group of channels."""
        # A separator with threads holds several spans. That takes too much memory if each of many
        # channels has its own separator, though spans of samples are smaller than those of spectra.
        most_apart = 8 if isinstance(node.separator, WaveformSeparator) else 2
        has_threads = len(group) == self._format.channels or self._format.channels <= most_apart
        return self.offline.workers if self.offline and has_threads else Workers()

    def make(self, node: SeparatorNode, group: Group, grid: Grid, models: NodeModels) -> Task:
        """Return a node's task for a group of channels."""
        task = Task(
            grid=grid,
            stems=self._plan.stems[node.name],
            models=models,
            rng=np.random.default_rng(self._plan.graph.seed),
            transform=lambda: node.analyzer.open(grid.sample_rate),
            channels=len(group),
        )
        return self._offline_task(task, node, group, self.offline) if self.offline else task

    def _offline_task(
        self, task: Task, node: SeparatorNode, group: Group, offline: OfflineContext
    ) -> Task:
        """Fill in the fields of a task that a live stream leaves empty."""
        names, grid = self._plan.stem_names(node), task.grid
        marks = [mark for mark in offline.marks if self._plan.takes(node, mark)]
        rates = self._format.sample_rate, grid.sample_rate
        # A corrector's guide is on disk. Any other would have to run again for a replay.
        guides = self._plan.inputs[node.name][1:] if node.guide == INPUT else []

        def blocks(tail: int = 0, signal: str = node.inputs[0]) -> Iterator[Floats]:
            resampler, end = Resampler(*rates), silence(self._format.channels, tail)
            for block in itertools.chain(self._replay(signal), [end]):
                yield resampler.push(block if len(group) == len(block) else block[list(group)])

        def report(frames: float) -> None:
            offline.workers.check()
            offline.on_solved(frames / grid.frame_rate)

        def count_use(source: str, amounts: Floats) -> None:
            with _COUNTING:
                for clip, amount in zip(task.models[source].clips, amounts, strict=False):
                    use = offline.clip_use.setdefault(source, {})
                    use[clip] = use.get(clip, 0) + float(amount)

        def summarize(sentence: str) -> None:
            offline.summaries[node.name, group] = sentence

        painting = Painting(marks, names, grid) if marks else None
        if marks and offline.pieces:
            painting = ExcerptPainting(marks, names, grid, offline.pieces)
        if offline.objectives:
            task = dataclasses.replace(task, objective=offline.objectives.recorder(node.key))
        memories, workers = offline.memories, self.workers(node, group)
        return dataclasses.replace(
            task,
            painting=painting,
            replay=lambda: (
                replayed_stems([blocks(signal=stem) for stem in guides], task)
                if guides
                else replayed(blocks(), task, workers)
            ),
            replay_audio=lambda: (b.copy() for b in blocks(Resampler.reach(*rates)) if b.size),
            sample=lambda seconds: sampled(blocks(), task, workers, seconds, offline.seconds),
            memory=None if memories is None else memories.setdefault((node.key, group), {}),
            report=report,
            count_use=count_use,
            summarize=summarize,
            workers=workers,
        )
