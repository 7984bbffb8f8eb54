"""The filter's masker for recordings: from frames, through the network and the limits, to masks."""

import itertools
from collections.abc import Iterable
from functools import partial

import numpy as np

from unbraid.numerics import JobQueue, Workers, single_threaded
from unbraid.plugin import Floats, Frames, Masker
from unbraid_denoise.bands import Bands
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.network import load_network
from unbraid_denoise.tracking import OfflineTracker, Runs

_MOST_JOBS = 3  # More would only take memory: the main thread prepares them no faster.


def measure(frames: Frames, bands: Bands, example: NoiseExample | None) -> tuple[Floats, Floats]:
    """Return each band's power, and the share of it that the guide gives to the example's noise."""
    power = bands.power(frames)
    if frames.guide is None or example is None:
        return power, np.zeros(power.shape, np.float32)
    noise_mask = frames.guide[0]  # The noise is the first stem.
    return power, np.minimum(np.maximum(noise_mask, 0), 1)


def masks_of(gains: Floats, least_gain: float) -> Floats:
    """Turn gains, (frames, bands), into the masks of the noise and of the rest."""
    masks = np.empty((2, *gains.shape), np.float32)
    np.subtract(1, np.maximum(gains, least_gain, out=masks[1]), out=masks[0])
    return masks


class FilterMasker(Masker):
    """Computes the masks of the noise and of the rest, with the network for recordings."""

    def __init__(
        self,
        bands: Bands,
        tracker: OfflineTracker,
        example: NoiseExample | None,
        least_gain: float,
        workers: Workers,
    ) -> None:
        self._bands, self._tracker, self._example = bands, tracker, example
        self._least_gain = least_gain
        self._jobs: JobQueue[Floats] = workers.queue(min(workers.count, _MOST_JOBS))

    def process(self, frames: Frames) -> Floats | None:
        ready = self._tracker.push(*measure(frames, self._bands, self._example))
        return _joined(self._submit(ready))

    def flush(self) -> Floats | None:
        return _joined(self._submit(self._tracker.flush()) + self._jobs.drain())

    def _submit(self, ready: Iterable[Runs]) -> list[Floats]:
        """Queue a job for each of `ready`, and return the masks of any jobs that were awaited."""
        return [masks for runs in ready for masks in self._jobs.put(partial(self._masks, runs))]

    @single_threaded()
    def _masks(self, runs: Runs) -> Floats:
        context = runs.context
        features = self._tracker.features.compute(
            runs.measured, context.floor, context.uses_example
        )
        gains, done = np.empty(runs.power.shape, np.float32), 0
        for name, same in itertools.groupby(self._tracker.networks(context)):
            network, own = load_network(name), slice(done, done := done + len(list(same)))
            gains[own] = network.gains(features[own], network.thresholds(context.features[own]))
        gains = context.limits.apply(gains, runs.power)
        if context.following:
            gains = context.following.apply(gains, runs.power, runs.share)
        return masks_of(gains.reshape(-1, len(self._bands))[: runs.frames], self._least_gain)


def _joined(masks: list[Floats]) -> Floats | None:
    return np.concatenate(masks, axis=1) if len(masks) > 1 else next(iter(masks), None)


class PassThroughMasker(Masker):
    """Removes nothing: the rest gets all the sound."""

    def process(self, frames: Frames) -> Floats:
        return np.stack([np.zeros_like(frames.magnitude), np.ones_like(frames.magnitude)])
