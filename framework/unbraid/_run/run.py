"""A whole run, from a checked job and a recording to the finished stems."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from unbraid._audio.loudness import at_loudness
from unbraid._audio.recording import Recording
from unbraid._base.times import TimeRange
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._engine.objectives import Curves, Objectives
from unbraid._engine.offline import OfflineContext
from unbraid._graph.cleaning import kept_output
from unbraid._run.excerpts import Excerpts
from unbraid._run.job import Job
from unbraid._run.separation import Separation

T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True, eq=False)
class RunResult:
    """The stems of one recording, and what was found out on the way to them."""

    stems: Mapping[str, Recording]
    notes: Sequence[str]
    """Sentences for the user, such as the level of the noise and how far it was lowered."""
    example_times: Mapping[str, Sequence[TimeRange]]
    """For each source, the stretches of the recording that served as its example."""
    clip_shares: dict[str, dict[str, float]]
    """For each source that was learned clip by clip, the share of it that each clip explained."""
    shares_removed: Mapping[str, float]
    """For each stem, the fraction of the recording's energy that is not in it, if that is known."""
    objectives: Curves
    """The iterative methods' cost curves, if the output asked for them."""


class Output(Protocol[T_co]):
    """Where one run's stems go. `stems.py` keeps them in memory, and `outputs.py` writes files."""

    @property
    def wants_objectives(self) -> bool:
        """Whether the methods are to report their objectives, which takes them longer."""

    def check(self) -> None:
        """Raise now for anything that would otherwise fail only after the separation."""

    def scratch_folder(self) -> Path | None:
        """Return the folder for large temporary files, or None for the system's."""

    def collect(self, blocks: Iterator[Mapping[str, Floats]]) -> dict[str, Recording]:
        """Take every block of the stems, and return them in a form that can be read again."""

    def finish(self, result: RunResult) -> T_co:
        """Write or wrap up the finished stems."""


def run_job(
    job: Job,
    recording: Recording,
    output: Output[T_co],
    progress: Progress = no_progress,
    context: OfflineContext | None = None,
) -> T_co:
    """Separate one recording, and return the result of `output.finish`.

    `context` is for a caller that keeps the separators' state between runs, as `Refiner` does.
    """
    # 1. Check. Making the job checked the graph and the sources; these checks need the recording.
    job.check_recording(recording)
    output.check()

    # 2. Learn a model of each source, from its examples or else from the recording.
    objectives = Objectives() if output.wants_objectives else None
    learned = job.sources.learn_from_recording(recording, progress, objectives)

    # 3. Pass the recording through the graph, a block at a time. A repair needs only the audio
    # around its marks.
    if job.plan.edited_output and context is None:
        excerpts = Excerpts(job, recording)
        separation = Separation(
            excerpts.job, excerpts.recording, learned, progress, objectives=objectives
        )
        stems, shares_removed = excerpts.in_place(_collected(separation, output)), {}
    else:
        separation = Separation(
            job, recording, learned, progress, context, objectives, folder=output.scratch_folder()
        )
        stems, shares_removed = _collected(separation, output), separation.shares_removed
    notes = [*job.notes, *separation.notes]

    # 4. Set the loudness, which can be measured only once the whole stem exists.
    if job.denoising and job.denoising.loudness is not None:
        progress("Setting the loudness", None)
        kept = kept_output(job.plan)
        cleaned = dataclasses.replace(stems[kept], name=recording.name)
        stems[kept], note = at_loudness(cleaned, job.denoising.loudness)
        notes.append(note)

    # 5. Write the stems.
    curves, nodes = objectives.curves if objectives else {}, job.plan.graph.separators
    in_order = {node.key: curves[node.key] for node in nodes if node.key in curves}
    measured = separation.clip_shares, shares_removed, in_order
    return output.finish(RunResult(stems, notes, learned.example_times, *measured))


def _collected(separation: Separation, output: Output[T_co]) -> dict[str, Recording]:
    with closing(separation.blocks()) as blocks:  # If the output fails, the threads stop at once.
        return output.collect(blocks)
