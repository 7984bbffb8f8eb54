"""Compare chains of presets with their steps run one after another, in result and in time.

The score is the SI-SDR of the chain's output against that of the steps. Both run in this process,
on arrays, so that starting a program and writing files do not favour the chain. `--commands` times
whole commands instead, and needs ffmpeg. Chains with `rnnoise` or `voice` need the `neural` extra.
"""

import functools
import itertools
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_every, add_presets, make_parser, run_script
from benchmarks.shared.ffmpeg import looped
from benchmarks.shared.scores import si_sdr
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, keep_bytecode, print_ratios, run_command, timed

CHAINS = [
    "denoise+denoise",
    "denoise+rnnoise",
    "rnnoise+podcast",
    "denoise-live+denoise",
    "denoise-live+denoise-low-latency",
    "voice+denoise",
]


def cleaned(presets: Sequence[str], audio: Samples, rate: int) -> Samples:
    """Denoise the audio with each preset in turn."""
    for preset in presets:
        audio = unbraid.denoise(audio, sample_rate=rate, preset=preset)["speech"]
    return audio


def print_scores(chains: Sequence[str], cases: Sequence[Path]) -> None:
    """Print each chain's SI-SDR against its steps in turn, and its time over theirs."""
    mixtures = [read(case / "mixture.wav") for case in cases]
    print_header("Chain", "Lowest SI-SDR, dB", "Median", "Time over theirs")
    for chain in chains:
        cleaned([chain], *mixtures[0])  # Loading and compiling are not timed.
        scores, ratios = [], []
        for index, (audio, rate) in enumerate(mixtures):
            turn = (-1) ** index  # The two ways take turns to go first.
            runs = [timed(cleaned, way, audio, rate) for way in [[chain], chain.split("+")][::turn]]
            (chained, chain_seconds), (stepped, steps_seconds) = runs[::turn]
            scores.append(si_sdr(chained, stepped, rate))
            ratios.append(chain_seconds / steps_seconds)
        print_row(f"`{chain}`", f"{min(scores):.0f}", f"{np.median(scores):.0f}", np.median(ratios))


def print_commands(chain: str, case: Path, seconds: int) -> None:
    """Print the time and memory of one command with the chain, and of one for each step."""
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode(folder)
        take, peaks = looped(case / "mixture.wav", seconds, Path(folder, "take.wav")), {}

        def run(presets: Sequence[str]) -> float:
            files = [take, *(Path(folder, f"{n}.wav") for n in range(len(presets)))]
            costs = [
                run_command([*UNBRAID, "denoise", source, "-p", preset, "-o", out, "--overwrite"])
                for preset, (source, out) in zip(presets, itertools.pairwise(files), strict=True)
            ]
            peaks[" then ".join(presets)] = round(max(cost.megabytes for cost in costs))
            return sum(cost.seconds for cost in costs)

        ways = {"One after another": chain.split("+"), "The chain": [chain]}
        print_ratios(chain, {name: functools.partial(run, way) for name, way in ways.items()}, 3)
    print("Peak MB:", peaks)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, nargs="+", help="folders of cases")
    add_presets(parser, "a chain, such as denoise+rnnoise")
    add_every(parser)
    parser.add_argument(
        "--commands", type=int, metavar="SECONDS", help="loop the first case to this length"
    )
    options = parser.parse_args(arguments)
    cases = [case for folder in options.cases for case in find_cases(folder)]
    chains = options.presets or CHAINS
    if options.commands:
        for chain in chains:
            print_commands(chain, cases[0], options.commands)
    else:
        with warnings.catch_warnings(action="ignore", category=unbraid.UnbraidWarning):
            print_scores(chains, cases[:: options.every])


if __name__ == "__main__":
    run_script(main)
