"""Measure separation by keyword, as gains in SDR and SIR over the mixture (NSDR and NSIR).

quality       The `keywords` preset, with each feature changed in turn, and with some wrong clips.
tables        Tables II and III of El Badawy, Duong and Ozerov.
causes        `keywords-paper`, with one setting changed at a time.
preselection  `keywords-preselect`, by the share of the clips that it keeps.
speed         The first run and later ones, with libraries of 200 and 10,000 clips.

A case's references are named by their keywords. "Both" gives both keywords, and "one" each in turn.
"""

import functools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unbraid
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, run_command, seconds_of
from unbraid import Match

PENALTIES: dict[str, tuple[str, int | str]] = {
    "Block": ("block", 0),
    "Component": ("component", 0),
    "Relative block, γ = 1": ("block", 1),
    "Relative component, γ = 1": ("component", 1),
    "Relative block, γ = 1/G": ("block", "1/G"),
    "Relative component, γ = 1/G": ("component", "1/G"),
}
LAMBDA_POWERS = {"block": range(-6, -1), "component": range(-8, -3)}
VARIANTS: dict[str, dict[str, object]] = {
    "keywords": {},
    "no equalization": {"split.equalization": 0},
    "no consensus": {"split.consensus": 0},
    "half the clips preselected": {"split.preselect": 0.5},
}


class Scores(NamedTuple):
    """The mean gains in SDR and SIR over the mixture, in dB."""

    nsdr: float
    nsir: float


def keywords(case: Path) -> list[str]:
    """Return the names of a case's sources."""
    return sorted(path.stem for path in (case / "references").iterdir())


@functools.cache
def clips(keyword: str, library: Path) -> list[Match]:
    """Search the library for a keyword."""
    return unbraid.search(keyword, library=library)


def with_wrong_clips(
    keyword: str, library: Path, other_keywords: Sequence[str], rng: np.random.Generator
) -> list[Match]:
    """Return a keyword's clips, with a third of them swapped for clips of other keywords."""
    right = clips(keyword, library)
    wrong = [clip for name in other_keywords if name != keyword for clip in clips(name, library)]
    count = round(len(right) / 3)
    kept = [right[index] for index in rng.permutation(len(right))[count:]]
    return kept + [wrong[index] for index in rng.permutation(len(wrong))[:count]]


def score(
    cases: Sequence[Path],
    library: Path,
    preset: str,
    settings: Mapping[str, object] | None = None,
    *,
    one_keyword: bool = False,
    choose: Callable[[str, Path], list[Match]] | None = None,
) -> Scores:
    """Return the mean NSDR and NSIR over the cases.

    With `one_keyword`, each of a case's keywords is given alone in turn. `choose(keyword, case)`
    returns a keyword's clips, in place of the search.
    """
    scores = []
    for case in cases:
        mixture = case / "mixture.wav"
        for names in [[name] for name in keywords(case)] if one_keyword else [keywords(case)]:
            examples = {n: choose(n, case) if choose else clips(n, library) for n in names}
            stems = unbraid.separate(mixture, preset=preset, examples=examples, settings=settings)
            found = unbraid.evaluate(
                stems, case / "references", mixture=mixture, evaluators=["bss-eval"]
            ).stems
            # A source that has vanished has no scores. It counts as left in the mixture.
            scores += [(s["nsdr"], s["nsir"]) for s in found.values()] + [(0, 0)] * (2 - len(found))
    return Scores(*np.mean(scores, axis=0))


def quality(cases: Sequence[Path], library: Path) -> None:
    """Print the NSDR of each variant of `keywords`, with the right clips and with some wrong."""
    everything = sorted({name for case in cases for name in keywords(case)})

    def with_mistakes(settings: Mapping[str, object], seed: int, any_class: bool) -> float:
        rng = np.random.default_rng(seed)

        def choose(keyword: str, case: Path) -> list[Match]:
            others = everything if any_class else keywords(case)
            return with_wrong_clips(keyword, library, others, rng)

        return score(cases, library, "keywords", settings, choose=choose).nsdr

    print_header(
        "Setting", "Both", "One", "A third from any class", "A third from the other source"
    )
    for name, settings in VARIANTS.items():
        run = functools.partial(score, cases, library, "keywords", settings)
        wrong = [
            np.mean([with_mistakes(settings, seed, any_class) for seed in range(3)])
            for any_class in (True, False)
        ]
        print_row(name, run().nsdr, run(one_keyword=True).nsdr, *wrong)


def tables(cases: Sequence[Path], library: Path) -> None:
    """Print each penalty's scores at its best λ0. The scores at every λ0 go to stderr."""
    print_header("Method", "λ0", "NSDR, both", "NSIR", "λ0", "NSDR, one", "NSIR")
    both = score(cases, library, "keywords-baseline")
    one = score(cases, library, "keywords-baseline", one_keyword=True)
    print_row("Plain NMF on the joined clips", "", *both, "", *one)
    plain = functools.partial(score, cases, library, "keywords-paper", {"split.sparsity": 0})
    print_row("No sparsity", "", *plain(), "", *plain(one_keyword=True))
    for name, (groups, gamma) in PENALTIES.items():
        cells: list[object] = []
        for one_keyword in (False, True):
            tried = by_lambda(cases, library, groups, gamma, one_keyword)
            best = max(tried, key=tried.__getitem__)
            cells += [f"1e{best}", *tried[best]]
            every = ", ".join(f"1e{power}: {tried[power].nsdr:.2f}" for power in sorted(tried))
            print(f"{name}, {one_keyword=}: {every}", file=sys.stderr)
        print_row(name, *cells)


