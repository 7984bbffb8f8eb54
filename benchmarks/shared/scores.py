"""Scoring one stem, and summing up a method's gains."""

from collections.abc import Sequence

import numpy as np

import unbraid
from benchmarks.shared.audio import Samples

HARM_DB = 0.5
"""A stem is harmed if its score is this much under the untouched mixture's."""
GAIN_HEADINGS = ("Gain dB", "Worst", "Harmed")
SCORES_OF_SILENCE = {"si_sdr": -100.0, "sdr": -100.0, "stoi": 0.0, "pesq": 1.0}


def stem_scores(
    estimate: Samples, reference: Samples, rate: int, evaluators: Sequence[str]
) -> dict[str, float]:
    """Score one stem. A silent one gets the lowest scores, so that it cannot drop out of a mean."""
    if not estimate.any():
        return dict(SCORES_OF_SILENCE)
    signals = ({"speech": estimate}, {"speech": reference})  # STOI and PESQ look for this name.
    return dict(unbraid.evaluate(*signals, sample_rate=rate, evaluators=evaluators).stems["speech"])


def si_sdr(estimate: Samples, reference: Samples, rate: int) -> float:
    """Return the SI-SDR in dB, with all channels taken as one vector."""
    return stem_scores(estimate, reference, rate, ["si-sdr"])["si_sdr"]


def si_sdr_gain(estimate: Samples, mixture: Samples, reference: Samples, rate: int) -> float:
    """Return the estimate's SI-SDR minus the mixture's, in dB."""
    return si_sdr(estimate, reference, rate) - si_sdr(mixture, reference, rate)


def gain_cells(gains: Sequence[float]) -> list[str]:
    """Format the mean gain, the worst gain, and how many cases were harmed."""
    harmed = sum(gain < -HARM_DB for gain in gains)
    return [f"{np.mean(gains):+.2f}", f"{min(gains):+.2f}", f"{harmed} of {len(gains)}"]
