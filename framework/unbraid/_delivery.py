"""Running a job on one recording, and delivering its files, scores and report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio.encoder import checked_extension, choose_encoding
from unbraid._audio.recording import Recording
from unbraid._audio.writer import spool_stems, stem_paths, write_stems
from unbraid._files import Transaction
from unbraid._guidance.matches import CREDITS
from unbraid._host import Host
from unbraid._job import Job
from unbraid._scoring import check_alike, make_evaluators, score
from unbraid._types import Floats, Progress, no_progress
from unbraid.plugin import Scores

Remix = Callable[[dict[str, Floats]], dict[str, Floats]]


@dataclass(frozen=True)
class Destination:
    """The files that one recording gives."""

    stems: Mapping[str, Path]
    report: Path | None
    credits: Path | None = None

    @classmethod
    def in_folder(cls, folder: Path, job: Job, extension: str, *, report: bool) -> "Destination":
        """Give all of a job's files their usual names."""
        return cls(
            stem_paths(folder, job.plan.outputs, checked_extension(extension)),
            folder / "report.html" if report else None,
            folder / CREDITS if job.credits else None,
        )

    @property
    def paths(self) -> list[Path]:
        """All of them."""
        return [*self.stems.values(), *filter(None, [self.report, self.credits])]


def deliver(
    job: Job,
    recording: Recording,
    destination: Destination,
    *,
    overwrite: bool = False,
    references: Mapping[str, Recording] | None = None,
    remix: Remix = dict,
    notes: Sequence[str] = (),
    progress: Progress = no_progress,
    tell: Callable[[str], None],
) -> Scores:
    """Write all of a recording's files, or none of them. `tell` is given each note."""
    for path in destination.stems.values():
        choose_encoding(path, recording.format, recording.length)  # Refuse before the work.
    check_alike([recording, *(references or {}).values()])
    graph, scores = job.plan.graph, Scores()
    with Transaction(overwrite=overwrite) as transaction, ExitStack() as cleanup:
        run = job.start(recording, progress)
        notes = [*notes, *run.notes]
        for note in notes:
            tell(note)
        # Only the report and the scores need stems that are not asked for as files.
        beside = destination.paths[0]
        names = job.plan.outputs if destination.report or references else destination.stems
        places = {name: destination.stems.get(name, beside) for name in names}
        stems = spool_stems(map(remix, run.blocks), recording.format, places, transaction, cleanup)
        progress("Writing", None)
        write_stems(stems, destination.stems, transaction)
        if references:
            progress("Scoring", None)
            scores = score(
                stems, references, recording, graph.evaluators or make_evaluators(Host())
            )
        if destination.report:
            from unbraid._report.page import render_report

            progress("Drawing the report", None)
            page = render_report(
                graph,
                recording,
                stems,
                example_times=run.example_times,
                clip_shares=run.clip_shares,
                marks=job.marks,
                scores=scores,
                notes=notes,
            )
            transaction.write_text(destination.report, page)
        if destination.credits:
            transaction.write_text(destination.credits, job.credits)
    return scores
