"""The separator, which treats each channel on its own."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded
from unbraid.plugin import Floats, Params, Splitter, Task, WaveformSeparator

_SMALLEST_BLOCK = 48


class DeclickParams(Params):
    """How readily a burst is taken for a click, and how far the separator looks ahead."""

    sensitivity: float = Field(
        0,
        ge=-10,
        le=10,
        description="With positive values, more bursts are taken for clicks, and more of the "
        "sound's own attacks with them.",
    )
    delay_ms: float = Field(
        46,
        ge=16,
        le=60,
        description="The delay. It looks ahead by half of this, and a shorter look tells clicks "
        "from attacks a little less well.",
    )


class Declick(WaveformSeparator[DeclickParams]):
    """Finds pops, crackle and digital ticks, and changes only the samples that they damaged."""

    name = "declick"
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "clicks"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def block_size(self, sample_rate: int) -> int:
        return max(_SMALLEST_BLOCK, round(self.params.delay_ms / 2000 * sample_rate))

    def delay(self, sample_rate: int) -> int:
        return self.block_size(sample_rate)

    def open(self, task: Task) -> Splitter:
        return _Channels(task, self.block_size(task.grid.sample_rate), self.params.sensitivity)


class _Channels(Splitter):
    def __init__(self, task: Task, block: int, sensitivity: float) -> None:
        from unbraid_declick.declicker import Declicker, Judge  # It imports numba.
        from unbraid_declick.examining import Examiner

        self._task, rate = task, task.grid.sample_rate
        examiner = Examiner(rate, block)
        self._declickers = [
            Declicker(examiner, Judge(rate, sensitivity)) for _ in range(task.channels)
        ]
        self._clicks = self._changed = self._samples = 0
        self._last_stop = -examiner.size
        # Compile or load the loops now, rather than at a stream's first click.
        examiner.examine(*[np.eye(1, examiner.size, examiner.block.start + block // 2)[0]] * 2)

    def process(self, audio: Floats) -> Floats:
        stems = np.zeros((2, *audio.shape), np.float32)
        with single_threaded():
            for channel, declicker in enumerate(self._declickers):
                stems[1, channel] = declicker.push(audio[channel])
        places = (place for declicker in self._declickers for place in declicker.mended)
        for place in sorted(places, key=lambda place: place.start):
            self._clicks += place.start >= self._last_stop  # One click may be in several channels.
            self._last_stop = max(self._last_stop, place.stop)
        self._changed += int(np.count_nonzero(stems[1]))
        self._samples += audio.size
        return stems

    def flush(self) -> None:
        count, percent = self._clicks, 100 * self._changed / max(self._samples, 1)
        self._task.summarize(
            f"Mended {count:,} click{'s' * (count > 1)}, in "
            f"{np.format_float_positional(percent, 2, fractional=False, trim='-')}% of the samples."
            if count
            else "No clicks were found."
        )
