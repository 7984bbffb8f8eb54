"""One step of a project's cleaning: its request, and a pass that can be paused."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from unbraid._apps.project.document import (
    NOISE_STEP,
    Cleaning,
    Project,
    ProjectClip,
    Treatment,
    display_name,
)
from unbraid._apps.project.request import clip_argument, preset_argument
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import UnbraidError, collecting_warnings, listing
from unbraid._base.files import file_name
from unbraid._graph.cleaning import kept_output, share_left_by
from unbraid._graph.nodes import StepNode
from unbraid._graph.overrides import with_link
from unbraid._graph.schema import NOISE, TOP_KEYS
from unbraid._run.job import denoising_job
from unbraid._run.separation import Separation
from unbraid._sources.downloads import Downloads
from unbraid._sources.earlier_steps import EarlierSteps
from unbraid._sources.examples import Clip, find_clips
from unbraid._sources.learner import prepare
from unbraid.plugin import Match

PRESET, SPEECH_PRESET, LIVE_PRESET = NOISE_STEP, "voice", "denoise-live"
"""The presets that clean up noise: in any sound, in speech, and in a VST3 plugin."""


@dataclass(frozen=True)
class CleaningRequest:
    """The inputs of one step's pass. The reduction is applied afterwards, so is not here."""

    name: str
    """The recording's name, for messages."""
    noise: Sequence[str | Match]
    preset: str | Path
    recipe: str | None
    settings: Mapping[str, object]


@dataclass(frozen=True)
class StepRequest:
    """A step that is switched on: its name, its pass, and how much of the result is used."""

    name: str
    cleaning: CleaningRequest
    reduce_db: float | None


def step_requests(
    project: Project, media: Path, settings: Mapping[str, object] | None = None
) -> list[StepRequest]:
    """List the steps that are on, in running order, for a project whose audio is in `media`.

    Each of `settings` goes to the step that it names first, or else to the step for noise.
    """
    enabled = {name: each for name, each in project.treatments.items() if each.enabled}
    changes = _by_step(settings or {}, list(enabled))
    requests: list[StepRequest] = []
    for name, treatment in enabled.items():
        own, noise = dict[str, object](treatment.settings), []
        if isinstance(treatment, Cleaning):
            own = with_link(own, treatment.link)
            treated = project.audio if requests else None
            noise = [_example(clip, media, treated) for clip in treatment.noise]
        request = CleaningRequest(
            display_name(project.audio),
            noise,
            treatment_preset(name, treatment, media),
            treatment.recipe,
            own | changes[name],
        )
        requests.append(StepRequest(name, request, treatment.reduce_db))
    return requests


def treatment_preset(name: str, treatment: Treatment, media: Path) -> str | Path:
    """Return the name of a step's preset, or the path of its recipe, written under `media`."""
    if treatment.recipe is not None:
        # In a folder of its own, since another recipe may have the same name.
        (media := media / "cleaning" / file_name(name)).mkdir(parents=True, exist_ok=True)
    return preset_argument(treatment.preset, treatment.recipe, media)


def _example(clip: ProjectClip, media: Path, treated: str | None) -> str | Match:
    """Convert a clip. One of the file `treated` is cut from what the earlier steps made of it."""
    if clip.file == treated and clip.end is not None:
        return f"{clip.start or 0:.6f}:{clip.end:.6f}"
    return clip_argument(clip, media)


def _by_step(settings: Mapping[str, object], steps: Sequence[str]) -> dict[str, dict[str, object]]:
    """Share out settings. `STEP.PARAM` is short for `STEP.STEP.PARAM`, as it is for `restore`."""
    shared: dict[str, dict[str, object]] = {name: {} for name in steps}
    for key, value in settings.items():
        step, _, inner = key.partition(".")
        if step in shared and inner:
            shared[step][inner if "." in inner or inner in (*TOP_KEYS, "reduce") else key] = value
        elif NOISE_STEP in shared:
            shared[NOISE_STEP][key] = value
        else:
            advice = f", or write STEP.NODE.PARAM for {listing(steps, 'or')}" if steps else ""
            raise UnbraidError(
                f"The project does not clean up noise, so it has no {key!r} to set; leave out "
                f"--set and --link{advice}."
            )
    return shared


class Cleaner:
    """Splits a recording into sound and fault once, and then mixes the two for any amount.

    Args:
        request: How to split it.
        steps: The chain's steps up to the request's own, which is the last.
        recording: The output of the step before, or else the recording as it was opened.
        folder: The folder for the temporary files.

    Attributes:
        warnings: Warnings for the user. The list is complete once `run` has returned.
        grouping_note: Which channels were linked, if that was automatic. `run` sets it.
        summary: What the step did, at its full amount. `run` sets it.
    """

    def __init__(
        self, request: CleaningRequest, steps: Sequence[StepNode], recording: Signal, folder: Path
    ) -> None:
        self.request, self.warnings, self.grouping_note = request, list[str](), ""
        self.summary = ""
        self._steps, self._recording, self._folder = steps, recording, folder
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
        """Return the recording with its fault turned down, as `denoise` does with `reduce`."""
        return Mix([self._sound, self._noise], [1, share_left_by(reduce_db)])

    def removed(self, reduce_db: float | None) -> Signal:
        """Return what `cleaned` lacks."""
        return Mix([self._noise], [1 - share_left_by(reduce_db)])

    def _open(self, progress: Callable[[float], None]) -> tuple[Separation, str]:
        """Start the separation, and return it with the name of its kept output.

        If the preset is a chain, its earlier steps may run to the end here, and cannot be paused.
        """
        request, is_open = self.request, False
        noise = [*map(self._passed, find_clips(NOISE, request.noise))] if request.noise else None
        job = denoising_job(self._steps[-1].graph, noise, None, None, None)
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

    def _passed(self, clip: Clip) -> Clip:
        """Pass an example from a file through the earlier steps, as a chain does."""
        route = [(step, step.name) for step in self._steps[:-1]]
        if clip.needs_mixture or not route:
            return clip
        example = clip.open(NOISE, None, None, Downloads())
        passed = EarlierSteps(prepare).passed(route, clip.identity, example, {})
        return Clip(dataclasses.replace(passed, name=example.name))

    def _split(self, separation: Separation, kept: str) -> Iterator[None]:
        """Fill the tracks of the sound and the noise, and yield after each block."""
        for stems in separation.blocks():
            self._sound.append(stems[kept])
            self._noise.append(stems.get(NOISE, 0 * stems[kept]))
            yield
        self.grouping_note = separation.run.grouping_note
        self.summary = " ".join(note for note in separation.notes if note != self.grouping_note)
