"""The two filters as separators: one for recordings, and one for streams."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from pydantic import Field

from unbraid.plugin import (
    REST,
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Task,
    UnbraidError,
    warn,
)
from unbraid_denoise.bands import PERCENT, Bands
from unbraid_denoise.calibration import exceeds, holds_the_sound
from unbraid_denoise.example import NoiseExample, read_example
from unbraid_denoise.levels import cells_in
from unbraid_denoise.maskers import FilterMasker, PassThroughMasker
from unbraid_denoise.survey import Survey, survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker

_SURVEYED_SECONDS = 90
_ENOUGH_CELLS = cells_in(3)
_CHECKED_SECONDS = 30
_HOLDS_THE_SOUND = (
    "The example of the noise seems to hold the wanted sound too, so {}; give a stretch with only "
    "noise in it. A range is START:END in seconds, so 1:30 is from 1 s to 30 s, and 1m30s:1m32s is "
    "two seconds. If it is only noise, turn off the filter's check_example."
)


class FilterParams(Params):
    """Settings for filtering."""

    most_reduction_db: float = Field(
        40,
        ge=0,
        le=120,
        description="Maximum attenuation of any frequency, in dB. Lower values leave more noise, "
        "and change the wanted sound less.",
    )
    check_example: bool = Field(
        True,
        description="Warn if the example of the noise seems to hold the wanted sound too. "
        "`noise-filter` then also ignores the example.",
        json_schema_extra={"unused_if": {"any_example": False}},
    )
    changing_noise: bool = Field(
        False,
        description="Also remove loud noise that keeps changing, such as crowds, traffic and "
        "animals: use a network that was trained on it, and follow the guide where that agrees "
        "with the example.",
    )


class _Filter(Separator[FilterParams]):
    takes_guide, band_percent = True, PERCENT

    @property
    def _least_gain(self) -> float:
        return float(10 ** (-self.params.most_reduction_db / 20))

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if len(sources) > 1:
            raise UnbraidError(f"{self.name!r} takes one source, the noise; give it no other.")
        return [*(sources or ["noise"]), REST]


class NoiseFilter(_Filter):
    """Attenuates each band by as much as the noise's level accounts for. It needs no example."""

    name = "noise-filter"

    def open(self, task: Task) -> Masker:
        if task.replay is None:  # A stream cannot be surveyed in advance.
            return OnlineNoiseFilter(self.params).open(task)
        bands = Bands(task.grid)
        example = _example(task, bands)
        surveyed = task.sample and _run_survey(task.sample(_SURVEYED_SECONDS), task, bands, example)
        if not surveyed or surveyed.cells < _ENOUGH_CELLS:  # The sample may have missed the sound.
            surveyed = _run_survey(task.replay(), task, bands, example)
        if not surveyed:
            return PassThroughMasker()
        if (
            example
            and self.params.check_example
            and holds_the_sound(example, surveyed.levels, bands)
            and not (self.params.changing_noise and exceeds(example, surveyed.levels, bands))
        ):
            warn(_HOLDS_THE_SOUND.format("it is set aside, and the noise is estimated instead"))
            example = None
        tracker = OfflineTracker(
            task.grid, bands, example, surveyed, changing=self.params.changing_noise
        )
        return FilterMasker(bands, tracker, example, self._least_gain, task.workers)


class OnlineNoiseFilter(_Filter):
    """Attenuates noise in a stream, estimating its level from past audio. It needs no example."""

    name = "online-noise-filter"
    streams = True

    def open(self, task: Task) -> Masker:
        from unbraid_denoise.streaming import StreamMasker  # Importing numba is slow.

        bands = Bands(task.grid)
        example = _example(task, bands)
        if example and self.params.check_example and task.replay:
            # A file must give the same output as a stream, so the example is kept, with a warning.
            end = task.grid.frames_in(_CHECKED_SECONDS)
            head = itertools.takewhile(lambda frames: frames.start < end, task.replay())
            surveyed = _run_survey(head, task, bands, None)
            if surveyed and holds_the_sound(example, surveyed.levels, bands):
                warn(_HOLDS_THE_SOUND.format("some of that sound may go with the noise"))
        tracker = OnlineTracker(task.grid, bands, example, changing=self.params.changing_noise)
        return StreamMasker(bands, tracker, self._least_gain, has_example=bool(example))


def _example(task: Task, bands: Bands) -> NoiseExample | None:
    model = task.models.get(task.stems[0])
    return read_example(model, task.grid, bands) if model else None


def _run_survey(
    blocks: Iterable[Frames], task: Task, bands: Bands, example: NoiseExample | None
) -> Survey | None:
    def powers() -> Iterator[Floats]:
        for frames in blocks:
            task.report(0)  # Nothing is solved yet, but the user may cancel.
            yield bands.power(frames)

    return survey(powers(), task.grid, bands, example)
