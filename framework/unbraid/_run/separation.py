"""The pass of one recording through a job's graph."""

import dataclasses
import functools
from collections.abc import Generator, Iterator

from unbraid._audio.blocks import inner_products, regroup
from unbraid._audio.recording import Recording
from unbraid._base.cores import thread_count
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._engine.objectives import Objectives
from unbraid._engine.offline import OfflineContext
from unbraid._engine.pipeline import Pipeline
from unbraid._graph.denoisers import find_kept_output
from unbraid._graph.linking import AUTO, Groups, describe_groups
from unbraid._run.denoising.meter import noise_meter, share_lost
from unbraid._run.job import Job
from unbraid._sources.fallbacks import LearnedSources
from unbraid._sources.learner import prepare
from unbraid.numerics import Workers

# Threads hinder each other less on long blocks, but several blocks are in memory at once.
_BLOCK_SECONDS, _BLOCK_VALUES = 3, 2**18


class Separation:
    """Opens a pipeline on a recording. The stems are computed only as `blocks` is read.

    Args:
        job: What to run.
        recording: The mixture.
        learned: The job's sources, as learned for this recording.
        progress: Called for each block.
        context: Replaces the default, which offers the recording and the job's marks.
        objectives: Collects the separators' objectives, if it is given.

    Attributes:
        notes: What was measured on the way. It is complete once `blocks` has run out.
    """

    def __init__(
        self,
        job: Job,
        recording: Recording,
        learned: LearnedSources,
        progress: Progress = no_progress,
        context: OfflineContext | None = None,
        objectives: Objectives | None = None,
    ) -> None:
        self._job, self._recording, self._progress = job, recording, progress
        self._models = learned.models
        context = context or OfflineContext(recording.blocks, job.marks)
        self._workers = Workers(thread_count(), functools.partial(context.on_solved, 0))
        self._context = dataclasses.replace(
            context, workers=self._workers, seconds=recording.seconds, objectives=objectives
        )
        # If a source was not found, the user knows already that nothing is taken out.
        meter = noise_meter(job.plan, job.denoising, recording) if learned.is_complete else None
        self._meter = meter
        progress("Reading", None)  # A separator may read the whole recording as it opens.
        with self._workers:
            self._pipeline = Pipeline(
                prepare(job.plan, learned.models),
                recording.format,
                offline=self._context,
                watch=meter.watch if meter else None,
            )
        self.notes: list[str] = []
        self._input_energy, self._energies = 0.0, dict.fromkeys(job.plan.outputs, 0.0)

    def blocks(self) -> Generator[dict[str, Floats], None, None]:
        """Yield consecutive blocks of the job's outputs, by name. Call it only once."""
        plan, denoising = self._job.plan, self._job.denoising
        with self._workers:
            for stems in self._pipeline.run(self._input_blocks()):
                outputs = denoising.remix(plan, stems) if denoising else stems
                for name, block in outputs.items():
                    self._energies[name] += _energy(block)
                yield outputs
        if self._meter:
            self.notes += self._meter.report(self._pipeline.grouping.groups)
        if self.grouping_note:
            self.notes.append(self.grouping_note)

    @property
    def grouping_note(self) -> str:
        """Says which channels were linked, if the audio decided that."""
        format, (sample, groups) = self._recording.format, self._pipeline.grouping
        graph = self._job.plan.graph
        is_followed = all(node.link_channels for node in graph.used_separators)
        if graph.link != AUTO or format.channels == 1 or not is_followed:
            return ""
        seconds = sample / format.sample_rate
        since = f" That holds from {seconds:.0f} s on." if seconds >= 1 else ""
        return describe_groups(groups) + since + self._shared_examples(groups)

    def _shared_examples(self, groups: Groups) -> str:
        """Point out any example that has to serve for microphones which may not all hear it."""
        channels, given = self._recording.format.channels, self._job.plan.given
        shared = {
            source: None
            for (_, source), model in self._models.items()
            if source in given and len(groups) > 1 and len(model.channel_arrays) != channels
        }
        return "".join(
            f" They share the example of {source!r}; one with {channels} channels would give each "
            "its own."
            for source in shared
        )

    @property
    def clip_shares(self) -> dict[str, dict[str, float]]:
        """The share of each source that each of its clips has explained, the largest first."""
        return {
            source: {
                clip: use[clip] / (sum(use.values()) or 1)
                for clip in sorted(use, key=use.__getitem__, reverse=True)
            }
            for source, use in self._context.clip_use.items()
        }

    @property
    def shares_removed(self) -> dict[str, float]:
        """For each output, the share of the recording's energy that it lacks, from 0 to 1.

        A denoiser's cleaned sound is measured at its separator, so that any gain or compression
        after that does not count.
        """
        shares = {name: share_lost(self._input_energy, e) for name, e in self._energies.items()}
        if self._meter and (kept := find_kept_output(self._job.plan)):
            shares[kept] = self._meter.share_removed
        return shares

    def _input_blocks(self) -> Iterator[Floats]:
        done, format = 0, self._recording.format
        size = min(_BLOCK_SECONDS * format.sample_rate, _BLOCK_VALUES // format.channels)
        for block in regroup(self._recording.blocks(), size):
            self._progress("Separating", done / self._recording.length)
            self._input_energy += _energy(block)
            yield block
            done += block.shape[1]


def _energy(block: Floats) -> float:
    return float(inner_products(block, block))
