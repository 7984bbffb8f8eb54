"""Measure how well unbraid finds the other occurrences of one marked event, such as a bark.

Each clip's events are mixed at three levels over speech or piano, and each event is marked in turn.

Found         The share of the other events that have half of their energy in the proposed boxes.
False alarms  The boxes that touch none of the other events.
Meet          The cases in which 80% are found, with at most one false alarm.
Energy        The share of a found event's energy that is in the boxes.
Length        A box's length over that of the events that it touches, as a median.
Alone         The false alarms when the marked event is the only one.

`--limits` tries barks that recur very often, barks among other events, and long recordings.
"""

import dataclasses
import itertools
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.finding_cases import KINDS, RATE, Case, backgrounds, clips, make_case
from benchmarks.shared.audio import Samples
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.tables import print_header, print_row
from unbraid import Box, UnbraidError
from unbraid._audio.recording import Recording, from_array
from unbraid._run.finding import find_similar

LEVELS_DB = (6, 0, -6)


class Result(NamedTuple):
    """The outcome of one search."""

    name: str
    covered: list[float]
    """The share of each other event's energy that lies in a box."""
    false_alarms: int
    lengths: list[float]
    """The length of each correct box over that of the events that it touches."""

    @property
    def recall(self) -> float:
        """The share of the other events that were found."""
        return float(np.mean(np.array(self.covered) >= 0.5))

    @property
    def meets_target(self) -> bool:
        """Whether 80% were found, with at most one false alarm."""
        return self.recall >= 0.8 and self.false_alarms <= 1


def score(name: str, case: Case, given: int) -> Result:
    """Mark the event numbered `given`, and search for the others. A refused mark finds none."""
    recording = from_array((case.background + case.events).astype(np.float32), RATE, name)
    start, end = case.marks[given]
    try:
        found = find_similar(recording, Box(source="event", start=start, end=end))
    except UnbraidError:
        found = []
    others = case.spans[:given] + case.spans[given + 1 :]
    boxed, false_alarms, lengths = np.zeros(len(case.events)), 0, []
    for box in (recurrence.box for recurrence in found):
        assert box.end is not None
        boxed[round(box.start * RATE) : round(box.end * RATE)] = 1
        if touched := [b - a for a, b in others if a < box.end and box.start < b]:
            lengths.append((box.end - box.start) / sum(touched))
        else:
            false_alarms += 1
    spans = [slice(round(a * RATE), round(b * RATE)) for a, b in others]
    covered = [float(np.average(boxed[span], weights=case.events[span] ** 2)) for span in spans]
    return Result(f"{name}, event {given + 1}", covered, false_alarms, lengths)


def summarize(title: str, results: Sequence[Result], alone: Sequence[Result]) -> None:
    """Print one row. `alone` has the searches in which the marked event was the only one."""
    covered = np.concatenate([result.covered for result in results])
    print_row(
        title,
        len(results),
        f"{np.mean([result.recall for result in results]):.0%}",
        f"{np.mean([result.false_alarms for result in results]):.2f}",
        f"{np.mean([result.meets_target for result in results]):.0%}",
        f"{covered[covered >= 0.5].mean():.0%}",
        f"{np.median(np.concatenate([result.lengths for result in results])):.1f}",
        f"{np.mean([result.false_alarms for result in alone]):.2f}",
    )


