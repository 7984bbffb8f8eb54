"""The checks for evaluators. A check's docstring is shown when it fails."""

import math
from typing import Any

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_samples
from unbraid._base.types import Floats
from unbraid._run.scoring import score
from unbraid.plugin import Evaluator, Scores
from unbraid.testing._subject import FORMATS, RATE, Subject, noise, notes, require


def _scores(
    evaluator: Evaluator[Any],
    speech: Floats,
    rest: Floats,
    leak: float,
    rate: int = RATE,
    *,
    full: bool = True,
) -> Scores:
    """Score stems that each hold some of the other. Unless `full`, there is just one reference."""
    signals = {"speech": speech + 0 * rest, "noise": rest}
    stems = {"speech": speech + np.float32(leak) * rest, "noise": rest + np.float32(leak) * speech}
    estimates, references, mixed = (
        {name: from_samples(a, Format(rate, len(rest)), name) for name, a in group.items()}
        for group in (stems, signals, {"": speech + rest})
    )
    if not full:
        del references["noise"]
    found = score(estimates, references, mixed[""] if full else None, [evaluator])
    for stem, measures in found.stems.items():
        require(stem in references, f"it scored {stem!r}, which is no stem.")
        for name, value in measures.items():
            is_finite = isinstance(value, float | int) and math.isfinite(value)
            require(is_finite, f"{name!r} of {stem!r} is {value!r}, and not a finite float.")
    return found


def its_scores_are_finite_or_left_out(subject: Subject) -> None:
    """Cap a perfect score at a finite value. Where a score does not exist, give a note instead."""
    evaluator = subject.make()
    for rate, channels in FORMATS[:3]:
        _scores(evaluator, notes(1, rate), noise(1, rate, channels), 0.1, rate)
    _scores(evaluator, notes(1), noise(1), 0)
    _scores(evaluator, notes(1), noise(1), 0.1, full=False)
    _scores(evaluator, noise(0.001, seed=1), noise(0.001), 0.1)


def it_scores_the_same_each_time(subject: Subject) -> None:
    """Use no randomness, and keep nothing on the component."""
    evaluator = subject.make()
    first, _, again = (_scores(evaluator, notes(2), noise(2), leak) for leak in (0.1, 0.5, 0.1))
    require(first.stems, "it gave no score for two seconds of `speech` and `noise`.")
    require(first == again, "two runs gave two results.")


def it_needs_no_references_if_it_says_so(subject: Subject) -> None:
    """With `needs_references = False`, score a trial that has no sources and no mixture."""
    if not (evaluator := subject.make()).needs_references:
        stem = from_samples(notes(2), Format(RATE, 1), "speech")
        found = score({"speech": stem}, {}, None, [evaluator])
        require(found.stems, "it gave no score for two seconds of `speech` on its own.")


CHECKS = [
    its_scores_are_finite_or_left_out,
    it_scores_the_same_each_time,
    it_needs_no_references_if_it_says_so,
]
