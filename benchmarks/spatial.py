"""Score the spatial presets beside `plca`, and beside pyroomacoustics if that is installed.

The score is each stem's SI-SDR, with its channels as one vector. A blind method's stems are matched
to the sources in the order that scores best. Cases are grouped by their names up to the first
underscore. With `--minutes`, each case of two sources is looped, with long stretches in which one
is silent, to see whether its stems swap.
"""

import functools
import importlib.util
import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.signal import istft, stft
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases, wav_files
from benchmarks.shared.command_line import (
    add_match,
    make_parser,
    run_script,
)
from benchmarks.shared.scores import si_sdr
from benchmarks.shared.tables import print_header, print_row

TURNS = [(1, 1), (1, 0), (0, 0), (0, 1), (1, 1), (0, 1), (1, 0), (1, 1)]
"""Which of two sources sound, in each equal part of a long case."""


@dataclass(frozen=True)
class Case:
    """A mixture, its true sources, and a PLCA model of each source."""

    mixture: Samples
    rate: int
    references: Samples
    """(sources, channels, samples), in the order of `models`."""
    models: dict[str, unbraid.SourceModel]


def load(folder: Path) -> Case:
    """Read a case, and learn its examples."""
    models = {n: unbraid.learn(p, preset="plca") for n, p in wav_files(folder / "examples").items()}
    references = [read(folder / "references" / f"{name}.wav")[0] for name in models]
    return Case(*read(folder / "mixture.wav"), np.array(references), models)


def with_models(preset: str, case: Case) -> Samples:
    """Separate a case with its models. The result is (sources, channels, samples)."""
    stems = unbraid.separate(case.mixture, sample_rate=case.rate, preset=preset, models=case.models)
    return np.array([stems[name] for name in case.models])


def blind(case: Case) -> Samples | None:
    """Separate a case with `spatial-blind`, or return None if it refuses."""
    settings = {"split.stems": len(case.references)}
    try:
        stems = unbraid.separate(
            case.mixture, sample_rate=case.rate, preset="spatial-blind", settings=settings
        )
    except unbraid.UnbraidError:  # It refuses dual mono.
        return None
    return np.array(list(stems.values()))


def peer(name: str, seconds: float, case: Case) -> Samples | None:
    """Run a method of pyroomacoustics with windows of about `seconds`, or return None if it fails.

    Its sources are projected back onto each channel.
    """
    import pyroomacoustics as pra

    if len(case.references) != len(case.mixture):
        return None
    size = 2 ** round(np.log2(seconds * case.rate))
    frames = {"nperseg": size, "noverlap": size * 3 // 4}
    spectra = stft(case.mixture.astype(float), **frames)[2].T  # (frames, bins, channels).
    np.random.seed(0)  # noqa: NPY002 (its ILRMA draws from the global generator)
    try:
        with np.errstate(all="ignore"):
            sources = getattr(pra.bss, name)(spectra, proj_back=False)
    except np.linalg.LinAlgError:
        return None
    gains = [pra.bss.projection_back(sources, channel) for channel in np.moveaxis(spectra, 2, 0)]
    images = np.array([(sources * gain.conj()).T for gain in gains]).swapaxes(0, 1)
    return np.asarray(istft(images, **frames)[1][..., : case.mixture.shape[1]])


GUIDED = {preset: functools.partial(with_models, preset) for preset in ("plca", "spatial")}
PEERS = {
    "AuxIVA": functools.partial(peer, "auxiva", 0.128),
    "ILRMA": functools.partial(peer, "ilrma", 0.128),
    "ILRMA-256ms": functools.partial(peer, "ilrma", 0.256),
}
METHODS: dict[str, Callable[[Case], Samples | None]] = {**GUIDED, "spatial-blind": blind}
if importlib.util.find_spec("pyroomacoustics"):
    METHODS |= PEERS


def score(stems: Samples, case: Case) -> float:
    """Return the stems' mean SI-SDR."""
    pairs = zip(stems, case.references, strict=True)
    return fmean(si_sdr(stem, reference, case.rate) for stem, reference in pairs)


def run(method: str, case: Case) -> tuple[Samples | None, float]:
    """Return the stems in the references' order, or None if it fails, and the CPU time."""
    start = time.process_time()
    stems = METHODS[method](case)
    seconds = time.process_time() - start
    if stems is None or not np.isfinite(stems).all():
        return None, seconds
    if method not in GUIDED:
        orders = [np.array(order) for order in itertools.permutations(stems)]
        stems = max(orders, key=lambda ordered: score(ordered, case))
    return stems, seconds


def print_scores(folders: Sequence[Path], methods: Sequence[str]) -> None:
    """Print each method's scores by the kind of case, and its CPU time."""
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    loads = defaultdict(list)
    for method in methods:  # Imports are not timed.
        run(method, load(folders[0]))
    for folder in folders:
        case = load(folder)
        for method in methods:
            stems, seconds = run(method, case)
            result = np.nan if stems is None else score(stems, case)
            scores[folder.name.partition("_")[0]][method].append(result)
            if stems is not None:
                loads[method].append(seconds * case.rate / case.mixture.shape[1])
    print_header("Mean (worst case), dB", *methods, "Least gain of spatial over plca")
    for kind, found in scores.items():
        gains = np.subtract(found["spatial"], found["plca"]) if set(GUIDED) <= set(found) else []
        least = f"{min(gains):+.1f}" if len(gains) else ""
        print_row(kind, *(summary(np.array(found[method])) for method in methods), least)
    print_row("CPU s per s of audio", *(f"{np.mean(loads[m] or np.nan):.3f}" for m in methods), "")


def summary(scores: NDArray[np.float64]) -> str:
    """Format the mean, the worst, and the number of failures, which are NaN."""
    done = scores[~np.isnan(scores)]
    if not len(done):
        return "none"
    failed = f", {len(scores) - len(done)} failed" if len(done) < len(scores) else ""
    return f"{done.mean():.1f} ({done.min():.1f}){failed}"


def print_turns(folder: Path, methods: Sequence[str], minutes: float) -> None:
    """Print the SNR in each of `TURNS`. It is negative where the stems have swapped."""
    case = load(folder)
    turn = int(minutes * 60 * case.rate / len(TURNS))
    repeated = case.references[..., np.arange(turn * len(TURNS)) % case.mixture.shape[1]]
    references = repeated * np.repeat(np.array(TURNS, np.float32).T, turn, axis=1)[:, None]
    mixture = np.round(references.sum(axis=0) * 2**15) / 2**15
    heard = [index for index, sounding in enumerate(TURNS) if any(sounding)]
    print_header(folder.name, *("+".join(itertools.compress(case.models, TURNS[i])) for i in heard))
    for method in methods:
        stems, _ = run(method, replace(case, mixture=mixture, references=references))
        if stems is not None:
            sound, error = (
                np.square(signals).reshape(-1, len(TURNS), turn).sum(axis=(0, 2))[heard]
                for signals in (references, stems - references)
            )
            print_row(method, *(f"{snr:.1f}" for snr in 10 * np.log10(sound / error)))
    print()


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="the `stereo` cases, or those that spatial_cases makes")
    add("-m", "--method", action="append", choices=METHODS, help="run only this one; repeatable")
    add_match(parser)
    add("--minutes", type=float, help="loop each case to this length")
    options = parser.parse_args(arguments)
    folders, methods = find_cases(options.cases, options.match), options.method or [*METHODS]
    with threadpool_limits(1):
        if options.minutes is None:
            print_scores(folders, methods)
        else:
            for folder in folders:
                print_turns(folder, methods, options.minutes)


if __name__ == "__main__":
    run_script(main)
