"""The schema of `project.json`, which names only the project's own audio and holds no code."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, JsonValue

from unbraid._base.errors import UnbraidError
from unbraid._graph.linking import parse_link
from unbraid._graph.schema import validated
from unbraid._marks.native import read_mark
from unbraid._marks.shapes import Mark, check_count
from unbraid.plugin import Params

FORMAT = 3
MAX_BYTES = 64 * 2**20

DEFAULT_PRESET = "paint"
"""The preset that splits a project's recording until the user chooses another."""

NOISE_STEP = "denoise"
"""The name of the step that cleans up noise, and the preset that it uses by default."""

PresetName = Annotated[str, Field(pattern=r"^[^\x00-\x1f/\\]{1,100}$")]

MediaName = Annotated[str, Field(pattern=r'^[0-9a-f]{16}-[^\x00-\x1f/\\:*?"<>|]{1,200}$')]
"""The name of an audio file in a project: 16 hex digits of its SHA-256, `-`, and the user's name.
"""


class ProjectClip(Params):
    """One clip of a source's example: an audio file, or from `start` to `end` seconds of one."""

    file: MediaName
    start: float | None = Field(None, ge=0, le=1e9)
    end: float | None = Field(None, gt=0, le=1e9)
    id: str = ""
    """Set only for a clip that a keyword search found, as are the credits in the fields below."""
    title: str = ""
    author: str = ""
    licence: str = ""
    url: str = ""


class ProjectSource(Params):
    """A source that the user has named, with an index into the page's colours, and its clips."""

    name: str = Field(min_length=1)
    colour: int = Field(0, ge=0)
    examples: list[ProjectClip] = Field([])


class StemLevel(Params):
    """A stem's gain, mute and solo in the studio's mix."""

    gain_db: float = Field(0, ge=-80, le=20)
    mute: bool = False
    solo: bool = False


class Treatment(Params):
    """A cleaning preset as a project uses it. The fields are kept while `enabled` is off."""

    enabled: bool = True
    preset: PresetName
    recipe: str | None = None
    """The preset's TOML text. If it is set, it is used instead of the installed preset."""
    settings: dict[str, JsonValue] = Field({})
    reduce_db: float | None = Field(None, ge=0, le=200)
    """How far to turn down what the preset removes. None takes out all that is found."""


class CleaningStep(Treatment):
    """The treatment of a fault other than noise."""

    name: str = Field(pattern=r"^[^\x00-\x1f/\\.]{1,100}$")
    after_noise: bool = False
    """Whether it runs after the noise is cleaned up."""


class Cleaning(Treatment):
    """How the noise is cleaned up."""

    preset: PresetName = NOISE_STEP
    noise: list[ProjectClip] = Field([])
    """Examples of the noise on its own. With none, it is estimated from the recording."""
    link: Annotated[str, BeforeValidator(parse_link)] | None = None
    """Which channels are linked. With None, the preset decides."""


class ProjectFinding(Params):
    """A `Finding` as the studio shows it. It has no effect on the sound."""

    kind: str
    text: str
    """The finding and its places, in words."""
    nature: Literal["fault", "doubt", "measurement"]
    """A doubt is something that may be intended."""
    step: str | None = None
    """The name of the step that treats it."""
    times: list[tuple[float, float]] = Field([])
    hertz: tuple[float, float] | None = None


class Inspection(Params):
    """What was found in the recording."""

    pending: Literal["treat", "list"] | None = None
    """Set until the findings are in. With "treat", the steps for faults are then switched on."""
    findings: list[ProjectFinding] = Field([])


class PresetChoices(Params):
    """The `recipe` and `settings` that a project had when it last used a preset."""

    recipe: str | None = None
    settings: dict[str, JsonValue] = Field({})


