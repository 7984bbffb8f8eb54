"""One pass of a filter: from frames, through the network and its limits, to masks."""

from collections.abc import Iterable

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Frames, Masker
from unbraid_denoise.bands import Bands
from unbraid_denoise.context import Context
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.network import load_network
from unbraid_denoise.tracking import Run, Tracker

_CACHED_FRAMES = 4  # The hidden layers of this many stay in the processor's cache.


def measure(frames: Frames, bands: Bands, example: NoiseExample | None) -> tuple[Floats, Floats]:
    """Return each band's power, and the share of it that the guide gives to the example's noise."""
    power = bands.power(frames.magnitude)
    if frames.guide is None or example is None:
        return power, np.zeros(power.shape, np.float32)
    return power, np.minimum(np.maximum(bands.pool(frames.guide[0]), 0), 1)


class FilterMasker(Masker):
    """Gives the masks of the noise and of the rest."""

    weights = "offline"

    def __init__(
        self, bands: Bands, tracker: Tracker, example: NoiseExample | None, most_reduction_db: float
    ) -> None:
        self._bands, self._tracker, self._example = bands, tracker, example
        self._least_gain = np.float32(10 ** (-most_reduction_db / 20))
        self._network = load_network(self.weights)
        self._context: Context | None = None

    def process(self, frames: Frames) -> Floats | None:
        return self._masks(self._tracker.push(*measure(frames, self._bands, self._example)))

    def flush(self) -> Floats | None:
        return self._masks(self._tracker.flush())

    def _masks(self, runs: Iterable[Run]) -> Floats | None:
        gains = []
        for run in runs:
            if run.context is not self._context:
                self._context = run.context
                with single_threaded():
                    _, self._bias = self._network.read_context(run.context.features)
            gains.append(run.context.limits.apply(self._gains(run), run.power, run.context.floor))
        if not gains:
            return None
        gain = np.maximum(np.concatenate(gains), self._least_gain)
        return self._bands.spread(np.array([1 - gain, gain]))

    def _gains(self, run: Run) -> Floats:
        features = self._tracker.features.compute(run.layers, run.context.floor)
        parts = np.split(features, range(_CACHED_FRAMES, len(features), _CACHED_FRAMES))
        with single_threaded():
            return np.concatenate([self._network.read_frames(p, self._bias)[-1] for p in parts])


class StreamMasker(FilterMasker):
    """The same for a tracker that looks only back."""

    weights = "online"

    def _gains(self, run: Run) -> Floats:
        from unbraid_denoise.kernel import stream_gains

        layout, weights = self._tracker.features.layout, self._network.frame_weights
        return stream_gains(run.layers, run.context.floor, layout, self._bias, weights)


class KeepingMasker(Masker):
    """Gives everything to the rest."""

    def process(self, frames: Frames) -> Floats:
        return np.stack([np.zeros_like(frames.magnitude), np.ones_like(frames.magnitude)])
