"""The weighing during one pass, alone or followed by giving back."""

import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from unbraid.numerics import JobQueue, single_threaded
from unbraid.plugin import Floats, Frames, Masker, Spectra, Task, UnbraidError
from unbraid_weighing.giveback import Context, Weighed, given_back, with_example
from unbraid_weighing.lookahead import Lookahead
from unbraid_weighing.perceptron import load_perceptron
from unbraid_weighing.presence import SpeechWatch
from unbraid_weighing.weighing import Weighing, stems_of

_MOST_FRAMES = 32  # That are worked on at once, so that their features stay in the cache.


class Weigher(Masker):
    """Weighs the estimates of the speech, by the perceptron of that name. The rest is the noise."""

    def __init__(self, task: Task, weights: str) -> None:
        noise = task.models.get(task.stems[1])
        self._weighing = Weighing(task.grid, noise.grid.frequencies[-1] if noise else 0, weights)
        self._watch = SpeechWatch(task, "For speech far under its noise, try `voice-rnnoise`.")

    @single_threaded()
    def process(self, frames: Frames) -> Spectra | None:
        mixture, mask = frames.spectra, guide_of(frames)[0]
        # A guide that gives only masks, such as RNNoise, has no estimate of its own here.
        estimate = mixture * mask if frames.estimates is None else frames.estimates[0]
        self._watch.push(frames.magnitude, np.abs(estimate).mean(axis=0))
        stems = []
        for start in range(0, len(mask), _MOST_FRAMES):
            part = np.s_[..., start : start + _MOST_FRAMES, :]
            speech, evidence = self._weighing.push(mixture[part], estimate[part], mask[part])
            stems += self._stems(mixture[part], estimate[part], speech, evidence)
        return _joined(stems)

    def flush(self) -> Spectra | None:
        self._watch.finish()
        return None

    def _stems(
        self, mixture: Spectra, estimate: Spectra, speech: Spectra, evidence: Floats
    ) -> list[Spectra]:
        """Take what `Context.push` takes, and return the stems of any frames that are ready."""
        return [stems_of(mixture, speech)]


class StreamGiver(Weigher):
    """Weighs, and then gives back speech by what the past shows."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, "online")
        self._context = Context(task.grid, is_live=True)
        self._perceptron = load_perceptron("online-giveback")

    def _stems(
        self, mixture: Spectra, estimate: Spectra, speech: Spectra, evidence: Floats
    ) -> list[Spectra]:
        run = self._context.push(mixture, estimate, speech, evidence)
        return [given_back(self._perceptron, self._context.bands, run)]


class RecordingGiver(Weigher):
    """Weighs, and then gives back speech by what the past and the future show.

    Other threads look ahead and give back, each for a chunk of frames.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task, "offline")
        self._context, self._lookahead = Context(task.grid, is_live=False), Lookahead(task.grid)
        self._perceptron = load_perceptron("offline-giveback")
        if task.stems[1] in task.models:  # A stream's perceptron gives back little as it is.
            self._perceptron = with_example(self._perceptron)
        self._chunks: JobQueue[list[Spectra]] = task.workers.queue(task.workers.count - 1)

    @single_threaded()
    def flush(self) -> Spectra | None:
        super().flush()
        stems = self._give_back(self._lookahead.flush())
        return _joined([*stems, *itertools.chain(*self._chunks.drain())])

    def _stems(
        self, mixture: Spectra, estimate: Spectra, speech: Spectra, evidence: Floats
    ) -> list[Spectra]:
        run = self._context.push(mixture.copy(), estimate, speech, evidence)
        return self._give_back(self._lookahead.push(run))

    def _give_back(self, chunks: Sequence[Iterable[Weighed]]) -> list[Spectra]:
        """Start the work on these chunks, and return the stems of any earlier ones that are due."""
        jobs = [functools.partial(self._stems_of_chunk, chunk) for chunk in chunks]
        return [stems for job in jobs for ready in self._chunks.put(job) for stems in ready]

    def _stems_of_chunk(self, chunk: Iterable[Weighed]) -> list[Spectra]:
        return [given_back(self._perceptron, self._context.bands, run) for run in chunk]


def guide_of(frames: Frames) -> Floats:
    """Return the guide's masks, without which no postfilter here can work."""
    if frames.guide is None:
        raise UnbraidError("A weighing or a check for speech needs a `guide` in the preset.")
    return frames.guide


def _joined(stems: Sequence[Spectra]) -> Spectra | None:
    return np.concatenate(stems, axis=2) if stems else None
