"""Following a signal: which stretches of time describe the noise at each frame."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands
from unbraid_denoise.calibration import Fit
from unbraid_denoise.context import Context, ContextMaker
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.frames import FrameFeatures
from unbraid_denoise.levels import FLOOR, CellHistory, cells_in, summarize
from unbraid_denoise.survey import Survey

_WITHOUT_GUIDE = np.array([[1], [0]], np.float32)


class Run(NamedTuple):
    """Consecutive frames that share a context."""

    context: Context
    layers: Floats
    """As for `FrameFeatures.compute`: these frames, with those just before and after them."""
    power: Floats
    """(frames, bands)."""


class Tracker(ABC):
    """Groups frames into runs, and renews their context for each.

    Attributes:
        features: Computes the features of a run's frames.
    """

    def __init__(self, grid: Grid, bands: Bands, maker: ContextMaker, *, wait: int) -> None:
        self._maker = maker
        self._history = CellHistory(grid, len(bands))
        self.features = FrameFeatures(grid, bands, looks_ahead=wait > 0)
        self._wait = max(wait * self._history.size, self.features.ahead)
        self._layers: Floats = np.empty((0, 2, len(bands)), np.float32)  # From `behind` ago on.
        self._seen = self._done = self._renewal = 0

    def push(self, power: Floats, share: Floats) -> Iterator[Run]:
        """Take frames' power and the guide's share of it for the noise, each (frames, bands)."""
        layers = np.stack([power, share], axis=1)
        before = self._layers if self._seen else layers[:1].repeat(self.features.behind, axis=0)
        self._layers = np.concatenate([before, layers])
        self._history.add(power)
        self._seen += len(power)
        return self._runs(self._seen - self._wait)

    def flush(self) -> Iterator[Run]:
        """Finish the frames that were waiting for later ones."""
        after = self._layers[-1:].repeat(self.features.ahead, axis=0)
        self._layers = np.concatenate([self._layers, after])
        return self._runs(self._seen)

    def _runs(self, ready: int) -> Iterator[Run]:
        while self._done < ready:
            if self._done == self._renewal:
                self._context, frames = self._renew(self._layers[self.features.behind, :1])
                self._renewal += frames
            count = min(ready, self._renewal) - self._done
            layers = self._layers[: self.features.behind + count + self.features.ahead]
            self._layers = self._layers[count:]
            self._done += count
            if not self._context.uses_example:
                layers = layers * _WITHOUT_GUIDE
            yield Run(self._context, layers, layers[self.features.behind :][:count, 0])

    @abstractmethod
    def _renew(self, frame: Floats) -> tuple[Context, int]:
        """Describe the next frame, (1, bands), and say for how many frames that holds."""


class OfflineTracker(Tracker):
    """Looks at the whole recording, the seconds before, the seconds after, and the nearest one."""

    _SIDE, _LEAST_SIDE, _NEAR, _STEP = cells_in(4), cells_in(1.5), cells_in(0.5), cells_in(0.5)

    def __init__(
        self, grid: Grid, bands: Bands, example: NoiseExample | None, survey: Survey
    ) -> None:
        maker = ContextMaker(grid, bands, example, survey.best_fit)
        super().__init__(grid, bands, maker, wait=self._SIDE + self._STEP)
        self._survey = survey

    def _renew(self, frame: Floats) -> tuple[Context, int]:
        history, frames = self._history, self._STEP * self._history.size
        history.forget(history.count_before(self._done) - self._SIDE)
        cells = history.cells[: history.count_before(self._done + self._wait)]
        if not len(cells):
            cells = frame
        now = history.count_before(self._done + frames // 2)
        before = summarize(cells[: max(now, self._LEAST_SIDE)])
        after = summarize(cells[max(0, min(now, len(cells) - self._LEAST_SIDE)) :])
        near = summarize(cells[max(0, now - self._NEAR) : now + self._NEAR])
        # Beside a change in the noise, only one side's floor is this frame's.
        floor = np.maximum(before[FLOOR], after[FLOOR])
        windows = [self._survey.levels, before, after, near]
        return self._maker.describe(floor, windows, self._survey.cells), frames


class OnlineTracker(Tracker):
    """Looks only back, over three lengths of time."""

    _WINDOWS = (cells_in(10), cells_in(2.5), cells_in(0.7))
    _STEP, _EARLY = cells_in(0.48), cells_in(0.6)
    _FALL = 4

    def __init__(self, grid: Grid, bands: Bands, example: NoiseExample | None) -> None:
        super().__init__(grid, bands, ContextMaker(grid, bands, example, Fit()), wait=0)
        self._widths = bands.widths.astype(np.float32)

    def _renew(self, frame: Floats) -> tuple[Context, int]:
        history = self._history
        history.forget(history.count_before(self._done) - self._WINDOWS[0])
        count = history.count_before(self._done)
        if self._has_fallen(history.cells[:count]):  # What came before would only mislead.
            history.forget(count - self._WINDOWS[1])
            count = self._WINDOWS[1]
        cells = history.cells[:count] if count else frame
        windows = [summarize(cells[-length:]) for length in self._WINDOWS]
        context = self._maker.describe(windows[1][FLOOR], windows, max(1, count))
        if not count and frame.any():
            return context, 1
        step = self._STEP if count >= self._EARLY else 1
        return context, step * history.size - self._done % history.size

    def _has_fallen(self, cells: Floats) -> bool:
        """Tell whether the last seconds are all far quieter than most of those before them."""
        if len(cells) <= 2 * self._WINDOWS[1]:
            return False
        totals = cells @ self._widths
        recent, median = totals[-self._WINDOWS[1] :].max(), np.sort(totals)[len(cells) // 2]
        return bool(self._FALL * recent < median)
