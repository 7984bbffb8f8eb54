"""`unbraid find`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._audio.recording import from_file, require_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import check_targets, refuse_recording
from unbraid._marks.files import save_labels
from unbraid._marks.labels import UNNAMED
from unbraid._marks.spans import parse_box
from unbraid._run.finding import DEFAULT_LIKENESS, find_similar


def find(
    input: Annotated[Path, typer.Argument(metavar="IN", help="The recording to search.")],
    like: Annotated[
        str,
        typer.Option(
            metavar="START:END",
            help="One occurrence of the sound, as in 12.5:13. Add @LOW:HIGH, in Hz, if it fills "
            "only a band.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="LABELS",
            help="Write the places, and the example, to this file: Audacity labels if it ends in "
            ".txt, or else JSON.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    likeness: Annotated[
        float,
        typer.Option(
            metavar="LEAST",
            help="How alike a place must be, above 0 and up to 1. Lower values find more, with "
            "more false alarms.",
            rich_help_panel=help_layout.SETTINGS,
        ),
    ] = DEFAULT_LIKENESS,
    track: options.Track = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the other places where a marked sound occurs."""
    example = parse_box(like, UNNAMED)
    require_file(input)
    if output and output.exists() and output.samefile(input):
        raise UnbraidError(f"{output} is the recording; give another name for the labels.")
    if output:
        refuse_recording(output)
        check_targets([output], overwrite=overwrite)
    recording = from_file(input, track=track)
    with console.progress_bar() as progress:
        found = find_similar(recording, example, min_likeness=likeness, progress=progress)

    places = [(example, "example"), *((each.box, f"{each.likeness:.2f}") for each in found)]
    places.sort(key=lambda place: place[0].start)
    if found:
        rows = (
            [f"{box.start:.3f}", f"{min(box.bounds.end, recording.seconds):.3f}", how_alike]
            for box, how_alike in places
        )
        console.table(["start", "end", "likeness"], rows)
    else:
        console.tell(
            f"Nothing else in {input} sounds like {like}. If it does recur, mark a clearer "
            f"occurrence, or try --likeness {likeness / 5:g}."
        )
    if output:
        boxes = [box for box, _ in places]
        save_labels(boxes, output, overwrite=overwrite, duration=recording.seconds)
        console.say(str(output))
