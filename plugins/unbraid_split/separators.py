"""The postfilters that apply the trained networks, to a recording or to a live stream."""

import itertools
from collections.abc import Sequence

import numpy as np

from unbraid.numerics import band_overlaps, normalized, single_threaded, soft_masks
from unbraid.plugin import (
    BandPercent,
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Task,
    UnbraidError,
    warn,
)
from unbraid_split.bands import moving_average
from unbraid_split.bin_network import REACH
from unbraid_split.likeness import ALIKE, hedge
from unbraid_split.networks import EXAMPLE, Networks

_SPAN_SECONDS = 12
_LEVEL_SECONDS = 4  # The sources' levels are measured over this long.
_LIVE_LEVEL_SECONDS, _LIVE_SCALE_SECONDS = 1.5, 6  # The time constants of running means.
_LIVE_LEAST_SHARE = np.float32(0.003)  # So that a source which has been silent is still heard.


class FilterParams(Params):
    """Settings for separating."""

    band_percent: BandPercent = 0


class NetworkFilter(Separator[FilterParams]):
    """Refines another separator's masks with networks trained on two or more sources' examples."""

    name = "mask-network"
    needs = frozenset({EXAMPLE, "spectra"})
    takes_guide = True

    def __init__(self, params: FilterParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return sources

    def open(self, task: Task) -> Masker:
        networks = Networks.stored_in(list(task.models.values()))
        if networks is None:
            return _KeepGuide()
        for (a, first), (b, second) in itertools.combinations(enumerate(task.models), 2):
            if networks.confusion[a, b] >= ALIKE:
                warn(
                    f"The examples of {first!r} and {second!r} are hard to tell apart, so each of "
                    "their stems may hold much of both; give longer examples."
                )
        return self._masker(task, networks)

    def _masker(self, task: Task, networks: Networks) -> Masker:
        bands, reach = _Rebanding(task, networks), task.grid.frames_in(_LEVEL_SECONDS / 2)

        @single_threaded()
        def masks(span: Span) -> Floats:
            assert span.guide is not None
            task.workers.check()
            power = bands.power(span.magnitude / np.float32(span.magnitude.max() or 1))
            power /= power.sum(axis=1).mean() or 1
            guide = bands.guide(span.guide)
            parts = moving_average(len(power), reach, reach) @ (guide * power).sum(axis=2).T
            result = networks.masks(power, guide, normalized(parts))
            hedge(result, power, networks.confusion)
            return bands.restored(result, span.guide)

        span = task.grid.frames_in(_SPAN_SECONDS)
        return SpanMasker(lambda span: lambda: masks(span), span, workers=task.workers)


class OnlineNetworkFilter(NetworkFilter):
    """As `mask-network`, for a live stream. It adds no delay."""

    name = "online-mask-network"
    streams = True

    def _masker(self, task: Task, networks: Networks) -> Masker:
        if not networks.causal:
            raise UnbraidError(f"{self.name!r} cannot read later frames; set its model's `causal`.")
        return _OnlineMasker(task, networks)


class _KeepGuide(Masker):
    """With a single source, or one that a stream has learned anew, there are no networks."""

    def process(self, frames: Frames) -> Floats | None:
        return frames.guide


class _Rebanding:
    """Converts between a task's bins and stems, and the networks' bands and sources."""

    def __init__(self, task: Task, networks: Networks) -> None:
        self._layout, edges = networks.layout, task.grid.band_edges
        self._sources = [task.stems.index(source) for source in task.models]
        self._to_bands = band_overlaps(edges, self._layout.edges) * self._layout.is_audible
        self._to_means = band_overlaps(self._layout.edges, edges).T
        self._uncovered = np.maximum(1 - self._to_bands.sum(axis=1), 0)

    def power(self, magnitude: Floats) -> Floats:
        return self._layout.power(magnitude @ self._to_bands)

    def guide(self, masks: Floats) -> Floats:
        return soft_masks(np.maximum(masks[self._sources], 0) @ self._to_means)

    def restored(self, masks: Floats, guide: Floats) -> Floats:
        """Share out anew what the guide gave to the sources. Any rest, and other bins, stay."""
        result, own = guide.copy(), guide[self._sources]
        result[self._sources] = (masks @ self._to_bands.T) * own.sum(axis=0) + own * self._uncovered
        return result


class _OnlineMasker(Masker):
    """Scores a frame at a time, and follows the sources' levels from its own results."""

    def __init__(self, task: Task, networks: Networks) -> None:
        self._networks, self._bands = networks, _Rebanding(task, networks)
        self._level_rate = np.float32(1 / task.grid.frames_in(_LIVE_LEVEL_SECONDS))
        self._scale_frames = task.grid.frames_in(_LIVE_SCALE_SECONDS)
        self._history = np.zeros((REACH + 1, len(networks.layout.widths)))
        self._parts = np.zeros(len(task.models))
        self._scale, self._heard = 0.0, 0

    @single_threaded()
    def process(self, frames: Frames) -> Floats:
        assert frames.guide is not None
        guides = np.split(frames.guide, len(frames.magnitude), axis=1)
        return np.hstack([*map(self._masks, frames.magnitude, guides)])

    def _masks(self, magnitude: Floats, guide: Floats) -> Floats:
        power = self._bands.power(magnitude.astype(np.float64))
        self._history = np.vstack([self._history[1:], power])
        if not power.any():
            return guide
        self._heard = min(self._heard + 1, self._scale_frames)
        self._scale += (power.sum() - self._scale) / self._heard
        own = self._bands.guide(guide)
        # This frame's own estimate counts, so that a source's onset raises its level at once.
        parts = self._parts + self._level_rate * (np.square(own[:, 0]) @ power - self._parts)
        shares = normalized(np.maximum(parts / parts.sum(), _LIVE_LEAST_SHARE).astype(np.float32))
        history = (self._history / self._scale).astype(np.float32)
        masks = self._networks.masks(history, own, shares[None])
        self._parts += self._level_rate * (masks[:, 0] @ power - self._parts)
        return self._bands.restored(masks, guide)
