"""Measure how much denoisers help, and how often they harm, beside other programs.

The tables remix the `everyday` and `denoise` cases: at other levels, with noise that changes, and
with a wrong example or none. The gain is the wanted sound's SI-SDR minus the mixture's. A case is
harmed if it loses over 0.5 dB. SDR, STOI and PESQ are means over the cases that hold speech.
`--peers` needs ffmpeg and SoX.
"""

import contextlib
import dataclasses
import fnmatch
import functools
import multiprocessing
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from multiprocessing.pool import Pool
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks import peers
from benchmarks.noisy_cases import TABLES, Case
from benchmarks.shared.audio import Samples
from benchmarks.shared.command_line import (
    add_every,
    add_match,
    add_presets,
    add_settings,
    make_parser,
    positive_int,
    run_script,
)
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr, stem_scores
from benchmarks.shared.tables import print_header, print_row
from unbraid._graph.overrides import parse_settings

Scores: TypeAlias = dict[str, float]
"""One case's scores, by measure."""


class Measure(NamedTuple):
    """The evaluator that gives a measure, and how its column is printed."""

    evaluator: str
    heading: str
    decimals: int


SPEECH_MEASURES = {
    "sdr": Measure("bss-eval", "SDR dB", 2),
    "stoi": Measure("stoi", "STOI", 3),
    "pesq": Measure("pesq", "PESQ", 2),
}


def denoised(
    method: str,
    mixture: Samples,
    rate: int,
    example: Samples | None,
    settings: Mapping[str, object] | None = None,
) -> Samples:
    """Return the sound that a peer keeps, or a preset's one stem that is not `noise`."""
    if method in peers.DENOISERS:
        return peers.DENOISERS[method](mixture, rate, example)
    examples = None if example is None else {"noise": example}
    stems = unbraid.separate(
        mixture, sample_rate=rate, preset=method, examples=examples, settings=settings
    )
    (kept,) = (stem for name, stem in stems.items() if name != "noise")
    return kept


def score_case(
    method: str, settings: Mapping[str, object], measures: Sequence[str], case: Case
) -> Scores:
    """Return a method's SI-SDR and gain on a case, and `measures` too if it holds speech."""
    parts = case.load()
    mixture = parts.mixture
    evaluators = ["si-sdr", *(SPEECH_MEASURES[key].evaluator for key in measures if case.is_speech)]
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        kept = denoised(method, mixture, parts.rate, case.given_example(parts), settings)
        scores = stem_scores(kept, parts.sound, parts.rate, evaluators)
    if not case.is_speech:
        scores = {"si_sdr": scores["si_sdr"]}
    return scores | {"gain": scores["si_sdr"] - si_sdr(mixture, parts.sound, parts.rate)}


class Scorer:
    """Scores methods on cases. Work that two tables share is done once."""

    def __init__(
        self, pool: Pool | None, settings: Mapping[str, object], measures: Sequence[str]
    ) -> None:
        self._map, self._settings, self._measures = pool.imap if pool else map, settings, measures
        self._known: dict[str, dict[Case, Scores]] = {}

    def __call__(self, method: str, cases: Sequence[Case]) -> list[Scores]:
        """Return the method's scores on each case."""
        if method in peers.IGNORE_THE_EXAMPLE:
            cases = [dataclasses.replace(case, example_db=None) for case in cases]
        known = self._known.setdefault(method, {})
        new = [case for case in cases if case not in known]
        score = functools.partial(score_case, method, self._settings, self._measures)
        known.update(zip(new, self._map(score, new), strict=True))
        return [known[case] for case in cases]


def speech_cells(scores: Sequence[Scores], measures: Sequence[str]) -> list[str]:
    """Format the mean of each measure of speech, over the cases that have it."""
    found = {key: [score[key] for score in scores if key in score] for key in measures}
    return [f"{np.mean(v):.{SPEECH_MEASURES[k].decimals}f}" if v else "" for k, v in found.items()]


def print_gains(
    cases: Sequence[Case], results: Mapping[str, list[Scores]], measures: Sequence[str], each: bool
) -> None:
    """Print each method's means, and with `each` its scores on every case."""
    headings = [SPEECH_MEASURES[key].heading for key in measures]
    print_header("Method", *GAIN_HEADINGS, *headings)
    for method, scores in results.items():
        gains = [score["gain"] for score in scores]
        print_row(method, *gain_cells(gains), *speech_cells(scores, measures))
    if each:
        print()
        print_header("Case", "Method", "Gain dB", *headings)
        for index, case in enumerate(cases):
            for method, scores in results.items():
                score = scores[index]
                cells = speech_cells([score], measures)
                print_row(case.name, method, f"{score['gain']:+.2f}", *cells)


def print_si_sdr(cases: Sequence[Case], results: Mapping[str, list[Scores]]) -> None:
    """Print each case's SI-SDR. This is for tables with no noise, where a gain has no meaning."""
    print_header("SI-SDR dB", *(case.name for case in cases))
    for method, scores in results.items():
        print_row(method, *(f"{score['si_sdr']:.1f}" for score in scores))


def print_table(name: str, scorer: Scorer, options: Namespace) -> None:
    """Score the chosen methods on one table's cases, and print it."""
    table = TABLES[name]
    cases = [c for c in table.cases(options.cases) if fnmatch.fnmatchcase(c.name, options.match)]
    if not (cases := cases[:: options.every if table.has_noise else 1]):
        print(f"No case of `{name}` is selected.\n")
        return
    methods = dict.fromkeys([*options.presets, *(peers.DENOISERS if options.peers else ())])
    unable = peers.NEED_AN_EXAMPLE if cases[0].example_db is None else ()
    results = {method: scorer(method, cases) for method in methods if method not in unable}
    print(f"### {table.title} (`{name}`)\n")
    if table.has_noise:
        print_gains(cases, results, options.measures, options.each)
    else:
        print_si_sdr(cases, results)
    print(flush=True)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="the folder that holds `everyday` and `denoise`")
    add_presets(parser, "a preset, its file, or one peer")
    add("--peers", action="store_true", help=f"add {', '.join(peers.DENOISERS)}")
    add("-t", "--table", action="append", help=f"a name or a pattern: {', '.join(TABLES)}")
    add_settings(parser)
    add_match(parser)
    add_every(parser)
    add("--jobs", type=positive_int, default=1, help="the number of processes")
    add("--each", action="store_true", help="list each case's scores too")
    add(
        "--measures",
        nargs="*",
        choices=SPEECH_MEASURES,
        default=list(SPEECH_MEASURES),
        help="the measures of speech, which take most of the time; name none for SI-SDR alone",
    )
    options = parser.parse_args(arguments)
    if not (options.presets or options.peers):
        parser.error("give -p PRESET or --peers")
    chosen = [fnmatch.filter(TABLES, pattern) for pattern in options.table or ["*"]]
    if not all(chosen):
        parser.error(f"the tables are {', '.join(TABLES)}")
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(options.jobs) if options.jobs > 1 else contextlib.nullcontext() as pool:
        scorer = Scorer(pool, parse_settings(options.set), options.measures)
        for name in dict.fromkeys(name for names in chosen for name in names):
            print_table(name, scorer, options)


if __name__ == "__main__":
    run_script(main)
