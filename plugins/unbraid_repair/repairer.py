"""The steps of one place's repair, with their parameters and warnings."""

import dataclasses
from collections import Counter, deque

import numpy as np
from pydantic import Field

from unbraid.numerics import FLOOR
from unbraid.plugin import Floats, Params, Task, warn
from unbraid_repair import clicks, mending
from unbraid_repair.likeness import is_familiar
from unbraid_repair.places import Place

_CLICK_MARK_SECONDS = 0.12  # In a mark this short that holds a click, only clicks are repaired.
_LEAST_SHARE = 0.01  # Of a place's energy. With less than this removed, the user is told.
_DOUBTFUL_SHARE = 0.25  # They are also told if less than this is left of a familiar sound.
_POOLED_PLACES = 4  # How many earlier places of its source a place learns from.
_MOST_STRENGTH = 10
_MOST_WARNINGS = 10
_MORE_UNCHANGED = "More marks are hardly changed, for such reasons."


class RepairParams(Params):
    """How much is taken out of a mark, and what is put back."""

    strength: float = Field(
        0,
        ge=-10,
        le=_MOST_STRENGTH,
        description="How readily sound in a mark is taken for foreign. With positive values more "
        "of it goes, and more of the wanted sound with it. At 10, nearly all of it goes.",
    )
    fill: bool = Field(
        True,
        description="Whether to fill what was wholly masked, or has dropped out, with the sound "
        "beside the mark.",
    )
    clicks: bool = Field(
        True,
        description="Whether to interpolate the waveform across clicks and short dropouts.",
    )
    fill_gaps: bool = Field(
        False,
        description="Whether that interpolation is the one of `fill-gaps`, which is closer and "
        "bridges dropouts of up to 105 ms. Otherwise it bridges up to 12 ms.",
        json_schema_extra={"unused_if": {"clicks": False}},
    )


class Repairer:
    """Repairs places one after another, and remembers what it took from each source."""

    def __init__(self, params: RepairParams, task: Task) -> None:
        self._params, self._task, self._rate = params, task, task.grid.sample_rate
        self._seed = int(task.rng.integers(2**32))
        self._taken = [deque[Floats](maxlen=_POOLED_PLACES) for _ in task.stems]
        self._warnings = Counter[str]()

    def foreign_sound(self, place: Place, excerpt: mending.Excerpt) -> Floats:
        """Return what to subtract from a place's excerpt."""
        params, audio, mended = self._params, excerpt.audio, None
        if params.clicks and place.is_full_band:
            mended = clicks.without_clicks(
                audio, excerpt.place, excerpt.marked, self._rate, fills_gaps=params.fill_gaps
            )
        if mended is not None and len(excerpt.place) <= _CLICK_MARK_SECONDS * self._rate:
            return audio - mended
        if mended is not None:
            excerpt = dataclasses.replace(excerpt, audio=mended)
        removed, transform = audio - excerpt.audio, self._task.transform()
        if (analysis := mending.analyze(excerpt, transform)) is None:
            self._warn(
                f"The mark at {place.origin} has no unmarked sound around it to learn from, so it "
                "is left as it is; leave 0.2 s or more unmarked beside it."
            )
            return removed
        scene, rng = analysis.scene, np.random.default_rng(self._seed)
        earlier = self._taken[place.stem]
        keep = mending.mask(
            scene, np.concatenate([scene.place[:0], *earlier]), params.strength, rng
        )
        removed += mending.foreign_sound(excerpt, analysis, keep, transform, fills=params.fill)
        taken, marked = (
            scene.place.astype(np.float64) * share for share in (1 - keep, scene.cover)
        )
        if np.square(taken).sum() > _LEAST_SHARE * np.square(marked).sum():
            earlier.append((taken / taken.sum() + FLOOR).astype(np.float32))
        elif mended is None and marked.any():
            self._warn(
                f"Next to nothing in the mark at {place.origin} differs from the sound around it, "
                "so it is hardly changed; if you hear something, mark it more tightly, mark its "
                "repeats too, or raise the setting 'strength'."
            )
        is_mostly_gone = np.square(marked * keep).sum() < _DOUBTFUL_SHARE * np.square(marked).sum()
        samples = audio[:, excerpt.place.start : excerpt.place.stop]
        was_asked = params.strength == _MOST_STRENGTH
        if is_mostly_gone and not was_asked and is_familiar(samples, taken, scene.surroundings):
            self._warn(
                f"Most of the sound in the mark at {place.origin} is removed, though it is like "
                "the sound around it; listen to it. If it is a loud or clipped word or note, leave "
                "it unmarked: a repair removes sound, and cannot restore it. The preset 'declip' "
                "restores clipped sound. If it is an unwanted "
                "sound that recurs, mark its repeats too.",
                "More marks lose most of their sound, though it is like the sound around them.",
            )
        return removed

    def _warn(self, message: str, of_more: str = _MORE_UNCHANGED) -> None:
        """Warn of one mark or, after too many of the kind that `of_more` sums up, only of that."""
        self._warnings[of_more] += 1
        if self._warnings[of_more] <= _MOST_WARNINGS:
            warn(message)
        elif self._warnings[of_more] == _MOST_WARNINGS + 1:
            warn(of_more)
