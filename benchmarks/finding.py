"""Measure how well the other occurrences of one marked event are found.

    python -m benchmarks.finding RECORDINGS [--clips FOLDER] [--kind NAME] [--one] [--each]
    python -m benchmarks.finding RECORDINGS --limits

RECORDINGS has `speech/`, `music/piano.flac`, and folders of clips by kind in `events/` and
`library/`. Each clip is mixed at each level, over backgrounds taken in turn, and each of its events
is given in turn. An event is found if the boxes hold half of its energy. A false alarm is a box
that touches none of the other events. A case meets the target if 80% of them are found, with at
most one false alarm. "Alone" is the false alarms when the given event is the only one.

`--limits` tries barks that recur very often, barks among other foreign sounds, and long recordings.
"""

import argparse
import dataclasses
import itertools
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.finding_cases import KINDS, RATE, backgrounds, clips, make_case
from unbraid import Box, UnbraidError
from unbraid._audio.recording import from_array
from unbraid._run.finding import find_similar

LEVELS_DB = (6, 0, -6)


class Result(NamedTuple):
    name: str
    covered: list[float]
    """The share of each other event's energy that lies in a box."""
    false_alarms: int
    lengths: list[float]
    """The length of each true box over that of the events that it touches."""

    @property
    def recall(self):
        return np.mean(np.array(self.covered) >= 0.5)

    @property
    def meets_target(self):
        return self.recall >= 0.8 and self.false_alarms <= 1


def score(name, case, given):
    """Search a case for the event numbered `given`. A mark that is refused finds nothing."""
    recording = from_array(np.float32(case.background + case.events), RATE, name)
    start, end = case.marks[given]
    try:
        found = find_similar(recording, Box(source="event", start=start, end=end))
    except UnbraidError:
        found = []
    others = case.spans[:given] + case.spans[given + 1 :]
    boxed, false_alarms, lengths = np.zeros(len(case.events)), 0, []
    for box in (recurrence.box for recurrence in found):
        boxed[round(box.start * RATE) : round(box.end * RATE)] = 1
        if touched := [b - a for a, b in others if a < box.end and box.start < b]:
            lengths.append((box.end - box.start) / sum(touched))
        else:
            false_alarms += 1
    spans = [slice(round(a * RATE), round(b * RATE)) for a, b in others]
    covered = [np.average(boxed[span], weights=case.events[span] ** 2) for span in spans]
    return Result(f"{name}, event {given + 1}", covered, false_alarms, lengths)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def summarize(title, results, alone):
    covered = np.concatenate([result.covered for result in results])
    row(
        title,
        len(results),
        f"{np.mean([result.recall for result in results]):.0%}",
        f"{np.mean([result.false_alarms for result in results]):.2f}",
        f"{np.mean([result.meets_target for result in results]):.0%}",
        f"{covered[covered >= 0.5].mean():.0%}",
        f"{np.median(np.concatenate([result.lengths for result in results])):.1f}",
        f"{np.mean([result.false_alarms for result in alone]):.2f}",
    )


def quality(options):
    turns = enumerate(itertools.cycle(backgrounds(options.recordings).items()))
    results, alone = [], []
    for kind in options.kind or KINDS:
        for clip, events in clips(options.recordings / options.clips, kind):
            for decibels, (turn, (under, background)) in zip(LEVELS_DB, turns, strict=False):
                name = f"{kind} {clip} over {under} at {decibels:+} dB"
                case, one = make_case(name, events, background, decibels), turn % len(events)
                groups = {kind, f"{decibels:+} dB", f"{kind}, {decibels:+} dB", "All"}
                chosen = [one] if options.one else range(len(events))
                results += [(groups, score(name, case, given)) for given in chosen]
                alone.append((groups, score(name, case.alone(one), 0)))

    row("Events", "Cases", "Found", "False alarms", "Meet", "Energy", "Length", "Alone")
    levels = [f"{decibels:+} dB" for decibels in LEVELS_DB]
    for title in [*(f"{KINDS[0]}, {level}" for level in levels), *KINDS, *levels, "All"]:
        chosen = [[r for groups, r in pairs if title in groups] for pairs in (results, alone)]
        if chosen[0]:
            summarize(title, *chosen)
    ranked = sorted((r for _, r in results), key=lambda r: (r.recall, -r.false_alarms))
    print(f"\nNothing found in {sum(not r.recall for r in ranked)} cases.")
    print(f"Most false alarms: {max(r.false_alarms for r in ranked)}.")
    print(f"Alone, none in {np.mean([not r.false_alarms for _, r in alone]):.0%} of the cases.")
    for result in [r for r in ranked if not r.meets_target] if options.each else ranked[:1]:
        print(f"{result.name}: {result.recall:.0%} found, {result.false_alarms} false alarms")


def limits(options):
    """Measure each dog at 0 dB in harder cases, and then the cost of long recordings."""
    folder = options.recordings / options.clips
    under = backgrounds(options.recordings).values()
    dogs = list(zip(clips(folder, KINDS[0]), itertools.cycle(under)))
    row("Case", "Found, for each dog", "False alarms")

    def report(title, results):
        recalls = ", ".join(f"{result.recall:.0%}" for result in results)
        row(title, recalls, ", ".join(str(result.false_alarms) for result in results))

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
    case = make_case(name, barks, background, 0)
    stereo = signal.resample_poly(case.background + case.events, 3, 1) * [[1], [0.5]]
    minute = from_array(np.float32(stereo), 3 * RATE, name)
    like = Box(source="event", start=case.marks[0][0], end=case.marks[0][1])
    for minutes in (1, 4, 16):
        recording = dataclasses.replace(
            minute,
            length=minutes * minute.length,
            blocks=lambda count=minutes: (b for _ in range(count) for b in minute.blocks()),
        )
        tracemalloc.start()
        start = time.process_time()
        found = find_similar(recording, like)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{minutes} min at 48 kHz in stereo: {seconds:.1f} s of CPU, {peak / 1e6:.0f} MB, "
            f"{len(found)} places for {minutes * len(barks) - 1} barks"
        )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--clips", default="events", help="the folder of clips")
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--one", action="store_true", help="give only one event of each mixture")
    parser.add_argument("--each", action="store_true", help="list the cases that miss the target")
    parser.add_argument("--limits", action="store_true", help="measure the hard cases instead")
    options = parser.parse_args(arguments)
    (limits if options.limits else quality)(options)


if __name__ == "__main__":
    main()
