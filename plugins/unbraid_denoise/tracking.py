"""Trackers, which choose the stretches of time from which each frame's noise is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands
from unbraid_denoise.calibration import Fit
from unbraid_denoise.context import Context, ContextMaker
from unbraid_denoise.example import NoiseExample
from unbraid_denoise.frames import POWER, SHARE, FrameFeatures
from unbraid_denoise.guide import GuideHistory
from unbraid_denoise.levels import FLOOR, CellHistory, cells_in, summarize_each
from unbraid_denoise.survey import Survey


class Runs(NamedTuple):
    """Consecutive runs of equal length. The frames of a run share a context."""

    context: Context
    measured: Floats
    """The input of `FrameFeatures.compute`: these frames, with those just before and after them."""
    power: Floats
    """The power of these frames alone: (runs, frames, bands)."""
    share: Floats
    """The guide's share of that power."""
    frames: int
    """The number of frames in all, without the padding of the signal's last run."""


class Tracker(ABC):
    """Groups frames into runs, and computes a new context for each run.

    Attributes:
        features: Computes the features of the runs' frames.
    """

    def __init__(
        self, grid: Grid, bands: Bands, maker: ContextMaker, *, looks_ahead: bool, changing: bool
    ) -> None:
        self._plain_network = "offline" if looks_ahead else "online"
        self._maker = maker
        self._guide = GuideHistory(grid, len(bands)) if changing else None
        self._history = CellHistory(grid, len(bands))
        self.features = FrameFeatures(grid, bands, looks_ahead=looks_ahead)
        # The frames that are held back, preceded by the `features.behind` frames before them.
        self._measured: Floats = np.empty((0, 2, len(bands)), np.float32)
        self._seen = self._done = 0  # The numbers of frames received, and returned in runs.

    def push(self, power: Floats, share: Floats) -> Iterator[Runs]:
        """Take the frames' power and the noise's share of it, and yield the runs that are ready.

        Both arrays are (frames, bands), as from `maskers.measure`.
        """
        held = len(self._measured) if self._seen else self.features.behind
        measured = np.empty((held + len(power), *self._measured.shape[1:]), np.float32)
        measured[held:, POWER], measured[held:, SHARE] = power, share
        measured[:held] = self._measured if self._seen else measured[held]
        self._measured = measured
        self._history.add(power)
        if self._guide:
            self._guide.add(power, share)
        self._seen += len(power)
        return self._ready()

    def flush(self) -> Iterator[Runs]:
        """Yield the runs that were waiting for later frames, once the signal has ended."""
        return iter(())

    @abstractmethod
    def _ready(self) -> Iterator[Runs]:
        """Yield the runs for which enough frames have arrived."""

    def _take(self, context: Context, count: int) -> Runs:
        """Remove the next `count` frames, which the runs of `context` share equally."""
        behind, ahead = self.features.behind, self.features.ahead
        measured, frames = (
            self._measured[: behind + count + ahead],
            min(count, self._seen - self._done),
        )
        self._measured = self._measured[count:]
        self._done += count
        own = measured[behind : behind + count].reshape(len(context.floor), -1, *measured.shape[1:])
        return Runs(context, measured, own[:, :, POWER], own[:, :, SHARE], frames)

    def networks(self, context: Context) -> list[str]:
        """Name each run's weights. In light noise, those for changing noise remove too much."""
        plain = self._plain_network
        other = f"{plain}-changing" if self._guide else plain
        return [plain if is_light else other for is_light in context.is_light]

    def _guided(self, frames: Iterable[int], *windows: tuple[int, int]) -> Floats | None:
        """Return `GuideHistory.means` for each of some frames, if the network reads them."""
        if not self._guide:
            return None
        return np.array([self._guide.means(frame, windows) for frame in frames])

    def _power_of(self, frame: int) -> Floats:
        """Return a buffered frame's power, (1, bands), for use while there are no cells."""
        return self._measured[self.features.behind + frame - self._done, None, POWER]


