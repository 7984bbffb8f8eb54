"""Wide-band PESQ (ITU-T P.862.2), through the optional `pesq` package."""

import importlib.util
import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from unbraid.plugin import Evaluator, Floats, Params, Scores, Trial

_RATE = 16_000
_LOWEST_SCORE = 1.0
# The C code writes past its arrays after 50 utterances. One utterance and the pause that ends it
# take at least 0.38 s, so a part of this length cannot hold so many.
_LONGEST_PART_SECONDS = 16

_NOT_INSTALLED = (
    "PESQ is left out, as it is not installed; run `pip install 'unbraid[pesq]'`, which needs a "
    "C compiler."
)
_IN_PARTS = (
    f"PESQ is made for short clips, so it is a mean over parts of up to {_LONGEST_PART_SECONDS} s."
)


class PesqParams(Params):
    """Settings of PESQ."""

    stems: tuple[str, ...] = Field(
        ("speech", "voice"),
        description="Names of the stems that hold speech. Only these are scored.",
    )


class Pesq(Evaluator[PesqParams]):
    """Wide-band PESQ: the quality of speech, from 1 (bad) to 4.64. Needs the `pesq` extra."""

    name = "pesq"

    def score(self, trial: Trial) -> Scores:
        values: dict[str, list[float]] = {n: [] for n in trial.stems if n in self.params.stems}
        if not values:
            return Scores()
        if importlib.util.find_spec("pesq") is None:
            return Scores(notes=[_NOT_INSTALLED])
        samples = 0
        for excerpt in trial.excerpts():
            samples += next(iter(excerpt.references.values())).shape[1]
            for name, found in values.items():
                for pair in zip(excerpt.references[name], excerpt.estimates[name], strict=True):
                    found += _score_parts(*pair, trial.sample_rate)
        scores = Scores()
        for name, found in values.items():
            if found:
                scores.stems[name] = {"pesq": float(np.mean(found))}
            else:
                scores.notes.append(f"{name!r} holds too little speech for PESQ.")
        if scores.stems and samples > _LONGEST_PART_SECONDS * trial.sample_rate:
            scores.notes.append(_IN_PARTS)
        return scores


def _score_parts(reference: Floats, estimate: Floats, sample_rate: int) -> Iterator[float]:
    """Cut one channel into equal parts, and yield the score of each whose reference has speech."""
    from pesq import BufferTooShortError, NoUtterancesError, pesq

    count = math.ceil(len(reference) / (_LONGEST_PART_SECONDS * sample_rate))
    for parts in zip(
        np.array_split(reference, count), np.array_split(estimate, count), strict=True
    ):
        clean, degraded = (_prepared(part, sample_rate) for part in parts)
        if not clean.any():
            continue
        # The package fails on a silent estimate. Skipping it would reward the loss of speech, so
        # the reference is scored against itself, only to find whether it has speech. If so, the
        # part gets the lowest score.
        lost = not degraded.any()
        try:
            score = float(pesq(_RATE, clean, clean if lost else degraded, "wb"))
        except (BufferTooShortError, NoUtterancesError):
            continue
        yield _LOWEST_SCORE if lost else score


def _prepared(signal: Floats, sample_rate: int) -> Floats:
    """Resample to 16 kHz, and scale to a peak of 1: PESQ ignores level, but can underflow."""
    from scipy.signal import resample_poly

    scaled = signal / (np.abs(signal).max() or 1)
    return np.asarray(resample_poly(scaled, _RATE, sample_rate), np.float32)