def by_lambda(
    cases: Sequence[Path], library: Path, groups: str, gamma: int | str, one_keyword: bool
) -> dict[int, Scores]:
    """Return the scores by λ0's power of ten. The grid grows while its best is at one end.

    It stops growing once that end is within 0.01 dB of its neighbour.
    """
    tried: dict[int, Scores] = {}
    powers = list(LAMBDA_POWERS[groups])
    while powers:
        for power in powers:
            settings = {"split.groups": groups, "split.gamma": gamma, "split.sparsity": 10.0**power}
            tried[power] = score(
                cases, library, "keywords-paper", settings, one_keyword=one_keyword
            )
        best = max(tried, key=tried.__getitem__)
        powers = [
            best + step
            for step in (-1, 1)
            if best + step not in tried
            and best + step <= 0
            and tried[best].nsdr > tried[best - step].nsdr + 0.01
        ]
    return tried


def causes(cases: Sequence[Path], library: Path) -> None:
    """Print the scores of `keywords-paper`, with one setting changed at a time."""

    def both(**values: object) -> dict[str, object]:
        return {f"{node}.{key}": values[key] for node in ("dictionary", "split") for key in values}

    changes: dict[str, dict[str, object]] = {
        "None": {},
        **{f"A floor {db} dB down": both(floor_db=db) for db in (0, 20, 60)},
        "Clips at their own rate": {"dictionary.resample": False},
        "Both that and a floor 60 dB down": both(floor_db=60) | {"dictionary.resample": False},
        "2 spectra for each clip": {"dictionary.components": 2},
        "10 updates": {"split.iterations": 10},
    }
    print_header("Change to keywords-paper", "NSDR", "NSIR")
    for name, settings in changes.items():
        print_row(name, *score(cases, library, "keywords-paper", settings))


def preselection(cases: Sequence[Path], library: Path) -> None:
    """Print the scores by the share of the clips that is kept."""
    print_header("Share of the clips", "NSDR, both", "NSIR", "NSDR, one", "NSIR")
    for share in (1.0, 0.75, 0.5, 0.25):
        run = functools.partial(
            score, cases, library, "keywords-preselect", {"split.preselect": share}
        )
        print_row(share, *run(), *run(one_keyword=True))


def padded_library(library: Path, folder: Path, count: int) -> Path:
    """Copy the library, and fill it up to `count` clips with names that match no keyword."""
    shutil.copytree(library, folder)
    filler, *others = sorted(folder.glob("*/*"))
    for number in range(count - len(others) - 1):
        path = folder / f"shelf {number // 100}" / f"take {number}{filler.suffix}"
        path.parent.mkdir(exist_ok=True)
        shutil.copyfile(filler, path)
    return folder


def speed(cases: Sequence[Path], library: Path) -> None:
    """Print the seconds that the first case takes, as a Python call and as a command."""
    mixture, words = cases[0] / "mixture.wav", keywords(cases[0])

    def call(library: Path, preset: str) -> None:
        unbraid.separate(mixture, preset=preset, keywords=words, library=library)

    def command(library: Path, preset: str) -> None:
        guidance = (*(f"--keyword={word}" for word in words), f"--library={library}")
        output = ("-o", scratch / "stems", "--overwrite")
        run_command([*UNBRAID, "separate", mixture, "-p", preset, *guidance, *output])

    def seconds(
        run: Callable[[Path, str], None],
        library: Path,
        preset: str = "keywords",
        *,
        cold: bool = False,
    ) -> float:
        if cold:
            shutil.rmtree(scratch / "cache", ignore_errors=True)
        return seconds_of(run, library, preset)

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ["UNBRAID_CACHE_DIR"] = str(scratch / "cache")
        small, large = (padded_library(library, scratch / str(n), n) for n in (200, 10_000))
        call(small, "keywords")  # Imports are not timed in a call.
        print_header(
            "Seconds", "First run", "Second run", "Indexing 10,000", "With 200", "With 10,000"
        )
        for run in (call, command):
            pairs = [(seconds(run, small, cold=True), seconds(run, small)) for _ in range(5)]
            indexing = seconds(run, large)
            sizes = [(seconds(run, small), seconds(run, large)) for _ in range(5)]
            print_row(run.__name__, *np.median(pairs, axis=0), indexing, *np.median(sizes, axis=0))
        times = [seconds(command, small, "keywords-paper", cold=cold) for cold in (True, False)]
        print_row("command, keywords-paper", *times)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parts = {part.__name__: part for part in (quality, tables, causes, preselection, speed)}
    parser = make_parser(__file__, __doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=Path, help="the folder of `keywords` or `held-out` cases")
    parser.add_argument("library", type=Path, help="a folder with a folder of clips per keyword")
    options = parser.parse_args(arguments)
    parts[options.part](find_cases(options.cases), options.library)


if __name__ == "__main__":
    run_script(main)
