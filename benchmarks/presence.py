"""Measure what a preset takes from a sound while the source that it was asked for is silent.

Each mixture is the first 15 s of a BED, such as a talk. An event, 3 dB louder than the bed, sounds
in its first 4 s. The bed is scored by its SI-SDR from 5 s on, up to 40 dB, and by its gain before
that. The bed is then separated with no event at all, which should get a warning.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unbraid
from benchmarks.finding_cases import RATE, read
from benchmarks.keywords import clips
from benchmarks.shared.audio import Samples, amplitude, list_files
from benchmarks.shared.command_line import add_presets, make_parser, positive_int, run_script
from benchmarks.shared.marks import computed_boxes
from benchmarks.shared.scores import si_sdr, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row
from benchmarks.unequal import Guidance

SECONDS, EVENT_SECONDS, SILENT_FROM_SECONDS, EXAMPLE_SECONDS = 15, 4, 5, 20
ENOUGH_DB, HIGHEST_DB = 20, 40


class Case(NamedTuple):
    """A bed and an event, each (1, samples), and what can describe them."""

    bed: Samples
    event: Samples
    bed_example: Samples
    event_clips: list[unbraid.Match]


def cases(events: Path, numbers: slice, beds: Sequence[Path], library: Path) -> Iterator[Case]:
    """Mix some recordings of each class with the beds, which take turns."""
    turns = itertools.cycle([read(path)[None] for path in beds])
    for folder in list_files(events):
        for path in list_files(folder)[numbers]:
            bed, later = np.split(next(turns), [SECONDS * RATE], axis=1)
            event = read(path)[None, : EVENT_SECONDS * RATE]
            event = event * amplitude(3) * bed.std() / event.std()
            event = np.pad(event, ((0, 0), (0, bed.size - event.size)))
            yield Case(bed, event, later[:, : EXAMPLE_SECONDS * RATE], clips(folder.name, library))


def boxes(case: Case) -> Guidance:
    """Give boxes on the event alone, or its time range if it leads in none."""
    marks = computed_boxes({"event": case.event, "bed": case.bed}, RATE)
    whole = unbraid.Box(source="event", end=EVENT_SECONDS)
    return {"labels": [mark for mark in marks if mark.source == "event"] or [whole]}


GUIDANCE: dict[str, Callable[[Case], Guidance]] = {
    "clips": lambda case: {"examples": {"event": case.event_clips}},
    "both": lambda case: {"examples": {"event": case.event_clips, "bed": case.bed_example}},
    "boxes": boxes,
}


def without_event(audio: Samples, preset: str, guidance: Guidance) -> tuple[Samples, bool]:
    """Return the audio less the event's stem, and whether the event was reported as not found."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, **guidance)
    return audio - stems["event"], any("'event' was not found" in str(w.message) for w in caught)


def scores(case: Case, preset: str, guidance: Guidance) -> list[float]:
    """Return a case's figures, in the order of the table's columns."""
    mixture, bed, cut = case.bed + case.event, case.bed, SILENT_FROM_SECONDS * RATE
    found, is_missed = without_event(mixture, preset, guidance)
    alone, is_warned = without_event(bed, preset, guidance)
    return [
        min(si_sdr(found[:, cut:], bed[:, cut:], RATE), HIGHEST_DB),
        si_sdr_gain(found[:, :cut], mixture[:, :cut], bed[:, :cut], RATE),
        is_missed,
        min(si_sdr(alone, bed, RATE), HIGHEST_DB),
        is_warned,
    ]


def summary(decibels: np.ndarray) -> list[str]:
    """Format the mean with the worst, and how many cases reach `ENOUGH_DB`."""
    enough = f"{np.sum(decibels >= ENOUGH_DB)} of {len(decibels)}"
    return [f"{decibels.mean():.1f} ({decibels.min():.1f})", enough]


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("events", type=Path, help="a folder with a folder of recordings for each class")
    add("library", type=Path, help="a folder with a folder of other clips for each class")
    add("beds", type=Path, nargs="+", metavar="BED", help="a recording of at least 20 s")
    add_presets(parser, "a preset to measure", required=True)
    help = "the library's clips of the event; those and an example of the bed; or boxes"
    add("--given", choices=GUIDANCE, default="clips", help=help)
    add("--recordings", type=positive_int, nargs=2, default=(1, 99), metavar=("FIRST", "LAST"))
    options = parser.parse_args(arguments)
    numbers = slice(options.recordings[0] - 1, options.recordings[1])
    drawn = list(cases(options.events, numbers, options.beds, options.library))
    enough = f"{ENOUGH_DB} dB or more"
    print_header(
        "Preset", "After (worst)", enough, "Gain during", "Missed", "Alone", enough, "Warned"
    )
    for preset in options.presets:
        found = [scores(case, preset, GUIDANCE[options.given](case)) for case in drawn]
        after, during, missed, alone, warned = np.array(found).T
        rest = [f"{during.mean():+.1f}", int(missed.sum()), *summary(alone), int(warned.sum())]
        print_row(f"`{preset}`", *summary(after), *rest)


if __name__ == "__main__":
    run_script(main)