def quality(recordings: Path, folder: Path, mark_one: bool) -> None:
    """Print the results for the clips in `folder`, by kind and by level, and the worst case."""
    turns = enumerate(itertools.cycle(backgrounds(recordings).items()))
    results, alone = [], []
    for kind in KINDS:
        for clip, events in clips(folder, kind):
            for decibels, (turn, (under, background)) in zip(LEVELS_DB, turns, strict=False):
                name = f"{kind} {clip} over {under} at {decibels:+} dB"
                case, one = make_case(name, events, background, decibels), turn % len(events)
                groups = {kind, f"{decibels:+} dB", f"{kind}, {decibels:+} dB", "All"}
                marked = [one] if mark_one else range(len(events))
                results += [(groups, score(name, case, given)) for given in marked]
                alone.append((groups, score(name, case.alone(one), 0)))

    print_header("Events", "Cases", "Found", "False alarms", "Meet", "Energy", "Length", "Alone")
    levels = [f"{decibels:+} dB" for decibels in LEVELS_DB]
    for title in [*(f"{KINDS[0]}, {level}" for level in levels), *KINDS, *levels, "All"]:
        chosen = [[r for groups, r in pairs if title in groups] for pairs in (results, alone)]
        if chosen[0]:
            summarize(title, *chosen)
    ranked = sorted((r for _, r in results), key=lambda r: (r.recall, -r.false_alarms))
    print(f"\nNothing found in {sum(not r.recall for r in ranked)} cases.")
    print(f"Most false alarms: {max(r.false_alarms for r in ranked)}.")
    print(f"Alone, none in {np.mean([not r.false_alarms for _, r in alone]):.0%} of the cases.")
    print(f"{ranked[0].name}: {ranked[0].recall:.0%} found, {ranked[0].false_alarms} false alarms")


def limits(recordings: Path, folder: Path) -> None:
    """Measure each dog at 0 dB in harder cases, and then the cost of long recordings."""
    under = backgrounds(recordings).values()
    dogs = list(zip(clips(folder, KINDS[0]), itertools.cycle(under)))
    print_header("Case", "Found, for each dog", "False alarms")

    def report(title: str, results: Sequence[Result]) -> None:
        recalls = ", ".join(f"{result.recall:.0%}" for result in results)
        print_row(title, recalls, ", ".join(str(result.false_alarms) for result in results))

    for count in (15, 36):
        cases = [make_case(n, (barks * count)[:count], b, 0) for (n, barks), b in dogs]
        report(f"{count} barks", [score("", case, 0) for case in cases])
    for kind in ("person-sneeze", "clock-tick"):
        results = []
        for ((name, barks), background), (_, events) in zip(
            dogs, clips(folder, kind), strict=False
        ):
            others = make_case(kind, events, background, 0).events
            case = make_case(name, barks, background, 0)
            results.append(score("", case._replace(background=background + others), 0))
        report(f"Barks among {kind}", results)

    (name, barks), background = dogs[0]
    print_costs(name, barks, background)


def print_costs(name: str, barks: Sequence[Samples], background: Samples) -> None:
    """Print the time and memory of a search in one case, looped to several lengths."""
    case = make_case(name, barks, background, 0)
    stereo = signal.resample_poly(case.background + case.events, 3, 1) * [[1], [0.5]]
    minute = from_array(stereo.astype(np.float32), 3 * RATE, name)
    like = Box(source="event", start=case.marks[0][0], end=case.marks[0][1])
    for minutes in (1, 4, 16):
        recording = _repeated(minute, minutes)
        tracemalloc.start()
        start = time.process_time()
        found = find_similar(recording, like)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{minutes} min at 48 kHz in stereo: {seconds:.1f} s of CPU, {peak / 1e6:.0f} MB, "
            f"{len(found)} places for {minutes * len(barks) - 1} barks"
        )


def _repeated(recording: Recording, count: int) -> Recording:
    return dataclasses.replace(
        recording,
        length=count * recording.length,
        blocks=lambda: (block for _ in range(count) for block in recording.blocks()),
    )


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("recordings", type=Path, help="the folder with speech/, music/piano.flac and the clips")
    add("--clips", default="events", help=f"its subfolder that holds {', '.join(KINDS)}")
    add("--one", action="store_true", help="mark only one event of each mixture")
    add("--limits", action="store_true", help="measure the hard cases instead")
    options = parser.parse_args(arguments)
    if options.limits:
        limits(options.recordings, options.recordings / options.clips)
    else:
        quality(options.recordings, options.recordings / options.clips, options.one)


if __name__ == "__main__":
    run_script(main)
