"""The two filters as separators: one for recordings, and one for streams."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded
from unbraid.plugin import (
    REST,
    Floats,
    Frames,
    Grid,
    Masker,
    Params,
    Separator,
    Task,
    UnbraidError,
    warn,
)
from unbraid_denoise.bands import Bands
from unbraid_denoise.calibration import holds_the_sound
from unbraid_denoise.context import Context
from unbraid_denoise.example import NoiseExample, read_example
from unbraid_denoise.network import Network, load_network
from unbraid_denoise.survey import survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker, Run, Tracker

_CHECKED_SECONDS = 30
_HOLDS_THE_SOUND = (
    "The example of the noise seems to hold the wanted sound too, so {}; give a stretch with only "
    "noise in it. A range is START:END in seconds, so 1:30 is from 1 s to 30 s, and 1m30s:1m32s is "
    "two seconds."
)


class FilterParams(Params):
    """Settings for filtering."""

    most_reduction_db: float = Field(
        40, ge=0, le=120, description="The most by which any frequency is turned down, in dB."
    )


class _Filter(Separator[FilterParams]):
    takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if sources[1:]:
            raise UnbraidError(f"{self.name!r} takes one source, the noise; give it no other.")
        return [*(sources or ["noise"]), REST]


class NoiseFilter(_Filter):
    """Turns each band down by as much as the noise's level explains. It needs no example."""

    name = "noise-filter"

    def open(self, task: Task) -> Masker:
        if task.replay is None:  # The signal cannot be surveyed first.
            return OnlineNoiseFilter(self.params).open(task)
        bands = Bands(task.grid)
        example = _example(task, bands)
        blocks = (bands.power(frames.magnitude) for frames in task.replay())
        if not (found := survey(blocks, task.grid, bands, example)):
            return _KeepingMasker()
        if example and holds_the_sound(example, found.levels, bands):
            warn(_HOLDS_THE_SOUND.format("it is set aside, and the noise is estimated instead"))
            example = None
        tracker = OfflineTracker(task.grid, bands, example, found)
        return _FilterMasker(self.params, bands, tracker, load_network("offline"), example)


class OnlineNoiseFilter(_Filter):
    """As noise-filter, for a stream: it judges the noise from the past alone."""

    name = "online-noise-filter"
    streams = True

    def open(self, task: Task) -> Masker:
        bands = Bands(task.grid)
        example = _example(task, bands)
        if example and task.replay:
            _check_example(example, task.replay(), task.grid, bands)
        tracker = OnlineTracker(task.grid, bands, example)
        return _FilterMasker(self.params, bands, tracker, load_network("online"), example)


def _example(task: Task, bands: Bands) -> NoiseExample | None:
    model = task.models.get(task.stems[0])
    return read_example(model, task.grid, bands) if model else None


def _check_example(
    example: NoiseExample, blocks: Iterable[Frames], grid: Grid, bands: Bands
) -> None:
    """A recording must give what a stream would, so this can only warn."""
    head = itertools.takewhile(lambda f: f.start < grid.frames_in(_CHECKED_SECONDS), blocks)
    found = survey((bands.power(frames.magnitude) for frames in head), grid, bands, None)
    if found and holds_the_sound(example, found.levels, bands):
        warn(_HOLDS_THE_SOUND.format("some of that sound may go with the noise"))


def measure(frames: Frames, bands: Bands, example: NoiseExample | None) -> tuple[Floats, Floats]:
    """Return each band's power, and the share of it that the guide gives to the example's noise."""
    power = bands.power(frames.magnitude)
    if frames.guide is None or example is None:
        return power, np.zeros_like(power)
    return power, bands.pool(frames.guide[0]).clip(0, 1)


class _FilterMasker(Masker):
    def __init__(
        self,
        params: FilterParams,
        bands: Bands,
        tracker: Tracker,
        network: Network,
        example: NoiseExample | None,
    ) -> None:
        self._least_gain = np.float32(10 ** (-params.most_reduction_db / 20))
        self._bands, self._tracker, self._network, self._example = bands, tracker, network, example
        self._context: Context | None = None

    def process(self, frames: Frames) -> Floats | None:
        return self._masks(self._tracker.push(*measure(frames, self._bands, self._example)))

    def flush(self) -> Floats | None:
        return self._masks(self._tracker.flush())

    def _masks(self, runs: Iterable[Run]) -> Floats | None:
        gains = []
        with single_threaded():
            for context, features, power in runs:
                if context is not self._context:
                    self._context = context
                    _, self._bias = self._network.read_context(context.features)
                gain = self._network.read_frames(features, self._bias)[-1]
                gains.append(context.limits.apply(gain, power, context.floor))
        if not gains:
            return None
        gain = np.maximum(np.concatenate(gains), self._least_gain)
        return self._bands.spread(np.stack([1 - gain, gain]))


class _KeepingMasker(Masker):
    def process(self, frames: Frames) -> Floats:
        return np.stack([np.zeros_like(frames.magnitude), np.ones_like(frames.magnitude)])
