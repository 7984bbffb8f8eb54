"""The separator `spatial-blind`: a stem for each source position, with no examples."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded
from unbraid.plugin import (
    Frames,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Spectra,
    Task,
    UnbraidError,
    warn,
)
from unbraid_spatial import evidence, full_rank, ilrma
from unbraid_spatial.matrices import Matrices, bins_first
from unbraid_spatial.positions import Locator, Positions
from unbraid_spatial.sampling import sample_frames
from unbraid_spatial.source_models import SourceModels

_STEREO_NAMES = {2: ["left", "right"], 3: ["left", "middle", "right"]}
_MOST_STEMS = 8
_MOST_VALUES = 2**23  # In the sample, so that many channels at a high rate still fit in memory.
_MOST_MATRIX_VALUES = 5_000_000  # In a matrix for each bin and stem. They take about 650 MB in all.
_USUAL_CHANNELS = 8  # Up to this many are never refused, whatever their rate.
_SPAN_SECONDS = 8
_MOST_MOTION = 0.1  # As `Locator.motion` measures it.


class BlindParams(Params):
    """Settings for separating by place alone."""

    stems: int | None = Field(
        None,
        ge=2,
        le=_MOST_STEMS,
        description="Number of sources to separate. By default it is the number of channels. "
        "More sources than channels come out much less clean.",
    )
    iterations: int = Field(
        8,
        ge=1,
        le=1000,
        description="Number of steps that refine the filters. More fit a room more closely, and "
        "take longer.",
    )
    components: int = Field(
        8,
        ge=1,
        le=100,
        description="Number of spectra that model each source. More capture more varied sounds, "
        "but can also fit what leaks in from other sources.",
    )
    sample_seconds: float = Field(
        30,
        ge=2,
        le=120,
        description="Most audio to learn the places from, in seconds. It is drawn from the whole "
        "recording. More is slower, and a little more accurate.",
    )


class BlindSeparator(Separator[BlindParams]):
    """Splits two or more channels into the sources that stand in different places, by ILRMA."""

    name = "spatial-blind"
    output_kind = "spectra"
    min_channels = 2

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return self.stems_for_channels(sources, 2)

    def stems_for_channels(self, sources: Sequence[str], channels: int) -> Sequence[str]:
        count = self.params.stems or channels
        if channels == 2 and count in _STEREO_NAMES:
            return _STEREO_NAMES[count]
        return [f"place-{number + 1}" for number in range(count)]

    def open(self, task: Task) -> Masker:
        """Locate the sources once, in the whole recording, so that each stem keeps its position."""
        grid, count = task.grid, len(task.stems)
        _check_size(task)
        sample = self._sample(task)
        if sample is None:
            return _Unseparated(count)
        if evidence.is_mono(sample):
            raise UnbraidError(
                "The recording's channels all carry the same sound, so its sources cannot be told "
                "apart by place; use the preset 'plca', with an example of each source."
            )
        with single_threaded():
            locator = Locator(sample, grid.frequencies)
            positions = locator.find(count).in_channel_order()
            if locator.motion(positions) > _MOST_MOTION:
                warn(
                    f"Much of the sound comes from other places than the {count} that were found, "
                    "so the stems will hold some of each other. Either the sources move, or there "
                    "are more of them; the preset 'spatial', with an example of each, does better."
                )
            if count > task.channels:
                places = positions.places(sample, grid.frequencies)
                return SpanMasker(
                    _Wiener(places, self.params, task).solve,
                    grid.frames_in(_SPAN_SECONDS),
                    with_spectra=True,
                )
            prior = ilrma.prior_for(locator.pannedness(positions))
            return _Demixing(self._demixer(sample, positions, prior, task))

    def _sample(self, task: Task) -> Spectra | None:
        """Return a sample of the mixture, or None if it has no more than a window of sound."""
        if task.replay is None:
            raise UnbraidError("spatial-blind must first read the whole recording; give it a file.")
        grid = task.grid
        too_few = 2 * grid.span // grid.hop  # The frames that one window of sound can reach.
        fitting = _MOST_VALUES // (task.channels * len(grid.frequencies))
        count = max(min(grid.frames_in(self.params.sample_seconds), fitting), 2 * too_few)
        frames = sample_frames(task.replay(), count, task.rng)
        return bins_first(np.stack(frames, axis=1))[0] if len(frames) > too_few else None

    def _demixer(
        self, sample: Spectra, positions: Positions, prior: float, task: Task
    ) -> ilrma.Demixer:
        frequencies, params = task.grid.frequencies, self.params
        magnitudes = positions.magnitudes(sample, frequencies)
        models = SourceModels(magnitudes, [None] * len(task.stems), params.components, task.rng)
        steering = positions.steering(frequencies)
        return ilrma.fit(sample, steering, magnitudes, models.refit, params.iterations, prior)


def _check_size(task: Task) -> None:
    """Refuse more stems than can be afforded: each costs the square of the number of channels."""
    count, channels = len(task.stems), task.channels
    affordable = _MOST_MATRIX_VALUES // (len(task.grid.frequencies) * channels**2)
    if channels > _USUAL_CHANNELS and count > affordable:
        fewer = f"set 'stems' to the number of sources, up to {min(affordable, _MOST_STEMS)}, or "
        raise UnbraidError(
            f"Finding {count} places in {channels} channels would take too much time and memory; "
            f"{fewer if affordable >= 2 else ''}use fewer channels or a shorter window."
        )


class _Unseparated(Masker):
    """Gives all the sound to the first stem."""

    def __init__(self, stems: int) -> None:
        self._shares = np.eye(stems, dtype=np.float32)[0, :, None, None, None]

    def process(self, frames: Frames) -> Spectra:
        return np.asarray(self._shares * frames.spectra)


class _Demixing(Masker):
    """Applies one linear filter to the whole recording."""

    def __init__(self, demixer: ilrma.Demixer) -> None:
        self._demixer = demixer

    def process(self, frames: Frames) -> Spectra:
        return np.moveaxis(self._demixer.images(np.moveaxis(frames.spectra, 2, 0)), 0, -1)


class _Wiener:
    """A multichannel Wiener filter that follows the levels, for more sources than channels."""

    def __init__(self, places: Matrices, params: BlindParams, task: Task) -> None:
        self._places, self._params, self._task = places, params, task

    def solve(self, span: Span) -> Spectra:
        assert span.spectra is not None
        mixture, level = bins_first(span.spectra)
        equal = np.ones((len(mixture), len(self._task.stems), mixture.shape[2]), np.float32)
        with single_threaded():
            _, variances = full_rank.fit(
                mixture,
                self._places,
                equal,
                lambda m: m,
                self._params.iterations,
                learn_places=False,
            )
            images = full_rank.images(mixture, self._places, variances)
        images *= level
        return np.moveaxis(images, 0, -1)
