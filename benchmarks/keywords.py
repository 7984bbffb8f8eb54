"""Measure separation by keyword.

    python -m benchmarks.keywords quality|tables|causes|preselection|speed CASES LIBRARY

Each case is a folder with `mixture.wav` and `references/<keyword>.wav`. The library has a folder
of clips for each keyword. `tables` redoes tables II and III of El Badawy, Duong and Ozerov, and
`causes` undoes one of `keywords-paper`'s settings at a time.
"""

import argparse
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unbraid

PENALTIES = {
    "Block": ("block", 0),
    "Component": ("component", 0),
    "Relative block, γ = 1": ("block", 1),
    "Relative component, γ = 1": ("component", 1),
    "Relative block, γ = 1/G": ("block", "1/G"),
    "Relative component, γ = 1/G": ("component", "1/G"),
}
LAMBDA_POWERS = {"block": range(-6, -1), "component": range(-8, -3)}
VARIANTS = {
    "keywords": {},
    "no equalization": {"split.equalization": 0},
    "no consensus": {"split.consensus": 0},
    "half the clips preselected": {"split.preselect": 0.5},
}


class Scores(NamedTuple):
    nsdr: float
    nsir: float


def keywords(case):
    return sorted(path.stem for path in (case / "references").iterdir())


@functools.cache
def clips(keyword, library):
    return unbraid.search(keyword, library=library)


def with_wrong_clips(keyword, library, other_keywords, rng):
    """Return a keyword's clips, with a third of them swapped for clips of other keywords."""
    right = clips(keyword, library)
    wrong = [clip for name in other_keywords if name != keyword for clip in clips(name, library)]
    count = round(len(right) / 3)
    kept = [right[index] for index in rng.permutation(len(right))[count:]]
    return kept + [wrong[index] for index in rng.permutation(len(wrong))[:count]]


def score(options, preset, settings=None, *, one_keyword=False, choose=None):
    """Return the mean NSDR and NSIR over the cases.

    With `one_keyword`, each of a case's keywords is given alone in turn. `choose(keyword, case)`
    returns a keyword's clips, in place of the search.
    """
    scores = []
    for case in options.cases:
        mixture = case / "mixture.wav"
        for names in [[name] for name in keywords(case)] if one_keyword else [keywords(case)]:
            examples = {n: choose(n, case) if choose else clips(n, options.library) for n in names}
            stems = unbraid.separate(mixture, preset=preset, examples=examples, settings=settings)
            found = unbraid.evaluate(
                stems, case / "references", mixture=mixture, evaluators=["bss-eval"]
            ).stems
            # A source that has vanished has no scores. It counts as left in the mixture.
            scores += [(s["nsdr"], s["nsir"]) for s in found.values()] + [(0, 0)] * (2 - len(found))
    return Scores(*np.mean(scores, axis=0))


def row(*cells):
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.2f}" for c in cells), "|", flush=True)


def quality(options):
    everything = sorted({name for case in options.cases for name in keywords(case)})
    row("Setting", "Both", "One", "A third from any class", "A third from the other source")
    for name, settings in VARIANTS.items():
        run = functools.partial(score, options, "keywords", settings)

        def swapped(other_keywords, seed, run=run):
            rng = np.random.default_rng(seed)
            return run(
                choose=lambda n, case: with_wrong_clips(
                    n, options.library, other_keywords(case), rng
                )
            ).nsdr

        wrong = [
            np.mean([swapped(other_keywords, seed) for seed in range(3)])
            for other_keywords in (lambda _: everything, keywords)
        ]
        row(name, run().nsdr, run(one_keyword=True).nsdr, *wrong)


def tables(options):
    row("Method", "λ0", "NSDR, both", "NSIR", "λ0", "NSDR, one", "NSIR")
    both = score(options, "keywords-baseline")
    one = score(options, "keywords-baseline", one_keyword=True)
    row("Plain NMF on the joined clips", "", *both, "", *one)
    plain = functools.partial(score, options, "keywords-paper", {"split.sparsity": 0})
    row("No sparsity", "", *plain(), "", *plain(one_keyword=True))
    for name, (groups, gamma) in PENALTIES.items():
        cells = []
        for one_keyword in (False, True):
            tried = by_lambda(options, groups, gamma, one_keyword)
            best = max(tried, key=tried.get)
            cells += [f"1e{best}", *tried[best]]
            every = ", ".join(f"1e{power}: {tried[power].nsdr:.2f}" for power in sorted(tried))
            print(f"{name}, {one_keyword=}: {every}", file=sys.stderr)
        row(name, *cells)


