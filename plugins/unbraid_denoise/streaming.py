"""The filter's masker for streams, which computes one frame at a time with compiled code."""

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Frames, Masker
from unbraid_denoise.bands import LEAST_POWER_SHARE, Bands
from unbraid_denoise.context import Context
from unbraid_denoise.following import MOST_ODDS
from unbraid_denoise.frames import BOUNDS, POWER, REACHES, SHARE
from unbraid_denoise.kernels import write_features, write_masks, write_measures, write_ratios
from unbraid_denoise.network import load_network
from unbraid_denoise.tracking import OnlineTracker


class StreamMasker(Masker):
    """Computes the masks of the noise and of the rest, from earlier frames alone.

    Frames are measured into a ring buffer. The tracker gets them only when a new context is due.
    """

    def __init__(
        self, bands: Bands, tracker: OnlineTracker, least_gain: float, *, has_example: bool
    ) -> None:
        self._bands, self._tracker, self._has_example = bands, tracker, has_example
        self._least_gain, features = np.float32(least_gain), tracker.features
        self._regions = np.ascontiguousarray(bands.regions.T, np.float32)
        self._lags = np.array([0, *features.lags])
        self._ring = np.empty((features.behind + tracker.longest_run, 2, len(bands)), np.float32)
        self._ratios = np.empty((len(self._lags) + 2, len(bands)), np.float32)
        self._wide = np.empty((5, len(bands)), np.float32)
        self._features = np.empty((features.count, len(bands)), np.float32)
        self._no_share = np.zeros(len(bands), np.float32)
        self._context: Context | None = None
        self._frame = self._tracked = 0  # The frames that are done, and that the tracker has had.

    def process(self, frames: Frames) -> Floats:
        spectra, guide = frames.spectra, frames.guide if self._has_example else None
        masks = np.empty((2, *spectra.shape[1:]), np.float32)
        with single_threaded():
            for t in range(masks.shape[1]):
                measured = self._ring[self._frame % len(self._ring)]
                share = self._no_share if guide is None else guide[0, t]  # The noise comes first.
                write_measures(
                    spectra[0, t], share, self._bands.per_bin, LEAST_POWER_SHARE, measured
                )
                if self._frame == self._tracker.run_end:
                    self._track()
                hidden = self._hidden_layer()
                write_masks(hidden, *self._last_layer, measured, self._limits, MOST_ODDS, masks, t)
                self._frame += 1
        return masks

    def _hidden_layer(self) -> Floats:
        """Return the network's last hidden layer for the newest frame, before its ReLU."""
        ratios, wide, features = self._ratios, self._wide, self._features
        write_ratios(
            self._ring, self._frame, self._lags, self._floor, self._uses_share, BOUNDS, ratios, wide
        )
        np.log(ratios, ratios)  # numpy's is vectorized, and numba's is not.
        neighbours = self._tracker.features.neighbours
        write_features(
            ratios, wide, neighbours, BOUNDS, REACHES, self._regions, self._weights, features
        )
        first = self._network.first.dot(features)
        second: Floats = self._network.second.dot(np.maximum(first, self._first_least, out=first))
        return second

    def _track(self) -> None:
        """Give the tracker the frames that it lacks, and take the newest one's context."""
        if not self._frame:
            self._ring[1:] = self._ring[0]  # The first frame stands in for those before it.
        new = self._ring[np.arange(self._tracked, self._frame + 1) % len(self._ring)]
        *_, run = self._tracker.push(new[:, POWER], new[:, SHARE])
        self._tracked = self._frame + 1
        if run.context is not self._context:
            self._set_context(run.context)

    def _set_context(self, context: Context) -> None:
        self._context, self._floor = context, context.floor[0]
        self._uses_share = np.float32(context.uses_example[0])
        self._network = load_network(*self._tracker.networks(context))
        self._first_least, second_least, bias = self._network.thresholds(context.features[0])
        self._last_layer = second_least, self._network.output, bias
        self._limits = np.zeros((7, len(self._bands)), np.float32)
        self._limits[:4], self._limits[4] = np.concatenate(context.limits)[:, 0], self._least_gain
        if context.following:
            self._limits[5], self._limits[6] = context.following
        weights = self._floor / self._floor.max() * self._bands.widths
        self._weights = (weights / weights.sum()).astype(np.float32)
