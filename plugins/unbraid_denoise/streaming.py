"""The filter's masker for streams, which computes one frame at a time with compiled code."""

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Frames, Masker
from unbraid_denoise.bands import Bands
from unbraid_denoise.context import Context
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.frames import BOUNDS, REACHES, SHARE
from unbraid_denoise.kernels import write_averages, write_band_features, write_gains
from unbraid_denoise.maskers import masks_of, measure
from unbraid_denoise.network import load_network
from unbraid_denoise.tracking import OnlineTracker, Runs


class StreamMasker(Masker):
    """Computes the masks of the noise and of the rest, from earlier frames alone."""

    def __init__(
        self, bands: Bands, tracker: OnlineTracker, example: NoiseExample | None, least_gain: float
    ) -> None:
        self._bands, self._tracker, self._example = bands, tracker, example
        self._least_gain = least_gain
        self._regions = np.ascontiguousarray(bands.regions.T, np.float32)
        self._frames = tracker.features.behind + np.array([0, *tracker.features.lags])
        self._features = np.empty((tracker.features.count, len(bands)), np.float32)
        self._wide = np.empty((4, len(bands)), np.float32)
        self._context: Context | None = None

    @single_threaded()
    def process(self, frames: Frames) -> Floats:
        ready = self._tracker.push(*measure(frames, self._bands, self._example))
        gains = [self.gains(runs) for runs in ready]
        return masks_of(gains[0] if len(gains) == 1 else np.concatenate(gains), self._least_gain)

    def gains(self, run: Runs) -> Floats:
        """Return the gains of one run within their limits: (frames, bands)."""
        if run.context is not self._context:
            self._set_context(run.context)
        network, features, measured = self._network, self._features, run.measured
        neighbours = self._tracker.features.neighbours
        if self._example and not run.context.uses_example[0]:
            measured = measured.copy()
            measured[:, SHARE] = 0
        gains = np.empty((run.frames, len(self._bands)), np.float32)
        for frame in range(run.frames):
            write_band_features(
                measured[frame:],
                self._frames,
                self._floor,
                BOUNDS,
                neighbours,
                features,
                self._wide,
            )
            write_averages(self._wide, REACHES, self._regions, self._weights, features)
            first = network.first @ features
            second = network.second @ np.maximum(first, self._first_least, out=first)
            np.maximum(second, self._second_least, out=second)
            power = run.power[0, frame]
            write_gains(second, network.output, self._bias, power, self._limits, gains[frame])
        if following := run.context.following:
            gains = following.apply(gains[None], run.power, run.share)[0]
        return gains

    def _set_context(self, context: Context) -> None:
        self._context, self._floor = context, context.floor[0]
        self._network = load_network(*self._tracker.networks(context))
        thresholds = self._network.thresholds(context.features[0])
        self._first_least, self._second_least, self._bias = thresholds
        self._limits = np.concatenate(context.limits)[:, 0]
        weights = self._floor / self._floor.max() * self._bands.widths
        self._weights = (weights / weights.sum()).astype(np.float32)
