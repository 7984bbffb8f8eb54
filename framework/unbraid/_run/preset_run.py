"""One preset's pipeline on a recording, with the measurements for its summary."""

import dataclasses
import math
from collections.abc import Mapping

from unbraid._audio.blocks import inner_products
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.types import Floats
from unbraid._engine.channels.following import Change, finest
from unbraid._engine.controls import Controls
from unbraid._engine.offline import OfflineContext
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.stages.base import StepStage
from unbraid._graph.cleaning import share_put_back
from unbraid._graph.linking import AUTO, Group, Groups, describe_groups, name_channels
from unbraid._graph.nodes import StepNode
from unbraid._graph.schema import NOISE
from unbraid._run.absence import AbsenceMeter
from unbraid._run.denoising.meter import NoiseMeter, share_lost, split_of_noise
from unbraid._run.excerpts import Excerpts
from unbraid._run.job import Job
from unbraid._sources.fallbacks import LearnedSources
from unbraid._sources.learner import prepare


class PresetRun:
    """Runs one preset on a recording, and measures the result for the user's summary.

    Each step of a chain is a `PresetRun` too, on its own input. So a step learns, groups its
    channels and is summarized just as it would be alone.

    Args:
        job: What to run.
        recording: The input.
        learned: The job's sources, as learned for this recording.
        context: The whole-recording data for the separators. The caller starts its `workers`.
        controls: An effect's strength and link, to use in place of the preset's.
        share_later: For a step, the linear gain with which the chain mixes the step's removed sound
            back in.
    """

    def __init__(
        self,
        job: Job,
        recording: Recording,
        learned: LearnedSources,
        context: OfflineContext,
        controls: Controls | None = None,
        share_later: float | None = None,
    ) -> None:
        if job.plan.graph.restore:
            raise UnbraidError(
                f"The preset {job.plan.graph.name!r} builds a chain for each recording, which it "
                "cannot do here; choose the steps' own presets."
            )
        self._job, self._plan, self._recording, self._learned = job, job.plan, recording, learned
        self._controls, self._share_later, plan = controls, share_later or 0, job.plan
        self._meter, self._steps = None, dict[str, PresetRun]()
        is_step, split = share_later is not None, split_of_noise(plan)
        wants_meter = is_step or job.denoising or NOISE in plan.graph.fallbacks
        # If a source was not found, the user knows already that nothing is taken out.
        if split and wants_meter and learned.is_complete and not controls:
            share, has_example = self._share_left(split.removed[0]), NOISE in plan.given
            self._meter = NoiseMeter(recording, split, share, has_example=has_example)
        is_summed_up = (is_step or plan.graph.keep) and not (split or plan.steps)
        self._measured = [name for name in plan.removed if is_summed_up and name in plan.outputs]
        context = dataclasses.replace(context, summaries={})
        self._summaries = context.summaries
        self._pipeline = Pipeline(
            prepare(plan, learned.models),
            recording.format,
            offline=context,
            watch=self._meter.watch if self._meter else None,
            strength=controls.changed_strength() if controls else None,
            link=controls.changed_link if controls else None,
            stored=self._repaired(context) if is_step and plan.edited_output else None,
            open_step=self._open_step if plan.steps else None,
        )
        self._absence = AbsenceMeter(plan, job.marks, recording.format.sample_rate)
        self._input_energy = self._removed_energy = 0.0
        self._energies = dict.fromkeys(plan.outputs, 0.0)

    def push(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block of the recording, and return a block of each output."""
        outputs = self._pipeline.push(audio, last=last)
        self._absence.push(outputs)
        self._input_energy += _energy(audio)
        for name, block in outputs.items():
            self._energies[name] += _energy(block)
        if self._measured:
            first, *others = (outputs[name] for name in self._measured)
            self._removed_energy += _energy(sum(others, first))
        return outputs

    def report(self) -> list[str]:
        """Return the summary's lines, and warn of a doubtful result. The input must have ended."""
        if not self._plan.steps:
            self._absence.warn_of_absent()
            lines = self._meter.report(self.grouping.groups) if self._meter else []
            found = findings(self._summaries, self._recording.format.channels)
            if self._measured:
                return [*self._learned.notes, " ".join([*found, self._level_line()])]
            return [*self._learned.notes, *found, *lines]
        notes = []
        for name, step in self._steps_in_order.items():
            label = f"{name}: " if len(self._plan.steps) > 1 else ""
            with collecting_warnings() as warnings:
                lines = step.report()
            if label and step._plan.removed and not lines:
                lines = ["No noise was found."]
            notes += [label + line for line in lines]
            for warning in warnings:
                warn(label + warning)
        return notes

    @property
    def grouping(self) -> Change:
        """Which channels were linked. For a chain, the grouping of the step with most groups."""
        return finest([*(step.grouping for step in self._steps.values()), self._pipeline.grouping])

    @property
    def grouping_note(self) -> str:
        """A sentence on which channels were linked, or "" unless they were grouped by the audio."""
        notes = {n: note for n, run in self._steps_in_order.items() if (note := run.grouping_note)}
        if len({*notes.values()}) > 1:
            return " ".join(f"{name}: {note}" for name, note in notes.items())
        format, graph, (sample, groups) = self._recording.format, self._plan.graph, self.grouping
        is_followed = all(node.link_channels for node in graph.used_separators)
        if self._steps or graph.link != AUTO or format.channels == 1 or not is_followed:
            return next(iter(notes.values()), "")
        seconds = sample / format.sample_rate
        since = f" That holds from {seconds:.0f} s on." if seconds >= 1 else ""
        return describe_groups(groups) + since + self._shared_examples(groups)

    @property
    def shares_removed(self) -> dict[str, float]:
        """For each output, the fraction of the recording's energy that is not in it, from 0 to 1.

        The cleaned sound is measured at the separators, so that any gain or compression does not
        count. Mending a clipped peak or a gap adds energy, so there the change itself is measured.
        """
        plan = self._plan
        shares = {name: share_lost(self._input_energy, e) for name, e in self._energies.items()}
        if plan.kept and self._meter:
            shares[plan.kept] = self._meter.share_removed
        elif plan.kept and plan.steps and plan.graph.effects:
            runs = (run for run in self._steps.values() if run._plan.removed)
            shares[plan.kept] = 1 - math.prod(
                1 - run.shares_removed.get(run._plan.kept or "", 0) for run in runs
            )
        elif plan.kept in shares:
            shares[plan.kept] = max(shares[plan.kept], self._share_changed)
        return shares

    @property
    def _energy_taken(self) -> float:
        """The energy of the measured stems, less what a later step puts back."""
        return self._removed_energy * (1 - self._share_later) ** 2

    @property
    def _share_changed(self) -> float:
        """The largest share of its input's energy that any step removed as other than noise."""
        own = min(self._energy_taken / self._input_energy, 1) if self._input_energy else 0
        return max([own, *(step._share_changed for step in self._steps.values())])

    @property
    def _steps_in_order(self) -> dict[str, "PresetRun"]:
        return {name: self._steps[name] for name in self._plan.steps if name in self._steps}

    def _level_line(self) -> str:
        if not (energy := self._energy_taken):
            return "Nothing was removed."
        count = self._recording.length * self._recording.format.channels
        level, before = (10 * math.log10(e / count) for e in (energy, self._input_energy or energy))
        return f"Removed sound at {level:.0f} dBFS, from an input at {before:.0f} dBFS."

    def _share_left(self, signal: str) -> float:
        """Return the gain with which a removed signal is put back, here or later in the chain."""
        here = share_put_back(self._plan, signal)
        return here + (1 - here) * self._share_later

    def _open_step(self, node: StepNode, context: OfflineContext) -> StepStage:
        plan = self._plan.steps[node.name]
        job = self._job.with_plan(plan)
        recording = dataclasses.replace(self._recording, blocks=context.blocks, file=None)
        learned = job.sources.learn_from_input(
            plan, self._learned.models, recording, context.progress, context.objectives
        )
        self._learned.example_times |= learned.example_times
        share = self._share_left(f"{node.name}.{next(iter(plan.removed), '')}")
        context = dataclasses.replace(context, marks=job.marks)
        run = PresetRun(job, recording, learned, context, self._controls, share)
        self._steps[node.name] = run
        return StepStage(run.push, run._pipeline.latency)

    def _repaired(self, context: OfflineContext) -> dict[str, Recording]:
        """Run a repair on just the audio around its marks, and return its signals."""
        plan, format = self._plan, dataclasses.replace(self._recording.format, encoding="FLOAT")
        excerpts = Excerpts(self._job, dataclasses.replace(self._recording, format=format))
        audio = excerpts.recording
        pipeline = Pipeline(
            prepare(dataclasses.replace(plan, share_left=0), {}),
            format,
            offline=dataclasses.replace(
                context, blocks=audio.blocks, marks=excerpts.job.marks, seconds=audio.seconds
            ),
        )
        stems = excerpts.in_place(context.store(pipeline.run(audio.blocks()), format))
        return {plan.outputs[name]: stem for name, stem in stems.items()}

    def _shared_examples(self, groups: Groups) -> str:
        """Return a note on each example that separate microphones share, but may not all hear."""
        channels, given = self._recording.format.channels, self._plan.given
        keys = {node.key for node in self._plan.graph.separators if len(groups) > 1}
        shared = {
            source: None
            for (key, source), model in self._learned.models.items()
            if key in keys and source in given and len(model.channel_arrays) != channels
        }
        return "".join(
            f" They share the example of {source!r}; one with {channels} channels would give each "
            "its own."
            for source in shared
        )


def findings(summaries: Mapping[tuple[str, Group], str], channels: int) -> list[str]:
    """Return the separators' own sentences, each after its channels unless it is for all."""
    return [
        sentence if len(group) == channels else f"On {name_channels(group)}: {sentence}"
        for (_, group), sentence in sorted(summaries.items())
    ]


def _energy(block: Floats) -> float:
    return float(inner_products(block, block))
