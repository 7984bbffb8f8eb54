"""Running a job into files, with a progress bar and a list of what was written."""

from collections.abc import Mapping, Sequence

from unbraid._apps.cli import console
from unbraid._audio.encoding import DEFAULT_OPTIONS, WriteOptions
from unbraid._audio.recording import Recording
from unbraid._run.job import Job
from unbraid._run.outputs import OutputPaths, write_outputs


def write_and_list_outputs(
    job: Job,
    recording: Recording,
    paths: OutputPaths,
    *,
    overwrite: bool,
    references: Mapping[str, Recording] | None,
    options: WriteOptions = DEFAULT_OPTIONS,
    notes: Sequence[str] = (),
) -> None:
    """Call `write_outputs`, and print its notes, its files and any scores."""
    with console.progress_bar() as progress:
        scores = write_outputs(
            job,
            recording,
            paths,
            on_note=console.tell,
            overwrite=overwrite,
            options=options,
            references=references,
            notes=notes,
            progress=progress,
        )
    for path in paths.files:
        console.say(str(path))
    console.show_scores(scores)
