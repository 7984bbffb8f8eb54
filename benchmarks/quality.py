"""Score presets on a folder of cases, beside noisereduce and the ideal mask.

    python -m benchmarks.quality CASES -p PRESET [-p PRESET ...] [--stem NAME]

This is `unbraid compare`, with peers, and with each method alone in a fresh process on one thread.
`--given labels` reads a case's labels instead of its examples. `-p RNNoise` is that library.
"""

import argparse
import dataclasses
import multiprocessing
import os
import resource
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import peers
from unbraid._apps.compare.cases import case_folders, read_case
from unbraid._apps.compare.methods import PreparedRun, preset_methods
from unbraid._apps.compare.ranking import Comparison, MethodScores
from unbraid._graph.registry import Registry
from unbraid._run.scoring import make_evaluators


def read(path):
    """Return a file's samples, (channels, samples), and its sample rate."""
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return audio.T, rate


def files(folder):
    """Return a folder's WAV files, by name without the extension."""
    return {path.stem: path for path in sorted(folder.glob("*.wav"))}


def run_rnnoise(case):
    mixture, rate = read(case / "mixture.wav")
    speech = peers.rnnoise(mixture, rate)
    return {"speech": speech, "noise": mixture - speech}


def run_untouched(case):
    return dict.fromkeys(files(case / "references"), read(case / "mixture.wav")[0])


def run_noisereduce(case):
    """Run noisereduce in stationary mode, taking the first example that is not speech as noise."""
    mixture, rate = read(case / "mixture.wav")
    name, path = next((n, p) for n, p in files(case / "examples").items() if n != "speech")
    kept = peers.noisereduce(mixture, rate, read(path)[0])
    other = next(source for source in files(case / "references") if source != name)
    return {other: kept, name: mixture - kept}


def run_ideal(case):
    from unbraid_metrics.ideal import ideal_stems

    references = {name: read(path)[0] for name, path in files(case / "references").items()}
    return ideal_stems(references, *read(case / "mixture.wav"))


PEERS = {"untouched": run_untouched, "noisereduce": run_noisereduce, "ideal mask": run_ideal}
METHODS = PEERS | {"RNNoise": run_rnnoise}


@dataclasses.dataclass
class Peer:
    """One of `METHODS`, wrapped so that a `Comparison` can run it as it runs a preset."""

    name: str

    def prepare_run(self, case):
        folder = Path(case.mixture.name).parent
        return PreparedRun(list(files(folder / "references")), map(METHODS[self.name], [folder]))


def megabytes(field="VmHWM", process="self"):
    """Return a memory figure from /proc, by default this process's peak.

    Outside Linux, it is always this process's peak.
    """
    status = Path(f"/proc/{process}/status")
    if status.exists():  # Linux's getrusage would include the peak of the parent process.
        return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def make_comparison(evaluators, stems=()):
    return Comparison(
        make_evaluators(Registry(), evaluators), "sdr", stems, Path(tempfile.gettempdir())
    )


def measure(name, options):
    """Return a method's table row. Its memory is the peak after one case, before any scoring."""

    def case(folder):
        full = read_case(folder)
        examples = full.examples if options.given == "examples" else {}
        marks = full.marks if options.given == "labels" else ()
        return dataclasses.replace(full, examples=examples, marks=marks)

    folders = case_folders(options.cases, options.match)
    method = Peer(name) if name in METHODS else preset_methods([name], {}, {})[0]
    comparison = make_comparison(["bss-eval", "stoi"], options.stem)
    with comparison.separated(MethodScores(method), case(folders[0])):  # Imports are not timed.
        peak = megabytes()
    (result,) = comparison.run([method], [*map(case, folders)])
    if result.error:
        return f"| {name} | {result.error} |"
    means, separating = result.means(), result.separating_seconds / result.audio_seconds
    total = separating + result.learning_seconds / result.audio_seconds
    stoi = means.get("stoi", np.nan)
    times = f"{total:.4f} | {separating:.4f}"
    return f"| {name} | {means['sdr']:.2f} | {stoi:.3f} | {times} | {peak:.0f} |"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("-p", "--preset", action="append", default=[])
    parser.add_argument("--stem", action="append", help="score only this stem")
    parser.add_argument("--match", default="*", help="a pattern for the cases' names")
    parser.add_argument("--given", choices=["examples", "labels", "nothing"], default="examples")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args(arguments)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    print("| Method | SDR dB | STOI | s per s of audio | With models given | Peak MB |")
    for name in [*options.preset, *(() if options.no_peers else PEERS)]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, (name, options)), flush=True)


if __name__ == "__main__":
    main()
