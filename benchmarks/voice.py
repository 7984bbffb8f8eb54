"""Score the voice presets beside DeepFilterNet3's own library, on speech in noise and over music.

Each row gives means over the cases. "Least lead" and "Cases behind" compare it with the first row,
case by case. Time is CPU seconds per second of audio, with learning. A preset is given no example
of the noise, or the true one. On `everyday` it also gets one that is 30 dB too loud (`loud`), brown
noise (`wrong`), and the mixture itself (`speech`). This needs DeepFilterNet3's weights.
"""

import functools
import re
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks import noisy_cases, peers
from benchmarks.denoising import Scores, denoised
from benchmarks.noisy_cases import Parts
from benchmarks.shared.audio import Samples, amplitude
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    add_every,
    add_presets,
    add_tables,
    make_parser,
    run_script,
)
from benchmarks.shared.scores import si_sdr, stem_scores
from benchmarks.shared.tables import print_header, print_row
from unbraid._graph.overrides import parse_settings

PEERS = {"DeepFilterNet3": peers.deepfilternet, "untouched": peers.untouched}
EXAMPLES = ("none", "true")

Loaders: TypeAlias = dict[str, Callable[[], Parts]]
"""The function that loads each case, by the case's name."""


def in_noise(decibels: int, root: Path) -> Loaders:
    """List the `denoise` cases, with the speech `decibels` above the noise."""
    cases = noisy_cases.speech_in_noise(root, decibels, example_db=0)
    return {case.name: case.load for case in cases}


def over_music(root: Path) -> Loaders:
    """List the `music` cases, with the instrument as the noise."""
    return {
        case.name: functools.partial(noisy_cases.read_parts, case, case.name.partition("_")[0])
        for case in find_cases(root / "music")
    }


def everyday(root: Path) -> Loaders:
    """List the `everyday` cases that hold speech."""
    return {case.name: case.load for case in noisy_cases.everyday(root) if case.is_speech}


def clean(root: Path) -> Loaders:
    """List the speakers of the `everyday` cases, with no noise."""
    return {case.name: case.load for case in noisy_cases.clean(root) if case.is_speech}


TABLES: dict[str, tuple[Callable[[Path], Loaders], Sequence[str]]] = {
    "0dB": (functools.partial(in_noise, 0), EXAMPLES),
    "10dB": (functools.partial(in_noise, 10), EXAMPLES),
    "20dB": (functools.partial(in_noise, 20), EXAMPLES),
    "30dB": (functools.partial(in_noise, 30), EXAMPLES),
    "music": (over_music, EXAMPLES),
    "everyday": (everyday, (*EXAMPLES, "loud", "wrong", "speech")),
    "clean": (clean, ("none",)),
}
"""Each table's cases, and the kinds of example that a preset is given."""


def example_for(parts: Parts, kind: str) -> Samples | None:
    """Return one of the kinds of example that `TABLES` names."""
    if kind == "wrong":
        return np.random.default_rng(0).normal(0, 1e-3, parts.example.shape).cumsum(1)
    loud = parts.example * amplitude(30)
    return {"none": None, "true": parts.example, "loud": loud, "speech": parts.mixture}[kind]


def measure(method: str, parts: Parts, kind: str, table: str) -> Scores:
    """Return one case's scores with a kind of example. On `music`, SDR is a mean of both stems."""
    mixture, rate, example = parts.mixture, parts.rate, example_for(parts, kind)
    start = time.process_time()
    if method in PEERS:
        speech = PEERS[method](mixture, rate)
    else:
        preset, *settings = method.split()
        speech = denoised(preset, mixture, rate, example, parse_settings(settings))
    scores = {"time": (time.process_time() - start) * rate / mixture.shape[1]}
    evaluators = ["bss-eval", "pesq", *(["stoi"] if table == "0dB" else [])]
    scores |= stem_scores(speech, parts.sound, rate, evaluators)
    if table == "music":
        music = stem_scores(mixture - speech, parts.noise, rate, ["bss-eval"])
        scores["sdr"] = (scores["sdr"] + music["sdr"]) / 2
    return scores | {"si-sdr": si_sdr(speech, parts.sound, rate)}


def cells(scores: Sequence[Scores], baseline: Sequence[Scores]) -> Iterator[str]:
    """Format a row's means, and its leads over `baseline`."""

    def column(name: str, rows: Sequence[Scores] = scores) -> NDArray[np.float64]:
        return np.array([row.get(name, np.nan) for row in rows])

    for name in ("sdr", "pesq"):
        lead = column(name) - column(name, baseline)
        yield from (f"{column(name).mean():.2f}", f"{lead.min():+.2f}", f"{(lead < 0).sum()}")
    yield f"{column('si-sdr').mean():.2f}"
    yield from (f"{column(name).mean():.3f}" for name in ("stoi", "time"))


def print_table(table: str, options: Namespace) -> None:
    """Score the chosen methods on one table's cases, and print it."""
    list_cases, kinds = TABLES[table]
    found = list_cases(options.cases).items()
    loaders = [load for name, load in found if re.search(options.match, name)][:: options.every]
    print(f"### {table}: {len(loaders)} cases\n")
    if not loaders:
        return
    lead = ["Least lead", "Cases behind"]
    print_header("Method", "Example", "SDR", *lead, "PESQ", *lead, "SI-SDR", "STOI", "Time")
    baseline: list[Scores] = []
    for method in options.presets or ["DeepFilterNet3", "voice", "voice-live"]:
        for kind in ["none"] if method in PEERS or options.no_example else kinds:
            scores = [measure(method, load(), kind, table) for load in loaders]
            baseline = baseline or scores
            print_row(method, kind, *cells(scores, baseline))
    print()


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="the folder that holds `denoise`, `music` and `everyday`")
    add_presets(parser, "DeepFilterNet3, untouched, or a preset, as in 'voice NODE.PARAM=VALUE'")
    add_tables(parser, TABLES)
    add("--match", default="", metavar="REGEX", help="take only the cases with this in their names")
    add("--no-example", action="store_true", help="leave out the rows with an example")
    add_every(parser)
    options = parser.parse_args(arguments)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for table in options.tables or TABLES:
            print_table(table, options)


if __name__ == "__main__":
    run_script(main)
