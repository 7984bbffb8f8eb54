"""Running a separator's masker on the band that its models cover, and checking what it returns."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from unbraid._audio.blocks import Queue
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats
from unbraid._engine.frames import cut
from unbraid._engine.maskers.results import Result
from unbraid.plugin import REST, Frames, Grid, Masker, Separator, SourceModel, Task

COMPLEX_MASKS = "complex masks"
"""A phrase in the warning about complex masks, which the test kit matches."""


def known_band(grid: Grid, models: Mapping[str, SourceModel]) -> Grid:
    """Cut a grid at the highest frequency that every model covers.

    A model that was learned from 16 kHz audio, for example, says nothing about bins above 8 kHz.
    """
    top = min((model.grid.frequencies[-1] for model in models.values()), default=np.inf)
    known = max(2, int(np.searchsorted(grid.frequencies, top * (1 + 1e-9), "right")))
    return dataclasses.replace(grid, frequencies=grid.frequencies[:known])


def separator_error(separator: Separator[Any], what: str) -> UnbraidError:
    """Return the error for a separator whose result breaks the plugin interface's rules."""
    return UnbraidError(f"The separator {separator.name!r} returned {what}; tell its author.")


class CheckedMasker(Masker, ABC):
    """Runs a separator on the bins of `task.grid`, and makes its result cover all the `bins`.

    The bins above the task's are shared as the guide's masks say, if there is a guide. Otherwise
    they go to the rest. If there is no rest either, they are shared as the frame's top known octave
    is. A subclass deals with one kind of result.
    """

    def __init__(self, separator: Separator[Any], task: Task, bins: int) -> None:
        known = task.grid.frequencies
        self._separator = separator
        self._lookahead = separator.lookahead(task.grid) if separator.streams else math.inf
        self._stems = task.stems
        self._bins, self._known_bins = bins, len(known)
        self._top_octave = slice(int(np.searchsorted(known, known[-1] / 2)), None)
        self._guide_above = Queue(np.empty((0, 0, 0), np.float32))
        self._masker = cast(Masker, separator.open(task))
        self._frames_held = 0
        self._has_warned = False
        self._to_rest = np.array([s == REST for s in task.stems], np.float32).reshape(-1, 1, 1, 1)

    def process(self, frames: Frames) -> Result | None:
        self._frames_held += frames.spectra.shape[1]
        if self._known_bins < self._bins:
            frames = self._cut_to_band(frames)
        result = self._checked(self._masker.process(frames))
        if self._frames_held > self._lookahead:
            raise self._error(
                f"{self._separator.output_kind} late, though it declares that it streams"
            )
        return result

    def flush(self) -> Result | None:
        result = self._checked(self._masker.flush())
        if self._frames_held:
            raise self._error(f"no {self._separator.output_kind} for {self._frames_held} frames")
        return result

    @abstractmethod
    def _expected_axes(self) -> dict[str, int]:
        """Give the name and length of each of the result's axes before (frames, bins)."""

    @abstractmethod
    def _completed(self, result: Result) -> Result:
        """Take a result of the right shape, check its values, and return it for all the bins."""

    def _cut_to_band(self, frames: Frames) -> Frames:
        known = self._known_bins
        if frames.guide is not None:
            self._guide_above.put(frames.guide[..., known:])
        return cut(frames, bins=known)

    def _checked(self, result: Result | None) -> Result | None:
        if result is None or result.size == 0:
            return None
        axes = self._expected_axes()
        frames = result.shape[-2] if result.ndim > 1 else 0
        if result.shape != (*axes.values(), frames, self._known_bins):
            kind = self._separator.output_kind
            raise self._error(
                f"{kind} shaped {result.shape}, not ({', '.join(axes)}, frames, bins)"
            )
        if frames > self._frames_held:
            raise self._error(f"more {self._separator.output_kind} than frames")
        self._frames_held -= frames
        return self._completed(result)

    def _real(self, masks: Result) -> Floats:
        """Return masks as float32, and warn once if that drops an imaginary part."""
        if masks.dtype.kind == "c":
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"The separator {self._separator.name!r} returned {COMPLEX_MASKS}, but only "
                    'their real part is used; its author should set output_kind = "spectra".'
                )
            masks = masks.real
        return masks.astype(np.float32, copy=False)

    def _masks_above(self, top_octave: Floats) -> Floats:
        """Return the stems' masks above the known bins, given their shares of the top octave.

        Both are (stems, channels, frames, bins), where the result may have 1 on any axis but the
        first.
        """
        if self._guide_above:
            return self._guide_above.take(top_octave.shape[-2])[:, None]
        if REST in self._stems:
            return self._to_rest
        return np.asarray(top_octave.mean(axis=-1, keepdims=True))

    def _error(self, what: str) -> UnbraidError:
        return separator_error(self._separator, what)
