"""Running a job into files, with a progress bar and a list of what was written."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from unbraid._apps.cli import console
from unbraid._audio.encoding import DEFAULT_OPTIONS, WriteOptions
from unbraid._audio.file_types import FILE_TYPES
from unbraid._audio.recording import Recording
from unbraid._run.job import Job
from unbraid._run.outputs import OutputPaths, write_outputs


def beside_input(input: Path, word: str) -> Path:
    """Name the default output, NAME.WORD.EXT. It is a WAV if the input's type needs ffmpeg."""
    own_type = FILE_TYPES.get(input.suffix[1:].lower())
    extension = input.suffix if own_type and not own_type.muxer else ".wav"
    return input.with_name(f"{input.stem}.{word}{extension}")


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
