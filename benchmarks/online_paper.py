"""Redo figure 1 and table 1 of Duan, Mysore and Smaragdis's paper on online PLCA.

It prints the speech's SIR, SAR and SDR with offline PLCA, online PLCA and online IS-NMF, by SNR and
by noise. The cases are named NOISE_SPEAKER_SNRdB, and those with the same noise share one model.
"""

import collections
import functools
import multiprocessing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

import unbraid
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from benchmarks.shared.tables import print_header, print_row

MEASURES = ("sir", "sar", "sdr")
OFFLINE = {
    "stft.window_ms": 64,
    "dictionary.components": 20,
    "split.rest_components": 20,
    "split.time_sparsity": 0,
}


class Method(NamedTuple):
    """A preset with its settings, and its style in the plot."""

    preset: str
    settings: Mapping[str, object]
    line_style: str


METHODS = {
    "Offline PLCA": Method("plca-paper", OFFLINE, "-o"),
    "Online PLCA": Method("online-plca", {}, "--s"),
    "Online IS-NMF": Method("online-is-nmf", {}, ":^"),
}
Key = TypeVar("Key", int, str)
Results: TypeAlias = Mapping[tuple[Key, str], list[list[float]]]
"""Each case's `MEASURES`, by the SNR or the noise, and the method."""


@functools.cache
def noise_model(cases: Path, noise: str, method: str) -> unbraid.SourceModel:
    """Learn a noise from the example of its first case."""
    example = min(cases.glob(f"{noise}_*/examples/noise.wav"))
    return unbraid.learn(example, preset=METHODS[method].preset, settings=METHODS[method].settings)


def score(case: Path, method: str) -> list[float]:
    """Return the speech's `MEASURES` on one case."""
    models = {"noise": noise_model(case.parent, case.name.split("_")[0], method)}
    preset, settings, _ = METHODS[method]
    stems = unbraid.separate(case / "mixture.wav", preset=preset, models=models, settings=settings)
    scores = unbraid.evaluate(
        {"speech": stems["rest"]},
        case / "references",
        sample_rate=stems.sample_rate,
        evaluators=["bss-eval"],
    )
    return [scores.stems["speech"][measure] for measure in MEASURES]


def plot(by_snr: Results[int], path: Path) -> None:
    """Plot each measure against the mixture's SNR."""
    from matplotlib.figure import Figure

    snrs = sorted({snr for snr, _ in by_snr})
    figure = Figure((9, 3), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 3)):
        for method, (_, _, style) in METHODS.items():
            means = [np.mean(by_snr[snr, method], axis=0)[column] for snr in snrs]
            axes.plot(snrs, means, style, label=method)
        axes.set(
            xlabel="SNR of the mixture, dB", xticks=snrs, ylabel=f"{MEASURES[column].upper()}, dB"
        )
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=100)


def print_table(title: str, results: Results[Key]) -> None:
    """Print a row of means for each SNR, or for each noise."""
    print_header(title, *(f"{name.upper()}, {method}" for name in MEASURES for method in METHODS))
    for key in sorted({key for key, _ in results}):
        means = [np.mean(results[key, method], axis=0) for method in METHODS]
        print_row(key, *np.transpose(means).ravel(), decimals=1)
    print()


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, help="the folder of `denoise` cases, at any SNRs")
    parser.add_argument("plot", type=Path, help="the image file to write")
    options = parser.parse_args(arguments)
    jobs = [(case, method) for case in find_cases(options.cases, "*dB") for method in METHODS]
    with multiprocessing.Pool() as pool:
        results = pool.starmap(score, jobs)
    by_snr, by_noise = collections.defaultdict(list), collections.defaultdict(list)
    for (case, method), scores in zip(jobs, results, strict=True):
        noise, _, snr = case.name.removesuffix("dB").split("_")
        by_snr[int(snr), method].append(scores)
        if int(snr) == 0:
            by_noise[noise, method].append(scores)
    print_table("SNR", by_snr)
    print_table("Noise, at 0 dB", by_noise)
    plot(by_snr, options.plot)


if __name__ == "__main__":
    run_script(main)
