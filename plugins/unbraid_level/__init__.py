"""A leveller for speech: it evens out a talker's phrases, and leaves pauses and breaths low."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.plugin import Floats, Params, Splitter, Task, WaveformSeparator, hookimpl
from unbraid_level.riding import FRAME_SECONDS, gains_db, measure


class LevelParams(Params):
    """How far and how fast the gain moves."""

    most_db: float = Field(
        12, ge=0, le=24, description="The most by which a phrase is raised or lowered."
    )
    leeway_db: float = Field(
        2,
        ge=0,
        le=12,
        description="How far a phrase may be from the talker's usual level, and be left as it is.",
    )
    phrase_seconds: float = Field(
        3,
        ge=0.5,
        le=20,
        description="The length over which the level is measured. Shorter evens out single words.",
    )


class Level(WaveformSeparator[LevelParams]):
    """Brings each phrase of a talker towards their usual level. All channels share the gain."""

    name = "level"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "levelled", "difference"

    def open(self, task: Task) -> Splitter:
        assert task.replay_audio
        rate, params = task.grid.sample_rate, self.params
        hop = round(FRAME_SECONDS * rate)
        frames = measure(task.replay_audio(), rate, hop)
        gains = gains_db(frames, params.most_db, params.leeway_db, params.phrase_seconds)
        extremes = {"raised": gains.max(), "lowered": -gains.min()}
        changes = [f"{how} by up to {db:.0f} dB" for how, db in extremes.items() if db > 0.5]
        task.summarize(
            f"Phrases were {', and '.join(changes)}." if changes else "The level is even already."
        )
        return _Rider(np.asarray(10 ** (gains / 20)), hop)


class _Rider(Splitter):
    """Applies a gain that is given for the middle of each frame."""

    def __init__(self, gains: Floats, hop: int) -> None:
        self._gains, self._hop, self._position = gains, hop, 0

    def process(self, audio: Floats) -> Floats:
        frames = (self._position + np.arange(audio.shape[1])) / self._hop - 0.5
        first = min(max(0, self._position // self._hop - 1), len(self._gains) - 1)
        near = self._gains[first : first + audio.shape[1] // self._hop + 4]
        self._position += audio.shape[1]
        levelled = audio * np.interp(frames - first, np.arange(len(near)), near).astype(np.float32)
        return np.array([levelled, audio - levelled])


@hookimpl
def unbraid_separators() -> list[type[Level]]:
    """Register the separator."""
    return [Level]
