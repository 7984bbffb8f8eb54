"""Taking the noise out of a project's recording, in a pass that can be paused."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from unbraid._apps.project.document import Project, display_name
from unbraid._apps.project.request import clip_argument, preset_argument
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import collecting_warnings
from unbraid._graph.cleaning import kept_output, share_left_by
from unbraid._graph.graph import Graph
from unbraid._graph.overrides import with_link
from unbraid._graph.schema import NOISE
from unbraid._run.job import denoising_job
from unbraid._run.separation import Separation
from unbraid.plugin import Match

PRESET, LIVE_PRESET = "denoise", "denoise-live"
"""The presets that clean a project's recording, and that its VST3 plugin runs."""


@dataclass(frozen=True)
class CleaningRequest:
    """The inputs of the denoising pass. The reduction is applied afterwards, so is not here."""

    name: str
    """The recording's name, for messages."""
    noise: Sequence[str | Match]
    preset: str | Path
    recipe: str | None
    settings: Mapping[str, object]


def cleaning_request(
    project: Project, media: Path, settings: Mapping[str, object] | None = None
) -> CleaningRequest | None:
    """Build the request for a project whose audio is in `media`, or None if it is not cleaned."""
    if (cleaning := project.cleaning) is None or not cleaning.enabled:
        return None
    preset: str | Path = PRESET
    if cleaning.recipe is not None:
        # In a folder of its own, since the recipe for splitting may have the same name.
        (folder := media / "cleaning").mkdir(exist_ok=True)
        preset = preset_argument(PRESET, cleaning.recipe, folder)
    return CleaningRequest(
        display_name(project.audio),
        [clip_argument(clip, media) for clip in cleaning.noise],
        preset,
        cleaning.recipe,
        with_link({}, cleaning.link) | dict(settings or {}),
    )


class Cleaner:
    """Splits a recording into sound and noise once, and then mixes the two for any amount.

    Args:
        request: How to split it.
        graph: The request's preset.
        recording: The noisy recording.
        folder: The folder for the temporary files.

    Attributes:
        warnings: Warnings for the user. The list is complete once `run` has returned.
        grouping_note: Which channels were linked, if that was automatic. `run` sets it.
    """

    def __init__(
        self, request: CleaningRequest, graph: Graph, recording: Track, folder: Path
    ) -> None:
        self.request, self.warnings, self.grouping_note = request, list[str](), ""
        self._graph, self._recording, self._folder = graph, recording, folder
        self._sound, self._noise = Track(recording.format, folder), Track(recording.format, folder)
        self._blocks: Iterator[None] | None = None

    def run(self, progress: Callable[[float], None]) -> None:
        """Do what is left of the work. If `progress` raises, a later call goes on from there."""
        with collecting_warnings() as warnings:
            try:
                self._blocks = self._blocks or self._split(*self._open(progress))
                for _ in self._blocks:
                    progress(self._sound.length / self._recording.length)
            finally:
                self.warnings += warnings

    def cleaned(self, reduce_db: float | None) -> Signal:
        """Return the recording with its noise turned down, as `denoise` does with `reduce`."""
        return Mix([self._sound, self._noise], [1, share_left_by(reduce_db)])

    def _open(self, progress: Callable[[float], None]) -> tuple[Separation, str]:
        """Start the separation, and return it with the name of its kept output.

        If the preset is a chain, its earlier steps may run to the end here, and cannot be paused.
        """
        request, is_open = self.request, False
        job = denoising_job(self._graph, list(request.noise) or None, None, None, None)
        recording = self._recording.recording(request.name)
        job.check_recording(recording)
        separation = Separation(
            job,
            recording,
            job.sources.learn_from_recording(recording),
            lambda *_: None if is_open else progress(0),
            folder=self._folder,
        )
        is_open = True
        return separation, kept_output(job.plan)

    def _split(self, separation: Separation, kept: str) -> Iterator[None]:
        """Fill the tracks of the sound and the noise, and yield after each block."""
        for stems in separation.blocks():
            self._sound.append(stems[kept])
            self._noise.append(stems.get(NOISE, 0 * stems[kept]))
            yield
        self.grouping_note = separation.run.grouping_note
