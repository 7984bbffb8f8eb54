"""The separators: one that fits spans of a recording, and one that follows a stream."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded
from unbraid.plugin import (
    Floats,
    Params,
    SpanSplitter,
    Splitter,
    Task,
    UnbraidError,
    WaveformSeparator,
)

_SPAN_SECONDS = 20


class DehumParams(Params):
    """Where to look for the hum."""

    hertz: float | None = Field(
        None,
        ge=20,
        le=500,
        description="The hum's fundamental in Hz, to within 0.8%. By default it is found: at 50 or "
        "60 Hz or, in a recording, anywhere from 40 to 130 Hz.",
    )


class Dehum(WaveformSeparator[DehumParams]):
    """Finds hum and buzz in a recording, follows their drift, and subtracts their harmonics."""

    name = "dehum"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "hum"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Splitter:
        if (hertz := self.params.hertz) and hertz > task.grid.sample_rate / 4:
            raise UnbraidError(
                f"A hum at {hertz:g} Hz is too high for audio at {task.grid.sample_rate} Hz; lower "
                "`hertz`."
            )
        return _Live(task, hertz) if self.streams else _in_spans(task, hertz)


class OnlineDehum(Dehum):
    """Subtracts mains hum from live audio with no delay, once it has listened for a few seconds."""

    name = "online-dehum"
    streams = True


def _in_spans(task: Task, hertz: float | None) -> Splitter:
    from unbraid_dehum.finding import Finder  # It imports much of scipy.

    rate = task.grid.sample_rate
    finder, searched, hummed = Finder(rate, hertz), 0, 0.0

    def solve(audio: Floats) -> Floats:
        nonlocal searched, hummed
        stems, is_on = np.zeros((2, *audio.shape), np.float32), np.zeros(audio.shape[1], bool)
        with single_threaded():
            for _, sound in finder.hums(audio):
                stems[1] += sound
                is_on |= sound.any(axis=0)
        searched, hummed = searched + len(is_on), hummed + is_on.sum()
        if found := finder.found:
            each = (
                f"{hum.hertz * hum.spacing:.1f} Hz with {hum.harmonics} clear "
                f"harmonic{'s' * (hum.harmonics > 1)}"
                for hum in found[:3]
            )
            share = f"{hummed / searched:.0%} of the recording"
            task.summarize(f"Subtracted hum at {' and '.join(each)}, in {share}.")
        elif finder.kept_hertz:
            task.summarize(
                f"A steady tone at {finder.kept_hertz:.1f} Hz may be a wanted note, and is kept; "
                "if it is hum, set `hertz` to that."
            )
        else:
            task.summarize("No hum was found.")
        return stems

    return SpanSplitter(solve, _SPAN_SECONDS * rate)


class _Live(Splitter):
    def __init__(self, task: Task, hertz: float | None) -> None:
        from unbraid_dehum.following import Follower
        from unbraid_dehum.harmonics import MAINS

        self._task, rate = task, task.grid.sample_rate
        self._last_two = np.zeros((task.channels, 2), np.float32)
        self._followers = [Follower(f, rate, task.channels) for f in ([hertz] if hertz else MAINS)]

    def process(self, audio: Floats) -> Floats:
        stems = np.zeros((2, *audio.shape), np.float32)
        for follower in self._followers:
            stems[1] += follower.push(audio)
        # Digital silence stays silent. One or two zeros may be the sound's own.
        recent = np.hstack([self._last_two, audio])
        self._last_two, has_sound = recent[:, -2:], recent != 0
        stems[1] *= has_sound[:, 2:] | has_sound[:, 1:-1] | has_sound[:, :-2]
        return stems

    def flush(self) -> None:
        found = " and ".join(f"{each.hertz:.1f} Hz" for each in self._followers if each.hertz)
        self._task.summarize(f"Subtracted hum at {found}." if found else "No hum was found.")
