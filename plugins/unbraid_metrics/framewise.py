"""The framewise SDR of BSS-Eval v4, which museval computes and MUSDB18's results are given in.

Stöter, Liutkus and Ito, "The 2018 Signal Separation Evaluation Campaign", 2018. Version 4 splits an
estimate's error into spatial distortion, interference and artifacts, but its SDR counts all three.
So SDR needs no projection: it is the energy of the reference over that of the error.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import Field

from unbraid.plugin import Evaluator, Floats, Params, Scores, Trial
from unbraid_metrics.projection import decibels


class MusevalParams(Params):
    """Settings of the framewise SDR."""

    frame_seconds: float = Field(
        1, ge=0.01, le=60, description="Length of each frame, in seconds. 1 is the standard."
    )


class Museval(Evaluator[MusevalParams]):
    """BSS-Eval v4 SDR in dB, as museval gives it for MUSDB18: the median over 1 s frames."""

    name = "museval"

    def score(self, trial: Trial) -> Scores:
        excerpts = (
            np.array([[e.references[name], e.estimates[name]] for name in trial.stems])
            for e in trial.excerpts()
        )
        ratios = []
        for frame in _frames(excerpts, int(self.params.frame_seconds * trial.sample_rate)):
            if frame.any(axis=(2, 3)).all():  # One silent signal voids the frame for every stem.
                pairs = frame.astype(np.float64)
                ratios.append([decibels(np.sum(s**2), np.sum((e - s) ** 2)) for s, e in pairs])
        if not ratios:
            return Scores(notes=["museval's SDR is left out, as each frame has a silent signal."])
        medians = zip(trial.stems, np.median(ratios, axis=0), strict=True)
        return Scores({name: {"museval_sdr": float(median)} for name, median in medians})


def _frames(excerpts: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Yield whole frames along the last axis. A signal shorter than a frame is its only frame."""
    left, has_whole_frame = None, False
    for excerpt in excerpts:
        left = excerpt if left is None else np.concatenate([left, excerpt], axis=-1)
        while left.shape[-1] >= size:
            yield left[..., :size]
            left, has_whole_frame = left[..., size:], True
    if left is not None and not has_whole_frame:
        yield left
