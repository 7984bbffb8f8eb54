"""Score `paint` by the number of marks, beside its last version, and compare their CPU times.

    python -m benchmarks.painting CASES... [-m MARKS ...] [--plot PLOT.png] [--times]

Each CASES is a folder of cases with two sources. A case with no `labels.txt` gets boxes that are
computed from its references.
"""

import argparse
import functools
import itertools
import time
import timeit
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import unbraid
from benchmarks import harm, unequal
from benchmarks.quality import files, read
from unbraid._apps.compare.cases import case_folders
from unbraid._graph.presets import shipped_folder
from unbraid.numerics import single_threaded
from unbraid_paint.em import Factors, step
from unbraid_plca import em

PRESETS = {"paint": "paint", "paint.1": shipped_folder() / "superseded/paint.1.toml"}
SPAN_SECONDS = 0.5


class Case:
    """A mixture, its true sources, and each source's boxes in order of time and then frequency."""

    def __init__(self, folder):
        self.folder, self.path = folder, folder / "mixture.wav"
        self.audio, self.rate = read(self.path)
        self.sources = {name: read(path)[0] for name, path in files(folder / "references").items()}
        if (folder / "labels.txt").exists():
            marks = unbraid.load_labels(folder / "labels.txt")
        else:
            marks = unequal.boxes(unequal.Mixture(self.sources, {}, self.rate), None)["labels"]
        marks = sorted(marks, key=lambda box: (box.start, box.low))
        self.boxes = [[box for box in marks if box.source == name] for name in sorted(self.sources)]

    def scores(self, stems):
        """Return the SDR and the SI-SDR, as means over the sources. An unmarked one is the rest."""
        named = {name: stems[name if name in stems else "rest"] for name in self.sources}
        found = unbraid.evaluate(
            named, self.folder / "references", sample_rate=self.rate, evaluators=["bss-eval"]
        )
        return (
            np.mean([measures["sdr"] for measures in found.stems.values()]),
            np.mean(
                [harm.si_sdr(named[n], true, rate=self.rate) for n, true in self.sources.items()]
            ),
        )


def evenly_spaced(marks, count):
    """Return `count` marks from the first to the last, or all if there are fewer."""
    return [marks[int(n)] for n in np.linspace(0, len(marks) - 1, min(count, len(marks)))]


def boxes(case, count):
    """Return evenly spaced boxes for each source, taking the sources in turn."""
    turns = itertools.zip_longest(*(evenly_spaced(group, count) for group in case.boxes))
    return [box for turn in turns for box in turn if box]


def spans(case, count):
    """Return whole-band spans: for each source, those where it leads by the most energy."""
    size = round(SPAN_SECONDS * case.rate)
    starts = np.arange(0, case.audio.shape[1] - size + 1, size)
    energy = {
        name: np.array([np.sum(audio[:, start : start + size] ** 2) for start in starts])
        for name, audio in case.sources.items()
    }
    return [
        unbraid.Box(source=name, start=start, end=start + SPAN_SECONDS)
        for name, other in itertools.permutations(sorted(energy))
        for start in starts[np.argsort(energy[other] - energy[name])[:count]] / case.rate
    ]


COUNTS = {"1": 1, "2": 2, "4": 4, "8": 8, "all": unequal.BOXES_PER_SOURCE}
MARKS = {name: functools.partial(boxes, count=count) for name, count in COUNTS.items()} | {
    "spans": functools.partial(spans, count=4),
    "one-source": lambda case: evenly_spaced(case.boxes[-1], 4),
    "strokes": functools.partial(boxes, count=4),
}
"""Each row's marks. Those of `strokes` are added one at a time, with a warm solve after each."""


def separated(case, row, preset):
    marks = MARKS[row](case)
    if row != "strokes":
        return unbraid.separate(case.path, preset=preset, labels=marks)
    refiner = unbraid.Refiner(case.path, preset=preset)
    for mark in marks:
        refiner.add(mark)
        stems = refiner.solve()
    return stems


