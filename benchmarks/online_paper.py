"""Redo the experiment of Duan, Mysore and Smaragdis: their figure 1 and table 1.

    python -m benchmarks.online_paper CASES PLOT.png

CASES holds denoising cases named NOISE_SPEAKER_SNRdB. Cases with the same noise share one model.
"""

import collections
import functools
import multiprocessing
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import unbraid

MEASURES = ("sir", "sar", "sdr")
OFFLINE = {
    "stft.window_ms": 64,
    "dictionary.components": 20,
    "split.rest_components": 20,
    "split.time_sparsity": 0,
}


class Method(NamedTuple):
    options: dict
    line_style: str


METHODS = {
    "Offline PLCA": Method({"preset": "plca-paper", "settings": OFFLINE}, "-o"),
    "Online PLCA": Method({"preset": "online-plca"}, "--s"),
    "Online IS-NMF": Method({"preset": "online-is-nmf"}, ":^"),
}


@functools.cache
def noise_model(cases, noise, method):
    example = min(cases.glob(f"{noise}_*/examples/noise.wav"))
    return unbraid.learn(example, **METHODS[method].options)


def score(case, method):
    models = {"noise": noise_model(case.parent, case.name.split("_")[0], method)}
    stems = unbraid.separate(case / "mixture.wav", models=models, **METHODS[method].options)
    scores = unbraid.evaluate(
        {"speech": stems["rest"]},
        case / "references",
        sample_rate=stems.sample_rate,
        evaluators=["bss-eval"],
    )
    return [scores.stems["speech"][measure] for measure in MEASURES]


def plot(by_snr, path):
    snrs = sorted({snr for snr, _ in by_snr})
    figure = Figure((9, 3), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 3)):
        for method, (_, style) in METHODS.items():
            axes.plot(snrs, [by_snr[snr, method][column] for snr in snrs], style, label=method)
        axes.set(
            xlabel="SNR of the mixture, dB", xticks=snrs, ylabel=f"{MEASURES[column].upper()}, dB"
        )
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=100)


def print_table(title, means):
    columns = [f"{measure.upper()}, {method}" for measure in MEASURES for method in METHODS]
    print(f"| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for key in sorted({key for key, _ in means}):
        row = np.transpose([means[key, method] for method in METHODS]).ravel()
        print(f"| {key} | {' | '.join(f'{value:.1f}' for value in row)} |")


def main(cases, picture):
    jobs = [(case, method) for case in sorted(Path(cases).glob("*dB")) for method in METHODS]
    with multiprocessing.Pool() as pool:
        results = pool.starmap(score, jobs)
    by_snr, by_noise = collections.defaultdict(list), collections.defaultdict(list)
    for (case, method), scores in zip(jobs, results, strict=True):
        noise, _, snr = case.name.removesuffix("dB").split("_")
        by_snr[int(snr), method].append(scores)
        if int(snr) == 0:
            by_noise[noise, method].append(scores)
    by_snr, by_noise = ({k: np.mean(v, axis=0) for k, v in g.items()} for g in (by_snr, by_noise))
    print_table("SNR", by_snr)
    print_table("Noise, at 0 dB", by_noise)
    plot(by_snr, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
