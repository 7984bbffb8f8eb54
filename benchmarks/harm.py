"""Helpers for the benchmarks that look for harm: scoring one stem, and printing tables of gains."""

import numpy as np

import unbraid

HARM_DB = 0.5
GAIN_HEADINGS = ["Gain dB", "Worst", "Harmed"]
SCORES_OF_SILENCE = {"si_sdr": -100.0, "sdr": -100.0, "stoi": 0.0, "pesq": 1.0}


def stem_scores(estimate, reference, rate, evaluators=("si-sdr",)):
    """Score one stem. A silent one gets the lowest scores, so that it cannot drop out of a mean."""
    if not estimate.any():
        return dict(SCORES_OF_SILENCE)
    signals = ({"speech": estimate}, {"speech": reference})  # STOI and PESQ look for this name.
    return unbraid.evaluate(*signals, sample_rate=rate, evaluators=evaluators).stems["speech"]


def si_sdr(estimate, reference, rate):
    """Return the SI-SDR in dB, with all channels taken as one vector."""
    return stem_scores(estimate, reference, rate)["si_sdr"]


def gain_cells(gains):
    """Format the mean gain, the worst gain, and how many cases lost more than `HARM_DB`."""
    harmed = sum(gain < -HARM_DB for gain in gains)
    return [f"{np.mean(gains):+.2f}", f"{min(gains):+.2f}", f"{harmed} of {len(gains)}"]


def print_header(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)
