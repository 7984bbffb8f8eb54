"""Measure presets' SDR, STOI, time and memory, beside noisereduce and the ideal mask.

This is `unbraid compare`, with those peers added, and with each method alone in a new process on
one thread. Times are in seconds per second of audio, with learning and without it.
"""

import dataclasses
import multiprocessing
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases, read_folder, wav_files
from benchmarks.shared.command_line import (
    add_match,
    add_presets,
    make_parser,
    run_script,
)
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import megabytes
from unbraid._apps.compare.cases import Case, read_case
from unbraid._apps.compare.methods import Blocks, PreparedRun, preset_methods
from unbraid._apps.compare.ranking import Comparison, MethodScores
from unbraid._graph.registry import Registry
from unbraid._run.scoring import make_evaluators


def run_rnnoise(case: Path) -> dict[str, Samples]:
    """Run the RNNoise library, and take what it removes as the noise."""
    mixture, rate = read(case / "mixture.wav")
    speech = peers.rnnoise(mixture, rate)
    return {"speech": speech, "noise": mixture - speech}


def run_untouched(case: Path) -> dict[str, Samples]:
    """Give the mixture as every stem."""
    return dict.fromkeys(wav_files(case / "references"), read(case / "mixture.wav")[0])


def run_noisereduce(case: Path) -> dict[str, Samples]:
    """Run noisereduce in stationary mode, taking the first example that is not speech as noise."""
    mixture, rate = read(case / "mixture.wav")
    name, path = next((n, p) for n, p in wav_files(case / "examples").items() if n != "speech")
    kept = peers.noisereduce(mixture, rate, read(path)[0])
    other = next(source for source in wav_files(case / "references") if source != name)
    return {other: kept, name: mixture - kept}


def run_ideal(case: Path) -> dict[str, Samples]:
    """Apply the ideal ratio mask, which is computed from the true sources."""
    from unbraid_metrics.ideal import ideal_stems

    return ideal_stems(read_folder(case / "references"), *read(case / "mixture.wav"))


PEERS = {"untouched": run_untouched, "noisereduce": run_noisereduce, "ideal mask": run_ideal}
METHODS = PEERS | {"RNNoise": run_rnnoise}


@dataclasses.dataclass
class Peer:
    """One of `METHODS`, wrapped so that a `Comparison` can run it as it runs a preset."""

    name: str

    def prepare_run(self, case: Case) -> PreparedRun:
        folder = Path(case.mixture.name).parent

        def blocks() -> Blocks:  # The comparison times this as it reads it.
            stems = METHODS[self.name](folder)
            yield {name: np.asarray(stem, np.float32) for name, stem in stems.items()}

        return PreparedRun(list(wav_files(folder / "references")), blocks())


def make_comparison(evaluators: Sequence[str], stems: Sequence[str] = ()) -> Comparison:
    """Return a comparison by SDR, which scores `stems`, or by default all of them."""
    return Comparison(
        make_evaluators(Registry(), evaluators), "sdr", stems, Path(tempfile.gettempdir())
    )


def measure(name: str, folders: Sequence[Path], given: str, stems: Sequence[str]) -> list[str]:
    """Return a method's table cells. Its memory is the peak after one case, before any scoring."""

    def case(folder: Path) -> Case:
        full = read_case(folder)
        examples = full.examples if given == "examples" else {}
        marks = full.marks if given == "labels" else ()
        return dataclasses.replace(full, examples=examples, marks=marks)

    method = Peer(name) if name in METHODS else preset_methods([name], {}, {})[0]
    comparison = make_comparison(["bss-eval", "stoi"], stems)
    with comparison.separated(MethodScores(method), case(folders[0])):  # Imports are not timed.
        peak = megabytes()
    (result,) = comparison.run([method], [*map(case, folders)])
    if result.error:
        return [result.error]
    means, separating = result.means(), result.separating_seconds / result.audio_seconds
    total = separating + result.learning_seconds / result.audio_seconds
    scores = f"{means['sdr']:.2f}", f"{means.get('stoi', np.nan):.3f}"
    return [*scores, f"{total:.4f}", f"{separating:.4f}", f"{peak:.0f}"]


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="a folder of cases, such as `denoise` or `music`")
    add_presets(parser, "a preset, its file, or RNNoise for that library")
    add("--stem", action="append", default=[], help="score only this stem; repeatable")
    add_match(parser)
    add(
        "--given",
        choices=["examples", "labels", "nothing"],
        default="examples",
        help="what the presets get from each case; by default its examples",
    )
    add("--no-peers", action="store_true", help=f"leave out {', '.join(PEERS)}")
    options = parser.parse_args(arguments)
    folders = find_cases(options.cases, options.match)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    print_header("Method", "SDR dB", "STOI", "s per s of audio", "With models given", "Peak MB")
    for name in [*options.presets, *(() if options.no_peers else PEERS)]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print_row(name, *pool.apply(measure, (name, folders, options.given, options.stem)))


if __name__ == "__main__":
    run_script(main)