def print_table(cases, rows):
    """Print a row for each kind of marks, and return the mean SDRs by row and preset."""
    measures = ("SDR", "Worst", "SI-SDR")
    harm.print_header("Marks", *(f"`{p}`: {m}" for p in PRESETS for m in measures), "Cases worse")
    means = {}
    for row in rows:
        sdr, si_sdr = np.transpose(
            [[case.scores(separated(case, row, p)) for p in PRESETS.values()] for case in cases]
        )
        cells = np.transpose([sdr.mean(axis=1), sdr.min(axis=1), si_sdr.mean(axis=1)]).ravel()
        worse = f"{np.sum(sdr[0] < sdr[1] - 0.5)} of {len(cases)}"
        harm.print_row(row, *(f"{cell:.2f}" for cell in cells), worse)
        means[row] = sdr.mean(axis=1)
    return means


def plot(means, path):
    rows = [row for row in COUNTS if row in means]
    figure = Figure((5, 3), layout="constrained")
    axes = figure.subplots()
    for index, (preset, style) in enumerate(zip(PRESETS, ["-o", "--s"], strict=True)):
        axes.plot(rows, [means[row][index] for row in rows], style, label=preset)
    axes.set(xlabel="Boxes for each source", ylabel="SDR, dB")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def step_ratio(components, shape=(937, 513), steps=30):
    """Return the time of a PR-PLCA iteration divided by that of a plain PLCA iteration."""
    rng = np.random.default_rng(0)
    data, weights = rng.random((2, 1, *shape), np.float32) + np.float32(0.1)
    start = em.random_factors(shape, 2 * components, rng)
    times, spectra = (np.split(marginal, 2) for marginal in start.marginals)
    sources = [Factors(w, h.T.copy(), 0) for w, h in zip(spectra, times, strict=True)]

    def painted():
        with single_threaded():
            functools.reduce(lambda old, _: step(data[0], weights, old), range(steps), sources)

    runs = (painted, lambda: em.fit(data[0], start, iterations=steps))
    return np.divide(*(min(timeit.repeat(run, number=1, repeat=5)) for run in runs))


def cpu_seconds(case, preset):
    """Return the least CPU time of a cold solve, and of a warm one after one more box."""
    *earlier, last = boxes(case, 4)
    refiner, times = unbraid.Refiner(case.path, preset=preset, labels=earlier), []
    for _ in range(3):
        cold = functools.partial(refiner.solve, warm=False)
        times.append(timeit.timeit(cold, timer=time.process_time, number=1))
        refiner.add(last)
        times.append(timeit.timeit(refiner.solve, timer=time.process_time, number=1))
        refiner.undo()
    return min(times[::2]), min(times[1::2])


def print_times(cases):
    for components in (8, 30, 100):
        print(f"A step over PLCA's, {components} components a source: {step_ratio(components):.2f}")
    new, old = np.sum([[cpu_seconds(case, p) for p in PRESETS.values()] for case in cases], axis=0)
    print("CPU time over paint.1's: cold {:.2f}, warm {:.2f}".format(*new / old))
    print(f"Warm over cold: {new[1] / new[0]:.2f}")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", type=Path, nargs="+")
    add("-m", "--marks", action="append", choices=MARKS, help="run only this row")
    add("--match", default="*", help="a pattern for the cases' names")
    add("--every", type=int, default=1, metavar="N", help="take every Nth case")
    add("--plot", type=Path, help="plot the last folder's SDR by the number of boxes")
    add("--times", action="store_true", help="compare CPU times, in place of scores")
    options = parser.parse_args(arguments)
    for folder in options.cases:
        cases = map(Case, case_folders(folder, options.match)[:: options.every])
        cases = [case for case in cases if all(case.boxes)]
        print(f"### {folder.name}\n")
        if options.times:
            print_times(cases)
        else:
            means = print_table(cases, options.marks or MARKS)
            if options.plot:
                plot(means, options.plot)
        print()


if __name__ == "__main__":
    main()
