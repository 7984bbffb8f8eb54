"""The postfilters: the weighing for recordings and for streams, and the check for speech alone."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from unbraid.numerics import JobQueue, single_threaded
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
from unbraid_weighing.lookahead import Lookahead
from unbraid_weighing.perceptron import load_perceptron
from unbraid_weighing.presence import SpeechWatch
from unbraid_weighing.weighing import Weighing

_MOST_FRAMES = 32  # That are worked on at once, so that their features stay in the cache.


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
        self._context = Context(task.grid, is_live=weights == "online") if give_back else None
        self._lookahead = Lookahead(task.grid) if weights == "offline" else None
        self._jobs: JobQueue[list[Spectra]] = task.workers.queue()
        self._giving = load_perceptron(f"{weights}-giveback")
        if noise and weights == "offline":  # A stream's perceptron already gives back little.
            self._giving = with_example(self._giving)
        self._watch = SpeechWatch(task, "For speech far under its noise, try `voice-rnnoise`.")

    def process(self, frames: Frames) -> Spectra | None:
        mixture, mask = frames.spectra, _guide_of(frames)[0]
        # A guide that gives only masks, such as RNNoise, has no estimate of its own here.
        estimate = mixture * mask if frames.estimates is None else frames.estimates[0]
        self._watch.push(frames.magnitude, np.abs(estimate).mean(axis=0))
        stems = []
        with single_threaded():
            for start in range(0, len(mask), _MOST_FRAMES):
                part = np.s_[..., start : start + _MOST_FRAMES, :]
                stems += self._push(mixture[part], estimate[part], mask[part])
        return _joined(stems)

    def flush(self) -> Spectra | None:
        self._watch.finish()
        with single_threaded():
            stems = self._start(self._lookahead.flush()) if self._lookahead else []
        return _joined([*stems, *itertools.chain(*self._jobs.drain())])

    def _push(self, mixture: Spectra, estimate: Spectra, mask: Floats) -> list[Spectra]:
        speech, evidence = self._weighing.push(mixture, estimate, mask)
        if self._context is None:
            return [np.stack([speech, mixture - speech])]
        run = self._context.push(mixture, estimate, speech, evidence)
        return self._start(self._lookahead.push(run)) if self._lookahead else self._stems([run])

    def _start(self, chunks: Sequence[Iterable[Weighed]]) -> list[Spectra]:
        """Have other threads work on the chunks, and return the stems of any earlier ones."""
        jobs = (functools.partial(self._stems, chunk) for chunk in chunks)
        return [stems for job in jobs for ready in self._jobs.put(job) for stems in ready]

    def _stems(self, runs: Iterable[Weighed]) -> list[Spectra]:
        stems = []
        for run in runs:
            speech = given_back(self._giving, self._weighing.bands, run)
            stems.append(np.stack([speech, run.mixture - speech]))
        return stems


def _joined(stems: Sequence[Spectra]) -> Spectra | None:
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
