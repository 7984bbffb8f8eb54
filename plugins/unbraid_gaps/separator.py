"""The separator, which looks at a few seconds of audio at a time, with a margin on each side."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from unbraid.numerics import bridge, fill_gap, single_threaded
from unbraid.plugin import Floats, Params, Splitter, Task, WaveformSeparator
from unbraid_gaps.detection import LONGEST_MS, LoudLevels, count_apart, find_dropouts

_STEP_SECONDS, _MARGIN_SECONDS = 3, 1.5
_NEAR_SECONDS = 0.4


class FillGapsParams(Params):
    """Which gaps are filled, and with how much noise."""

    longest_ms: float = Field(
        LONGEST_MS,
        ge=1,
        le=200,
        description="The longest dropout. Longer silences are left as they are.",
    )
    background_db: float = Field(
        -26,
        ge=-100,
        le=0,
        description="Noise cannot be predicted, so a gap also gets new noise like the recording's "
        "background. This is its highest level, against the sound nearby. 0 suits rain or a crowd.",
    )


class FillGaps(WaveformSeparator[FillGapsParams]):
    """Finds dropouts, and fills each from the sound on both sides of it."""

    name = "fill-gaps"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "dropouts"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Splitter:
        return _Filler(self.params, task)


class _Filler(Splitter):
    """Fills the gaps that start in each step, once the margin after it has come."""

    def __init__(self, params: FillGapsParams, task: Task) -> None:
        self._params, self._task, self._rate = params, task, task.grid.sample_rate
        self._step, self._margin = (round(s * self._rate) for s in (_STEP_SECONDS, _MARGIN_SECONDS))
        self._blocks = [np.zeros((task.channels, 0), np.float32)]
        self._filled = np.zeros(
            (task.channels, 0)
        )  # The start of the blocks, with its gaps filled.
        self._done = 0  # How much of the blocks has been returned.
        self._loud = LoudLevels(task.channels)
        self._count = self._longest = 0

    def process(self, audio: Floats) -> Floats | None:
        self._blocks.append(audio)
        stems = []
        while sum(b.shape[1] for b in self._blocks) >= self._done + self._step + self._margin:
            stems.append(self._next(self._step))
        return np.concatenate(stems, axis=-1) if stems else None

    def flush(self) -> Floats:
        stems = self._next(sum(block.shape[1] for block in self._blocks) - self._done)
        count, longest = self._count, f"{1000 * self._longest / self._rate:.3g} ms"
        self._task.summarize(
            {0: "No dropouts were found.", 1: f"Filled 1 dropout of {longest}."}.get(
                count, f"Filled {count} dropouts of up to {longest}."
            )
        )
        return stems

    def _next(self, count: int) -> Floats:
        """Return the stems of the next `count` samples."""
        waiting = np.hstack(self._blocks) if len(self._blocks) > 1 else self._blocks[0]
        core = range(self._done, self._done + count)
        audio = waiting[:, : core.stop + self._margin].astype(np.float64)
        filled = np.hstack([self._filled, audio[:, self._filled.shape[1] :]])
        longest, lost = round(self._params.longest_ms / 1000 * self._rate), list[range]()
        seed = int(
            self._task.rng.integers(2**32)
        )  # One for all channels, which keeps a mono image.
        for channel, own in enumerate(audio if count else ()):
            loud = self._loud.update(channel, own, self._rate)
            gaps = find_dropouts(own, self._rate, longest, loud)
            if gaps := [gap for gap in gaps if gap.start >= core.start]:
                with single_threaded():
                    self._fill(filled[channel], gaps, core.stop, seed)
            lost += [gap for gap in gaps if gap.start in core]
        self._count += count_apart(lost)
        self._longest = max([self._longest, *map(len, lost)])
        removed = (audio - filled)[:, core.start : core.stop].astype(np.float32)
        first = max(0, core.stop - self._margin)
        self._blocks, self._filled = [waiting[:, first:]], filled[:, first:]
        self._done = core.stop - first
        return np.array([np.zeros_like(removed), removed])

    def _fill(
        self, samples: NDArray[np.float64], gaps: Sequence[range], stop: int, seed: int
    ) -> None:
        """Fill, in place, the gaps that start before `stop`."""
        rate, reach = self._rate, round(_NEAR_SECONDS * self._rate)
        near = samples.copy()  # Here a first estimate keeps later gaps from misleading a fill.
        for before, gap in itertools.pairwise(gaps):
            if before.start < stop and gap.start - before.stop < reach:
                near[gap.start : gap.stop] = bridge(near, gap, rate)
        noise = near.std() * 10 ** (self._params.background_db / 20)
        for gap in (gap for gap in gaps if gap.start < stop):
            inside = slice(gap.start, gap.stop)
            samples[inside] = near[inside] = fill_gap(near, gap, rate, noise, [seed, gap.start])
