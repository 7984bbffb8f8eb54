"""The postfilters: the weighing for recordings and for streams, and the check for speech alone."""

from collections.abc import Sequence

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Frames, Masker, Params, Separator, Spectra, Task, UnbraidError
from unbraid_weighing.evidence import Evidence
from unbraid_weighing.perceptron import load_perceptron
from unbraid_weighing.presence import SpeechWatch
from unbraid_weighing.restraint import Restraint


class _Postfilter(Separator[Params]):
    streams = takes_guide = True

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


class SpeechCheck(_Postfilter):
    """Leaves its guide's masks as they are, and warns if a recording holds no speech."""

    name = "speech-check"

    def open(self, task: Task) -> Masker:
        return _Checker(task)


class Weigher(Masker):
    """Moves the network's speech towards the candidates' weighted sum. The rest is the noise."""

    def __init__(self, task: Task, weights: str) -> None:
        noise = task.models.get(task.stems[1])
        self._evidence = Evidence(task.grid, noise.grid.frequencies[-1] if noise else 0)
        self._perceptron = load_perceptron(weights)
        self._restraint = Restraint(task.grid)
        self._watch = SpeechWatch(task, "For speech far under its noise, try `voice-rnnoise`.")

    def process(self, frames: Frames) -> Spectra:
        mixture, mask = frames.spectra, _guide_of(frames)[0]
        # A guide that gives only masks, such as RNNoise, has no estimate of its own here.
        estimate = mixture * mask if frames.estimates is None else frames.estimates[0]
        magnitudes = frames.magnitude, np.abs(estimate).mean(axis=0)
        self._watch.push(*magnitudes)
        features = self._evidence.push(mixture, estimate, mask)
        with single_threaded():
            shares = self._perceptron.layers(features)[-1].swapaxes(0, 1)
        network, dictionaries, untouched = self._evidence.bands.spread(shares[:-1])
        weighed = network * estimate + (dictionaries * mask + untouched) * mixture
        speech = estimate + self._restraint.push(*magnitudes) * (weighed - estimate)
        return np.stack([speech, mixture - speech])

    def flush(self) -> None:
        self._watch.finish()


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