class OfflineTracker(Tracker):
    """Estimates the noise from the whole recording, the 4 s to each side, and the nearest 1 s."""

    _SIDE = cells_in(4)
    # Near the recording's start or end, one side is short. It then borrows from the other side.
    _LEAST_SIDE = cells_in(1.5)
    _NEAR = cells_in(0.5)
    _STEP = cells_in(0.5)  # The length of a run.
    _RUNS = 4  # Computed at once. More would spread numpy's cost per call, but take more memory.

    def __init__(
        self,
        grid: Grid,
        bands: Bands,
        example: NoiseExample | None,
        survey: Survey,
        *,
        changing: bool = False,
    ) -> None:
        maker = ContextMaker(grid, bands, example, survey.best_fit)
        super().__init__(grid, bands, maker, looks_ahead=True, changing=changing)
        self._survey = survey
        self._length = self._STEP * self._history.size
        self._wait = max((self._SIDE + self._STEP) * self._history.size, self.features.ahead)

    def flush(self) -> Iterator[Runs]:
        filling = self._measured[-1:].repeat(self._length + self.features.ahead, axis=0)
        self._measured = np.concatenate([self._measured, filling])
        while (left := self._seen - self._done) > 0:
            yield self._next(min(self._RUNS, -(-left // self._length)))

    def _ready(self) -> Iterator[Runs]:
        while self._seen - self._done >= self._RUNS * self._length + self._wait:
            yield self._next(self._RUNS)

    def _next(self, runs: int) -> Runs:
        starts = range(self._done, self._done + runs * self._length, self._length)
        local = summarize_each([cells for start in starts for cells in self._windows(start)])
        local = local.reshape(runs, -1, *local.shape[1:])
        # Near a change in the noise, only one side has this frame's floor. Take the louder side.
        floors = local[:, :2, FLOOR].max(axis=1)
        whole = np.broadcast_to(self._survey.levels, local[:, :1].shape)
        guided = self._guided(starts, (2 * self._SIDE, self._wait), (self._NEAR, 2 * self._length))
        levels = np.hstack([whole, local])
        context = self._maker.describe(floors, levels, self._survey.cells, guided)
        return self._take(context, runs * self._length)

    def _windows(self, start: int) -> list[Floats]:
        """Return the cells before, after and near the run that starts at a frame."""
        history = self._history
        history.forget(history.count_before(start) - self._SIDE)
        cells = history.cells[: history.count_before(start + self._wait)]
        if not len(cells):
            cells = self._power_of(start)
        now = history.count_before(start + self._length // 2)
        return [
            cells[: max(now, self._LEAST_SIDE)],
            cells[max(0, min(now, len(cells) - self._LEAST_SIDE)) :],
            cells[max(0, now - self._NEAR) : now + self._NEAR],
        ]


class OnlineTracker(Tracker):
    """Estimates the noise from the past alone: the last 10 s, 2.5 s and 0.7 s.

    Attributes:
        run_end: The first frame that needs a new context. Those before it need not be pushed yet.
        longest_run: The most frames that share a context.
    """

    _LONG, _MEDIUM, _SHORT = cells_in(10), cells_in(2.5), cells_in(0.7)
    _STEP = cells_in(0.48)  # The length of a run.
    _EARLY = cells_in(0.6)  # Until there are this many cells, a run is only one cell long.
    _LIGHT_SHARE = 0.15  # See `ContextMaker`. A recording's networks need no such threshold.
    _FALL = 4  # The ratio of powers that counts as a fall in level.

    def __init__(
        self, grid: Grid, bands: Bands, example: NoiseExample | None, *, changing: bool = False
    ) -> None:
        super().__init__(
            grid,
            bands,
            ContextMaker(grid, bands, example, Fit(), self._LIGHT_SHARE),
            looks_ahead=False,
            changing=changing,
        )
        self._widths = bands.widths.astype(np.float32)
        self._runs = self._plan_runs()
        self.run_end, self.longest_run = 0, self._STEP * self._history.size

    def _ready(self) -> Iterator[Runs]:
        while self._done < self._seen:
            if self._done == self.run_end:
                self._context, frames = next(self._runs)
                self.run_end += frames
            yield self._take(self._context, min(self._seen, self.run_end) - self._done)

    def _plan_runs(self) -> Iterator[tuple[Context, int]]:
        """Yield the context for the next frame, and the number of frames that will share it."""
        history = self._history
        while True:
            cells, frame = self._recent_cells(), self._power_of(self._done)
            count, is_settled = len(cells), len(cells) > self._EARLY
            length = (self._STEP if count >= self._EARLY else 1) * history.size
            end = self._done + length - self._done % history.size
            windows = (
                cells[-n:] if count else frame for n in (self._LONG, self._MEDIUM, self._SHORT)
            )
            levels = summarize_each(list(windows))[None]
            # A new context takes as long to compute as several frames. So the work is spread over
            # three frames, of which the first two still use the old context.
            if is_settled:
                yield self._context, 1
            guided = self._guided([self._done], (self._LONG, 0), (self._MEDIUM // 2, 0))
            context = self._maker.describe(levels[:, 1, FLOOR], levels, max(1, count), guided)
            if is_settled:
                yield self._context, 1
            # With no cell yet, each frame has a context of its own.
            yield context, 1 if not count and frame.any() else max(1, end - self._done)

    def _recent_cells(self) -> Floats:
        """Return the cells before the next frame, and forget those that are of no more use."""
        history = self._history
        history.forget(history.count_before(self._done) - self._LONG)
        count = history.count_before(self._done)
        if self._has_fallen(history.cells[:count]):  # The older, louder cells would mislead.
            history.forget(count - self._MEDIUM)
            count = self._MEDIUM
        return history.cells[:count]

    def _has_fallen(self, cells: Floats) -> bool:
        """Tell whether all of the last 2.5 s is far quieter than the median of the cells."""
        if len(cells) <= 2 * self._MEDIUM:
            return False
        totals = cells @ self._widths
        recent, median = totals[-self._MEDIUM :].max(), np.sort(totals)[len(cells) // 2]
        return bool(self._FALL * recent < median)
