"""Measure how much denoisers help, and how often they harm, beside other programs.

    python -m benchmarks.denoising CASES -p PRESET [-p PRESET ...] [--peers] [-t TABLE ...]

CASES holds the folders `everyday` and `denoise`; noisy_cases.py makes the tables' cases from them.
The gain is the wanted sound's SI-SDR less the mixture's. A case is harmed if it loses over 0.5 dB.
SDR, STOI and PESQ are means over the cases that hold speech.
"""

import argparse
import contextlib
import dataclasses
import fnmatch
import functools
import multiprocessing
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks import harm, peers
from benchmarks.noisy_cases import TABLES
from unbraid._graph.overrides import parse_settings


class Measure(NamedTuple):
    evaluator: str
    heading: str
    decimals: int


SPEECH_MEASURES = {
    "sdr": Measure("bss-eval", "SDR dB", 2),
    "stoi": Measure("stoi", "STOI", 3),
    "pesq": Measure("pesq", "PESQ", 2),
}


def denoised(method, mixture, rate, example, settings):
    """Return the sound that a peer keeps, or a preset's one stem that is not `noise`."""
    if method in peers.DENOISERS:
        return peers.DENOISERS[method](mixture, rate, example)
    examples = None if example is None else {"noise": example}
    stems = unbraid.separate(
        mixture, sample_rate=rate, preset=method, examples=examples, settings=settings
    )
    (kept,) = (stem for name, stem in stems.items() if name != "noise")
    return kept


def score_case(method, settings, measures, case):
    parts = case.load()
    mixture = parts.sound + parts.noise
    evaluators = ["si-sdr", *(SPEECH_MEASURES[key].evaluator for key in measures if case.is_speech)]
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        kept = denoised(method, mixture, parts.rate, parts.example, settings)
        scores = harm.stem_scores(kept, parts.sound, parts.rate, evaluators)
    if not case.is_speech:
        scores = {"si_sdr": scores["si_sdr"]}
    return scores | {"gain": scores["si_sdr"] - harm.si_sdr(mixture, parts.sound, parts.rate)}


class Scorer:
    """Scores methods on cases. Work that two tables share is done once."""

    def __init__(self, map_cases, settings, measures):
        self._map, self._settings, self._measures = map_cases, settings, measures
        self._known = {}

    def __call__(self, method, cases):
        if method in peers.IGNORE_THE_EXAMPLE:
            cases = [dataclasses.replace(case, example_db=None) for case in cases]
        known = self._known.setdefault(method, {})
        new = [case for case in cases if case not in known]
        score = functools.partial(score_case, method, self._settings, self._measures)
        known.update(zip(new, self._map(score, new), strict=True))
        return [known[case] for case in cases]


def speech_cells(scores, measures):
    """Format the mean of each measure of speech, over the cases that have it."""
    found = {key: [score[key] for score in scores if key in score] for key in measures}
    return [f"{np.mean(v):.{SPEECH_MEASURES[k].decimals}f}" if v else "" for k, v in found.items()]


def print_gains(cases, results, measures, each):
    headings = [SPEECH_MEASURES[key].heading for key in measures]
    harm.print_header("Method", *harm.GAIN_HEADINGS, *headings)
    for method, scores in results.items():
        gains = [score["gain"] for score in scores]
        harm.print_row(method, *harm.gain_cells(gains), *speech_cells(scores, measures))
    if each:
        print()
        harm.print_header("Case", "Method", "Gain dB", *headings)
        for index, case in enumerate(cases):
            for method, scores in results.items():
                score = scores[index]
                cells = speech_cells([score], measures)
                harm.print_row(case.name, method, f"{score['gain']:+.2f}", *cells)


def print_si_sdr(cases, results):
    """Print each case's SI-SDR. This is for tables with no noise, where a gain has no meaning."""
    harm.print_header("SI-SDR dB", *(case.name for case in cases))
    for method, scores in results.items():
        harm.print_row(method, *(f"{score['si_sdr']:.1f}" for score in scores))


def print_table(name, scorer, options):
    table = TABLES[name]
    cases = [c for c in table.cases(options.cases) if fnmatch.fnmatchcase(c.name, options.match)]
    if not (cases := cases[:: options.every if table.has_noise else 1]):
        return
    methods = dict.fromkeys([*options.preset, *(peers.DENOISERS if options.peers else ())])
    unable = peers.NEED_AN_EXAMPLE if cases[0].example_db is None else ()
    results = {method: scorer(method, cases) for method in methods if method not in unable}
    print(f"### {table.title} (`{name}`)\n")
    if table.has_noise:
        print_gains(cases, results, options.measures, options.each)
    else:
        print_si_sdr(cases, results)
    print(flush=True)


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", type=Path)
    add("-p", "--preset", action="append", default=[], help="a preset, its file, or one peer")
    add("--peers", action="store_true", help=f"add {', '.join(peers.DENOISERS)}")
    add("-t", "--table", action="append", help=f"a name or a pattern: {', '.join(TABLES)}")
    add("--set", action="append", default=[], metavar="NODE.PARAM=VALUE", help="for each preset")
    add("--match", default="*", help="a pattern for the cases' names")
    add("--every", type=int, default=1, metavar="N", help="take every Nth case; 5 spreads well")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--each", action="store_true", help="list each case's scores too")
    add(
        "--measures",
        nargs="*",
        choices=SPEECH_MEASURES,
        default=list(SPEECH_MEASURES),
        help="the measures of speech, which take most of the time; name none for SI-SDR alone",
    )
    options = parser.parse_args(arguments)
    if not (options.preset or options.peers):
        parser.error("give -p PRESET or --peers")
    if min(options.every, options.jobs) < 1:
        parser.error("--every and --jobs must be at least 1")
    chosen = [fnmatch.filter(TABLES, pattern) for pattern in options.table or ["*"]]
    if not all(chosen):
        parser.error(f"the tables are {', '.join(TABLES)}")
    options.table = list(dict.fromkeys(name for names in chosen for name in names))
    return options


def main(arguments=None):
    options = parse(arguments)
    with contextlib.ExitStack() as stack:
        map_cases = map
        if options.jobs > 1:
            pool = stack.enter_context(multiprocessing.get_context("spawn").Pool(options.jobs))
            map_cases = pool.imap
        scorer = Scorer(map_cases, parse_settings(options.set), options.measures)
        for name in options.table:
            print_table(name, scorer, options)


if __name__ == "__main__":
    main()