def by_lambda(options, groups, gamma, one_keyword):
    """Return the scores by λ0's power of ten. The grid grows until its best is not on an edge.

    An edge that is level with its neighbour counts as inside: λ0 has stopped mattering there.
    """
    tried, powers = {}, LAMBDA_POWERS[groups]
    while powers:
        for power in powers:
            settings = {"split.groups": groups, "split.gamma": gamma, "split.sparsity": 10.0**power}
            tried[power] = score(options, "keywords-paper", settings, one_keyword=one_keyword)
        best = max(tried, key=tried.get)
        powers = [
            best + step
            for step in (-1, 1)
            if best + step not in tried
            and best + step <= 0
            and tried[best].nsdr > tried[best - step].nsdr + 0.01
        ]
    return tried


def causes(options):
    def both(**values):
        return {f"{node}.{key}": values[key] for node in ("dictionary", "split") for key in values}

    changes = {
        "None": {},
        **{f"A floor {db} dB down": both(floor_db=db) for db in (0, 20, 60)},
        "Clips at their own rate": {"dictionary.resample": False},
        "Both that and a floor 60 dB down": both(floor_db=60) | {"dictionary.resample": False},
        "2 spectra for each clip": {"dictionary.components": 2},
        "10 updates": {"split.iterations": 10},
    }
    row("Change to keywords-paper", "NSDR", "NSIR")
    for name, settings in changes.items():
        row(name, *score(options, "keywords-paper", settings))


def preselection(options):
    row("Share of the clips", "NSDR, both", "NSIR", "NSDR, one", "NSIR")
    for share in (1, 0.75, 0.5, 0.25):
        run = functools.partial(score, options, "keywords-preselect", {"split.preselect": share})
        row(share, *run(), *run(one_keyword=True))


def speed(options):
    case = options.cases[0]

    def call(library, preset):
        unbraid.separate(
            case / "mixture.wav", preset=preset, keywords=keywords(case), library=library
        )

    def command(library, preset):
        words = [f"--keyword={name}" for name in keywords(case)]
        arguments = [
            case / "mixture.wav",
            "-p",
            preset,
            *words,
            "--library",
            library,
            "--overwrite",
        ]
        program = [sys.executable, "-m", "unbraid", "separate", "-o", scratch / "stems"]
        subprocess.run([*program, *arguments], check=True, stdout=subprocess.DEVNULL)

    def seconds(run, library, preset="keywords", *, cold=False):
        if cold:
            shutil.rmtree(scratch / "cache", ignore_errors=True)
        start = time.perf_counter()
        run(library, preset)
        return time.perf_counter() - start

    def padded_library(count):
        """Copy the library, and fill it up to `count` clips with names that match no keyword."""
        folder = Path(shutil.copytree(options.library, scratch / str(count)))
        filler, *others = sorted(folder.glob("*/*"))
        for number in range(count - len(others) - 1):
            path = folder / f"shelf {number // 100}" / f"take {number}{filler.suffix}"
            path.parent.mkdir(exist_ok=True)
            shutil.copyfile(filler, path)
        return folder

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ["UNBRAID_CACHE_DIR"] = str(scratch / "cache")
        small, large = padded_library(200), padded_library(10_000)
        call(small, "keywords")  # Imports are not timed in a call.
        row("Seconds", "First run", "Second run", "Indexing 10,000", "With 200", "With 10,000")
        for run in (call, command):
            pairs = [(seconds(run, small, cold=True), seconds(run, small)) for _ in range(5)]
            indexing = seconds(run, large)
            sizes = [(seconds(run, small), seconds(run, large)) for _ in range(5)]
            row(run.__name__, *np.median(pairs, axis=0), indexing, *np.median(sizes, axis=0))
        times = [seconds(command, small, "keywords-paper", cold=cold) for cold in (True, False)]
        row("command, keywords-paper", *times)


def main():
    parts = {part.__name__: part for part in (quality, tables, causes, preselection, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=lambda folder: sorted(Path(folder).resolve().glob("[!.]*")))
    parser.add_argument("library", type=Path)
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
