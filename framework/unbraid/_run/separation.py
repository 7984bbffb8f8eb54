"""The pass of one recording through a job's graph."""

import dataclasses
import functools
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path

from unbraid._audio.blocks import long_blocks, silence
from unbraid._audio.recording import Recording
from unbraid._audio.signals import store
from unbraid._base.cores import thread_count
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._engine.controls import Controls
from unbraid._engine.objectives import Objectives
from unbraid._engine.offline import OfflineContext
from unbraid._run.correcting import OwnStems, corrected
from unbraid._run.job import Job
from unbraid._run.preset_run import PresetRun
from unbraid._sources.fallbacks import LearnedSources
from unbraid.numerics import Workers


class Separation:
    """Runs a job on a recording, with threads. The stems are computed as `blocks` is read.

    The exception is a chain's step whose output a later step must read in full before it starts.
    That step runs in the constructor, and its output is stored on disk. If marks correct the stems,
    those are stored too, and the blocks are empty until that is done.

    Args:
        job: What to run.
        recording: The mixture.
        learned: The job's sources, as learned for this recording.
        progress: Called for each block.
        context: Replaces the default, which holds the recording and the job's marks.
        objectives: Collects the separators' objectives, if it is given.
        folder: Where to store the results of those steps. By default, the system's folder.
        controls: An effect's strength and link. With them, the noise is not measured.

    Attributes:
        run: The running preset, with its measurements.
        notes: Sentences for the user. They are complete once `blocks` has run out.
    """

    def __init__(
        self,
        job: Job,
        recording: Recording,
        learned: LearnedSources,
        progress: Progress = no_progress,
        context: OfflineContext | None = None,
        objectives: Objectives | None = None,
        *,
        folder: Path | None = None,
        controls: Controls | None = None,
    ) -> None:
        context = context or OfflineContext(recording.blocks, job.marks)
        self._recording, self._files = recording, ExitStack()
        self._context = dataclasses.replace(
            context,
            workers=Workers(thread_count(), functools.partial(context.on_solved, 0)),
            seconds=recording.seconds,
            objectives=objectives,
            store=functools.partial(store, folder=folder, cleanup=self._files),
            progress=progress,
        )
        self.notes: list[str] = []
        self._outputs, self._correction, self._own = [*job.plan.outputs], job.correction, None
        unmarked, own_context = context.unmarked, self._context
        if unmarked and isinstance(kept := unmarked.kept.get(unmarked.graph), OwnStems):
            self.run, self._own = kept.run, kept
            return
        if keeps_stems := job.is_corrected and (unmarked or job.marks):
            job, own_context = job.uncorrected, dataclasses.replace(own_context, marks=())
        progress("Reading", None)  # A separator may read the whole recording as it opens.
        with ExitStack() as on_failure, self._context.workers:
            on_failure.push(self._files)
            self.run = PresetRun(job, recording, learned, own_context, controls)
            on_failure.pop_all()
        if keeps_stems:
            folder = unmarked.folder if unmarked else folder
            self._own = OwnStems(recording.format, folder, run=self.run, clip_use=context.clip_use)

    def blocks(self) -> Generator[dict[str, Floats], None, None]:
        """Yield consecutive blocks of the job's outputs, by name. Call it only once."""
        own, later_notes = self._own, list[str]()
        with self._files, self._context.workers:
            if own is None:
                yield from self._separated()
            elif not own.tracks:
                yield from self._keeping(own)
            elif not self._correction:
                yield from own.blocks(self._outputs)
            if own and self._correction:
                yield from corrected(own, self._correction, self._context, later_notes)
        self.notes += filter(None, [*self.run.report(), self.run.grouping_note, *later_notes])

    @property
    def shares_removed(self) -> dict[str, float]:
        """Those of `run`, unless marks have changed the stems since it measured them."""
        return {} if self._correction else self.run.shares_removed

    @property
    def clip_shares(self) -> dict[str, dict[str, float]]:
        """The share of each source that each of its clips has explained, the largest first."""
        return {
            source: {
                clip: use[clip] / (sum(use.values()) or 1)
                for clip in sorted(use, key=use.__getitem__, reverse=True)
            }
            for source, use in (self._own or self._context).clip_use.items()
        }

    def _separated(self) -> Iterator[dict[str, Floats]]:
        recording, format, done = self._recording, self._recording.format, 0
        for block in long_blocks(recording.blocks(), format.sample_rate, format.channels):
            self._context.progress("Separating", done / recording.length)
            yield self.run.push(block)
            done += block.shape[1]
        yield self.run.push(silence(format.channels), last=True)

    def _keeping(self, own: OwnStems) -> Iterator[dict[str, Floats]]:
        """Separate, and store the stems. Only those that are final are yielded."""
        for stems in self._separated():
            own.append(stems)
            yield {
                name: stems[name][:, : 0 if self._correction else None] for name in self._outputs
            }
        if unmarked := self._context.unmarked:
            unmarked.kept[unmarked.graph] = own
