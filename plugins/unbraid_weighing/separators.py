"""The postfilters: the weighing for recordings and for streams, and the check for speech alone."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from unbraid.plugin import (
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Spectra,
    Task,
    UnbraidError,
)
from unbraid_weighing.giveback import Context, Weighed, given_back, with_example
from unbraid_weighing.perceptron import load_perceptron
from unbraid_weighing.presence import SpeechWatch
from unbraid_weighing.weighing import Weighing


class _Postfilter(Separator[Params]):
    streams: ClassVar[bool] = True
    takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if len(sources) != 2:
            raise UnbraidError(
                f"{self.name!r} needs a guide with two stems: the speech, and then the noise."
            )
        return sources


class Weigh(_Postfilter):
    """Weighs a network's speech against a dictionary method's. It is trained for `voice`."""

    name = "weigh"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return Weigher(task, "offline")


class OnlineWeigh(_Postfilter):
    """Weighs a network's speech against a dictionary method's. It is trained for `voice-live`."""

    name = "online-weigh"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return Weigher(task, "online")


class WeighAndGiveBack(_Postfilter):
    """As `weigh`, but then gives back removed speech where the recording shows no such noise."""

    name = "weigh-give-back"
    output_kind = "spectra"
    streams = False

    def open(self, task: Task) -> Masker:
        return Weigher(task, "offline", give_back=True)


class OnlineWeighAndGiveBack(_Postfilter):
    """As `online-weigh`, but then gives back removed speech where the past shows no such noise."""

    name = "online-weigh-give-back"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return Weigher(task, "online", give_back=True)


class SpeechCheck(_Postfilter):
    """Leaves its guide's masks as they are, and warns if a recording holds no speech."""

    name = "speech-check"

    def open(self, task: Task) -> Masker:
        return _Checker(task)


class Weigher(Masker):
    """Weighs the estimates of the speech, and may then give some back. The rest is the noise."""

    def __init__(self, task: Task, weights: str, *, give_back: bool = False) -> None:
        noise = task.models.get(task.stems[1])
        self._weighing = Weighing(task.grid, noise.grid.frequencies[-1] if noise else 0, weights)
        self._context = Context(task.grid, looks_ahead=weights == "offline") if give_back else None
        self._giving = load_perceptron(f"{weights}-giveback")
        if noise and weights == "offline":  # A stream's perceptron already gives back little.
            self._giving = with_example(self._giving)
        self._watch = SpeechWatch(task, "For speech far under its noise, try `voice-rnnoise`.")

    def process(self, frames: Frames) -> Spectra | None:
        mixture, mask = frames.spectra, _guide_of(frames)[0]
        # A guide that gives only masks, such as RNNoise, has no estimate of its own here.
        estimate = mixture * mask if frames.estimates is None else frames.estimates[0]
        self._watch.push(frames.magnitude, np.abs(estimate).mean(axis=0))
        speech, evidence = self._weighing.push(mixture, estimate, mask)
        if self._context is None:
            return np.stack([speech, mixture - speech])
        return self._stems(self._context.push(mixture, estimate, speech, evidence), self._context)

    def flush(self) -> Spectra | None:
        self._watch.finish()
        return self._stems(self._context.flush(), self._context) if self._context else None

    def _stems(self, runs: Sequence[Weighed], context: Context) -> Spectra | None:
        stems = []
        for run in runs:
            speech = given_back(self._giving, context.bands, run)
            stems.append(np.stack([speech, run.mixture - speech]))
        return np.concatenate(stems, axis=2) if stems else None


class _Checker(Masker):
    def __init__(self, task: Task) -> None:
        self._watch = SpeechWatch(task)

    def process(self, frames: Frames) -> Floats:
        masks = _guide_of(frames)
        self._watch.push(frames.magnitude, masks[0] * frames.magnitude)
        return masks

    def flush(self) -> None:
        self._watch.finish()


def _guide_of(frames: Frames) -> Floats:
    if frames.guide is None:
        raise UnbraidError("A weighing or a check for speech needs a `guide` in the preset.")
    return frames.guide
