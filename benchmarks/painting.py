"""Score `paint` by the number and kind of marks, and without its spreading of marks.

1, 2, 4, 8, all  That many boxes for each source, evenly spaced in time.
spans            Four whole-band spans of half a second for each source.
one-source       Four boxes, for one source only.
strokes          Four boxes for each source, added one at a time with a warm solve after each.

Each case has two sources. If it has no `labels.txt`, boxes are computed from its references.
"""

import functools
import itertools
import time
import timeit
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import TypeVar

import numpy as np

import unbraid
from benchmarks.shared.audio import read
from benchmarks.shared.cases import find_cases, read_folder
from benchmarks.shared.command_line import (
    add_every,
    add_match,
    make_parser,
    run_script,
)
from benchmarks.shared.marks import BOXES_PER_SOURCE, computed_boxes, read_boxes
from benchmarks.shared.scores import si_sdr
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import best_seconds
from unbraid import Box
from unbraid.numerics import single_threaded
from unbraid_paint.em import Factors, step
from unbraid_plca import em

T = TypeVar("T")

SPAN_SECONDS = 0.5


class Case:
    """A mixture, its true sources, and each source's boxes in order of time and then frequency."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / "mixture.wav"
        self.audio, self.rate = read(self.path)
        self.sources = read_folder(folder / "references")
        if (folder / "labels.txt").exists():
            marks = read_boxes(folder)
        else:
            marks = computed_boxes(self.sources, self.rate)
        marks.sort(key=lambda box: (box.start, box.low))
        self.boxes = [[box for box in marks if box.source == name] for name in sorted(self.sources)]

    def scores(self, stems: unbraid.Stems) -> tuple[float, float]:
        """Return the mean SDR and SI-SDR. A source with no marks is scored on the stem `rest`."""
        named = {name: stems[name if name in stems else "rest"] for name in self.sources}
        found = unbraid.evaluate(
            named, self.folder / "references", sample_rate=self.rate, evaluators=["bss-eval"]
        )
        return (
            fmean(measures["sdr"] for measures in found.stems.values()),
            fmean(si_sdr(named[name], true, self.rate) for name, true in self.sources.items()),
        )


def evenly_spaced(marks: Sequence[T], count: int) -> list[T]:
    """Return `count` marks from the first to the last, or all if there are fewer."""
    return [marks[int(n)] for n in np.linspace(0, len(marks) - 1, min(count, len(marks)))]


def boxes(case: Case, count: int) -> list[Box]:
    """Return evenly spaced boxes for each source, taking the sources in turn."""
    turns = itertools.zip_longest(*(evenly_spaced(group, count) for group in case.boxes))
    return [box for turn in turns for box in turn if box]


def spans(case: Case, count: int) -> list[Box]:
    """Return whole-band spans: for each source, those where it leads by the most energy."""
    size = round(SPAN_SECONDS * case.rate)
    starts = np.arange(0, case.audio.shape[1] - size + 1, size)
    energy = {
        name: np.array([np.sum(audio[:, start : start + size] ** 2) for start in starts])
        for name, audio in case.sources.items()
    }
    return [
        Box(source=name, start=start, end=start + SPAN_SECONDS)
        for name, other in itertools.permutations(sorted(energy))
        for start in starts[np.argsort(energy[other] - energy[name])[:count]] / case.rate
    ]


COUNTS = {"1": 1, "2": 2, "4": 4, "8": 8, "all": BOXES_PER_SOURCE}
MARKS: dict[str, Callable[[Case], list[Box]]] = {
    **{name: functools.partial(boxes, count=count) for name, count in COUNTS.items()},
    "spans": functools.partial(spans, count=4),
    "one-source": lambda case: evenly_spaced(case.boxes[-1], 4),
    "strokes": functools.partial(boxes, count=4),
}
"""Each row's marks. Those of `strokes` are added one at a time, with a warm solve after each."""


def separated(case: Case, row: str, settings: Mapping[str, float]) -> unbraid.Stems:
    """Separate a case with one row's marks."""
    marks = MARKS[row](case)
    if row != "strokes":
        return unbraid.separate(case.path, preset="paint", labels=marks, settings=settings)
    refiner = unbraid.Refiner(case.path, preset="paint", settings=settings)
    for mark in marks:
        refiner.add(mark)
        stems = refiner.solve()
    return stems


def print_table(cases: Sequence[Case], rows: Iterable[str]) -> None:
    """Print a row of mean scores for each kind of marks."""
    print_header("Marks", "SDR", "Worst", "SI-SDR", "SDR with `spread=0`")
    for row in rows:
        sdrs, si_sdrs = np.transpose([case.scores(separated(case, row, {})) for case in cases])
        plain = fmean(case.scores(separated(case, row, {"split.spread": 0}))[0] for case in cases)
        print_row(row, sdrs.mean(), sdrs.min(), si_sdrs.mean(), plain)


def step_ratio(components: int, shape: tuple[int, int] = (937, 513), steps: int = 30) -> float:
    """Return the time of a PR-PLCA iteration divided by that of a plain PLCA iteration."""
    rng = np.random.default_rng(0)
    data, weights = rng.random((2, 1, *shape), np.float32) + np.float32(0.1)
    start = em.random_factors(shape, 2 * components, rng)
    times, spectra = (np.split(marginal, 2) for marginal in start.marginals)
    sources = [Factors(w, h.T.copy(), 0) for w, h in zip(spectra, times, strict=True)]

    def painted() -> None:
        with single_threaded():
            functools.reduce(lambda old, _: step(data[0], weights, old), range(steps), sources)

    return best_seconds(painted) / best_seconds(lambda: em.fit(data[0], start, iterations=steps))


def cpu_seconds(case: Case) -> tuple[float, float]:
    """Return the least CPU time of a cold solve, and of a warm one after one more box."""
    *earlier, last = boxes(case, 4)
    refiner, times = unbraid.Refiner(case.path, preset="paint", labels=earlier), []
    for _ in range(3):
        cold = functools.partial(refiner.solve, warm=False)
        times.append(timeit.timeit(cold, timer=time.process_time, number=1))
        refiner.add(last)
        times.append(timeit.timeit(refiner.solve, timer=time.process_time, number=1))
        refiner.undo()
    return min(times[::2]), min(times[1::2])


def print_times(cases: Sequence[Case]) -> None:
    """Print the CPU time of a step, of a solve from scratch and of a warm solve, as ratios."""
    for components in (8, 30, 100):
        print(f"A step over PLCA's, {components} components a source: {step_ratio(components):.2f}")
    cold, warm = np.sum([cpu_seconds(case) for case in cases], axis=0)
    print(f"Warm over cold: {warm / cold:.2f}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, nargs="+", help="folders of cases, such as `music`")
    add("-m", "--marks", action="append", choices=MARKS, help="run only this row; repeatable")
    add_match(parser)
    add_every(parser)
    add("--times", action="store_true", help="compare CPU times, in place of scores")
    options = parser.parse_args(arguments)
    for folder in options.cases:
        selected = map(Case, find_cases(folder, options.match)[:: options.every])
        if not (cases := [case for case in selected if all(case.boxes)]):
            parser.error(f"no case in {folder} has boxes for both sources")
        print(f"### {folder.name}\n")
        if options.times:
            print_times(cases)
        else:
            print_table(cases, options.marks or MARKS)
        print()


if __name__ == "__main__":
    run_script(main)
