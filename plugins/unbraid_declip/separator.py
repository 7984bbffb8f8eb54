"""The separator, which solves each channel of each span on its own."""

import threading
from collections.abc import Sequence

import numpy as np

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Params, SpanSplitter, Splitter, Task, WaveformSeparator
from unbraid_declip.ceilings import Clipping, find_clipping

_SPAN_SECONDS = 8


class Declip(WaveformSeparator[Params]):
    """Finds the ceilings at which a recording is clipped, and restores the peaks beyond them."""

    name = "declip"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "clipping"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Splitter:
        return SpanSplitter(
            _Solver(task), _SPAN_SECONDS * task.grid.sample_rate, workers=task.workers
        )


class _Solver:
    """Solves spans in any order, and keeps the summary up to date."""

    def __init__(self, task: Task) -> None:
        self._task, self._samples, self._clipped = task, 0, 0
        self._lowest, self._highest, self._peak = np.inf, 0.0, 0.0
        self._lock = threading.Lock()

    def __call__(self, audio: Floats) -> Floats:
        stems = np.zeros((2, *audio.shape), np.float32)
        with single_threaded():
            results = self._task.workers.map(self._restored, audio)
        with self._lock:
            for channel, result in enumerate(results):
                if result:
                    clipping, values = result
                    stems[1, channel, clipping.places] = audio[channel, clipping.places] - values
                    self._note(clipping, values)
            self._samples += audio.size
            self._task.summarize(self._summary())
        return stems

    def _restored(self, samples: Floats) -> tuple[Clipping, Floats] | None:
        task = self._task
        if not (clipping := find_clipping(samples, task.grid.sample_rate)):
            return None
        from unbraid_declip.blending import restored  # It imports numba and much of scipy.

        return clipping, restored(samples, clipping, task.grid.sample_rate, task.workers)

    def _note(self, clipping: Clipping, values: Floats) -> None:
        levels = [abs(ceiling.level) for ceiling in clipping.ceilings]
        self._lowest, self._highest = min(self._lowest, *levels), max(self._highest, *levels)
        self._peak = max(self._peak, float(np.abs(values).max()))
        self._clipped += len(values)

    def _summary(self) -> str:
        if not self._clipped:
            return "No clipping was found."
        low, high, peak = (
            f"{round(20 * np.log10(x), 1) + 0:+.1f}"
            for x in (self._lowest, self._highest, self._peak)
        )
        percent = np.format_float_positional(
            100 * self._clipped / self._samples, 2, fractional=False, trim="-"
        )
        ceilings = low if low == high else f"{low} to {high}"
        return (
            f"Restored {percent}% of the samples, clipped at {ceilings} dBFS, to peaks of up to "
            f"{peak} dBFS."
        )