class Project(Params):
    """The contents of `project.json`. `audio` is the recording, and `mix` is keyed by stem.

    The tasks `clean` and `repair` give the same result, from `steps`, `cleaning` and `repairs`. The
    task `split` uses the fields from `sources` on. Each task keeps the fields of the others.
    """

    format: Literal[3] = 3
    audio: MediaName
    task: Literal["clean", "repair", "split"] | None = None
    """What the user is doing. Until they have chosen, it is None, which runs as `split` does."""
    inspection: Inspection | None = None
    steps: list[CleaningStep] = Field([], max_length=60)
    cleaning: Cleaning | None = None
    repairs: list[list[dict[str, JsonValue]]] = Field([])
    """The repairs' marks as JSON, in layers. A layer's input is the previous layer's output."""
    repair_strength: float = Field(0, ge=-10, le=10)
    """How aggressively the repairs remove the sound inside their marks."""
    sources: list[ProjectSource] = Field([], max_length=64)
    gestures: list[list[dict[str, JsonValue]]] = Field([])
    """The marks as JSON, a list for each drag. One drag of the harmonic brush makes several marks.
    """
    marks_correct: bool = True
    """Whether the marks correct a preset that takes none itself. Before format 3 they did not."""
    preset: PresetName = DEFAULT_PRESET
    recipe: str | None = None
    """The preset's TOML text. If it is set, it is used instead of the installed preset of that
    name.
    """
    settings: dict[str, JsonValue] = Field({})
    other_presets: dict[str, PresetChoices] = Field({})
    """What was changed in presets that are not in use, by name, for when they are chosen again."""
    mix: dict[str, StemLevel] = Field({})

    @property
    def media(self) -> list[str]:
        """The names of the audio files that the project uses: the recording, then the examples."""
        clips = [clip for source in self.sources for clip in source.examples]
        clips += self.cleaning.noise if self.cleaning else []
        return list(dict.fromkeys([self.audio, *(clip.file for clip in clips)]))

    @property
    def restores(self) -> bool:
        """Whether the task gives one cleaned and repaired recording, rather than a split."""
        return self.task in ("clean", "repair")

    @property
    def treatments(self) -> dict[str, Treatment]:
        """All the steps by name, on or off, in running order. That for noise is among them."""
        before = {step.name: step for step in self.steps if not step.after_noise}
        after = {step.name: step for step in self.steps if step.after_noise}
        return {**before, **({NOISE_STEP: self.cleaning} if self.cleaning else {}), **after}

    def marks(self) -> Iterator[list[Mark]]:
        """Parse and yield the marks of each gesture."""
        return _parsed(self.gestures, "gesture")

    def repair_marks(self) -> Iterator[list[Mark]]:
        """Parse and yield the marks of each layer of repairs."""
        return _parsed(self.repairs, "repair layer")

    def gain(self, stem: str, stems: list[str]) -> float:
        """Return the linear gain of `stem` when `stems` are mixed, allowing for mute and solo."""
        level = self.mix.get(stem, StemLevel())
        any_solo = any(self.mix[name].solo for name in stems if name in self.mix)
        heard = level.solo if any_solo else not level.mute
        return 10 ** (level.gain_db / 20) if heard else 0


def _parsed(lists: list[list[dict[str, JsonValue]]], noun: str) -> Iterator[list[Mark]]:
    check_count(sum(map(len, lists)), "The project")
    for number, entries in enumerate(lists, 1):
        yield [read_mark(entry, f"{noun} {number}") for entry in entries]


def display_name(media: str) -> str:
    """Return the user's name for a project's audio file, without the digest in front."""
    return media.partition("-")[2]


def parse_project(text: str | bytes, name: str) -> Project:
    """Parse and check `project.json`, marks included. `name` is what errors call it."""
    try:
        fields: Any = json.loads(text)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise UnbraidError(f"{name} is not a project, or is damaged; save it again.")
    if isinstance(version := fields.get("format"), int) and version > FORMAT:
        raise UnbraidError(
            f"{name} is in project format {version}, and this unbraid reads up to {FORMAT}; "
            "upgrade unbraid."
        )
    try:
        project = validated(Project, _migrated(fields))
        list(chain(project.marks(), project.repair_marks()))  # Checks each mark.
        project.model_dump_json()  # Fails on text that could not be saved again.
    except (UnbraidError, ValueError) as error:
        raise UnbraidError(f"{name} is not valid. {error}") from error
    if len({source.name for source in project.sources}) < len(project.sources):
        raise UnbraidError(f"{name} has two sources with the same name; rename one.")
    if len({NOISE_STEP, *(step.name for step in project.steps)}) <= len(project.steps):
        raise UnbraidError(f"{name} has two steps with the same name; rename one.")
    return project


def _migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """Bring a document up to the present format.

    Format 1 had no tasks: it was always a split. Format 2 lacked only fields whose defaults change
    nothing: `other_presets`, `inspection`, `steps`, and the cleaning's `preset` and `settings`.
    In both, a preset that takes no marks ignored them.
    """
    if (version := fields.get("format", 1)) == 1:
        fields = {"task": "split", **fields}
    changes = {"format": FORMAT, "marks_correct": not fields.get("gestures")}
    return fields | changes if version in (1, 2) else fields
