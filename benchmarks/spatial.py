"""Score the spatial presets beside `plca`, and pyroomacoustics if that is installed.

    python -m benchmarks.spatial CASES [-m METHOD ...] [--match PATTERN] [--minutes N]

The score is the SI-SDR of each stem's image, with its channels as one vector. Blind methods get
their best order. Cases are grouped by their names up to the first underscore. With `--minutes`,
each case of two sources is looped that long, with long rests, to see whether its stems swap.
"""

import argparse
import functools
import importlib.util
import itertools
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import istft, stft
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks.harm import print_row, si_sdr
from benchmarks.quality import files, read
from unbraid._apps.compare.cases import case_folders

TURNS = [(1, 1), (1, 0), (0, 0), (0, 1), (1, 1), (0, 1), (1, 0), (1, 1)]
"""Which of two sources sound, in each equal part of a long case."""


@dataclass(frozen=True)
class Case:
    mixture: np.ndarray
    rate: int
    references: np.ndarray
    """(sources, channels, samples), in the order of `models`."""
    models: dict


def load(folder):
    models = {n: unbraid.learn(p, preset="plca") for n, p in files(folder / "examples").items()}
    references = [read(folder / "references" / f"{name}.wav")[0] for name in models]
    return Case(*read(folder / "mixture.wav"), np.array(references), models)


def with_models(preset, case):
    stems = unbraid.separate(case.mixture, sample_rate=case.rate, preset=preset, models=case.models)
    return np.array([stems[name] for name in case.models])


def blind(case):
    settings = {"split.stems": len(case.references)}
    try:
        stems = unbraid.separate(
            case.mixture, sample_rate=case.rate, preset="spatial-blind", settings=settings
        )
    except unbraid.UnbraidError:  # It refuses dual mono.
        return None
    return np.array(list(stems.values()))


def peer(name, seconds, case):
    """Run a method of pyroomacoustics with its defaults, and fit its sources to each channel."""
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
    return istft(images, **frames)[1][..., : case.mixture.shape[1]]


GUIDED = {preset: functools.partial(with_models, preset) for preset in ("plca", "spatial")}
PEERS = {
    "AuxIVA": functools.partial(peer, "auxiva", 0.128),
    "ILRMA": functools.partial(peer, "ilrma", 0.128),
    "ILRMA-256ms": functools.partial(peer, "ilrma", 0.256),
}
METHODS = GUIDED | {"spatial-blind": blind}
if importlib.util.find_spec("pyroomacoustics"):
    METHODS |= PEERS


def score(stems, case):
    pairs = zip(stems, case.references, strict=True)
    return np.mean([si_sdr(stem, reference, case.rate) for stem, reference in pairs])


def run(method, case):
    """Return the stems in the references' order, or None if it fails, and the CPU time."""
    start = time.process_time()
    stems = METHODS[method](case)
    seconds = time.process_time() - start
    if stems is None or not np.isfinite(stems).all():
        return None, seconds
    if method not in GUIDED:
        orders = map(list, itertools.permutations(range(len(stems))))
        stems = stems[max(orders, key=lambda order: score(stems[order], case))]
    return stems, seconds


def print_scores(folders, methods):
    scores, loads = defaultdict(lambda: defaultdict(list)), defaultdict(list)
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
    print_row("Mean (worst case), dB", *methods, "Least gain of spatial over plca")
    for kind, found in scores.items():
        gains = np.subtract(found["spatial"], found["plca"]) if set(GUIDED) <= set(found) else []
        least = f"{min(gains):+.1f}" if len(gains) else ""
        print_row(kind, *(summary(np.array(found[method])) for method in methods), least)
    print_row("CPU s per s of audio", *(f"{np.mean(loads[m] or np.nan):.3f}" for m in methods), "")


def summary(scores):
    done = scores[~np.isnan(scores)]
    if not len(done):
        return "none"
    failed = f", {len(scores) - len(done)} failed" if len(done) < len(scores) else ""
    return f"{done.mean():.1f} ({done.min():.1f}){failed}"


def print_turns(folder, methods, minutes):
    """Print each turn's SNR, in one order for the whole file. A swap makes it negative."""
    case = load(folder)
    turn = int(minutes * 60 * case.rate / len(TURNS))
    looped = case.references[..., np.arange(turn * len(TURNS)) % case.mixture.shape[1]]
    references = looped * np.repeat(np.float32(TURNS).T, turn, axis=1)[:, None]
    mixture = np.round(references.sum(axis=0) * 2**15) / 2**15
    heard = [index for index, sounding in enumerate(TURNS) if any(sounding)]
    print_row(folder.name, *("+".join(itertools.compress(case.models, TURNS[i])) for i in heard))
    for method in methods:
        stems, _ = run(method, replace(case, mixture=mixture, references=references))
        if stems is not None:
            sound, error = (
                np.square(signals).reshape(-1, len(TURNS), turn).sum(axis=(0, 2))[heard]
                for signals in (references, stems - references)
            )
            print_row(method, *(f"{snr:.1f}" for snr in 10 * np.log10(sound / error)))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("-m", "--method", action="append", choices=METHODS)
    parser.add_argument("--match", default="*", help="a pattern for the cases' names")
    parser.add_argument("--minutes", type=float)
    options = parser.parse_args(arguments)
    folders, methods = case_folders(options.cases, options.match), options.method or [*METHODS]
    with threadpool_limits(1):
        if options.minutes is None:
            print_scores(folders, methods)
        else:
            for folder in folders:
                print_turns(folder, methods, options.minutes)


if __name__ == "__main__":
    main()
