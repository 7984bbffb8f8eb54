"""Turning a project into the arguments of a separation, for the studio and the command line."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from unbraid._apps.project.document import Project, ProjectClip
from unbraid._audio.recording import count_channels
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.files import file_name
from unbraid._graph.build import load_graph
from unbraid._graph.correction import other_use, stems_to_correct
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.planning import make_plan
from unbraid._graph.presets import catalog
from unbraid._graph.registry import Registry
from unbraid._graph.schema import MARKS_CORRECT
from unbraid._marks.shapes import Mark, erases
from unbraid.plugin import Match


@dataclass(frozen=True)
class SeparationRequest:
    """The arguments of one separation. Two requests are equal if they give the same stems."""

    audio: Path
    preset: str | Path
    settings: Mapping[str, object]
    examples: Mapping[str, Sequence[str | Match]]
    gestures: Sequence[Sequence[Mark]]
    recipe: str | None
    graph: Graph = field(compare=False)
    notes: Sequence[str] = field(compare=False)
    """A sentence about each kind of guidance that was left out because the preset cannot use it."""

    @property
    def marks(self) -> list[Mark]:
        """The marks of all the gestures, in the order in which they were made."""
        return [mark for gesture in self.gestures for mark in gesture]


def separation_request(
    project: Project, media: Path, *, allow_vst3: bool = False
) -> SeparationRequest:
    """Build the request for a project whose audio files are in the folder `media`.

    Examples and marks that the preset cannot use are left out, with a note. They stay in the
    project, in case the user chooses another preset.
    """
    preset = preset_argument(project.preset, project.recipe, media)
    settings = project.settings
    graph = load_graph(preset, settings, allow_vst3=allow_vst3)
    if graph.marks_correct and not project.marks_correct:  # They steer it, as when it was saved.
        settings = settings | {MARKS_CORRECT: False}
        graph = load_graph(preset, settings, allow_vst3=allow_vst3)
    given = {
        source.name: [clip_argument(clip, media) for clip in source.examples]
        for source in project.sources
        if source.examples
    }
    own = own_sources(graph)
    taken = given if graph.takes_any_source else own.learned
    gestures, notes = _without_unpainted_sources(list(project.marks())), []
    if unused := [name for name in given if name not in taken]:
        notes.append(f"The preset {graph.name!r} takes no example of {listing(unused, 'or')}.")
    examples = {name: clips for name, clips in given.items() if name in taken}
    audio = media / project.audio
    marked = correctable_stems(graph, examples, audio) if graph.is_corrected else own.marked
    if gestures and not (graph.takes_marks or project.marks_correct):
        notes.append(
            f"The preset {graph.name!r} did not use marks when this project was saved, so they "
            "are left out; change any mark in the studio, and they will correct its stems."
        )
        gestures = []
    elif gestures and marked is not None and len(marked) < 2 and graph.is_corrected:
        notes.append(f"The preset {graph.name!r} has no stems for marks to correct.{other_use()}")
        gestures = []
    elif marked is not None:
        fitting = {None, *marked}
        usable = _filtered(gestures, lambda mark: {mark.source, mark.on} <= fitting)
        if usable != gestures:
            notes.append(
                f"The preset {graph.name!r} uses only marks of {listing(marked)}, so the "
                "others are left out; mark those, or choose another preset."
            )
        gestures = usable
    return SeparationRequest(
        audio, preset, settings, examples, gestures, project.recipe, graph, notes
    )


def correctable_stems(graph: Graph, given: Collection[str], audio: Path) -> list[str] | None:
    """Name the stems that marks can correct, or return None if the preset cannot run as it is."""
    with suppress(UnbraidError):
        channels = count_channels(audio, None) if graph.stems_depend_on_channels else None
        return stems_to_correct(make_plan(graph, given, channels=channels))
    return None


class OwnSources(NamedTuple):
    """The names that a preset gives to sources, whatever the user calls theirs."""

    learned: list[str]
    """Those that it takes an example of."""
    marked: list[str] | None
    """Those that marks may name. None if marks may name any source."""


def own_sources(graph: Graph) -> OwnSources:
    """Find the sources that a preset names, or that it takes from the stems of a guide."""
    learned, marked = [*graph.named_sources], [*graph.named_sources]
    with suppress(UnbraidError):  # It may need sources from the user before it has any stems.
        for plan, node in make_plan(graph, graph.named_sources).separators:
            learned += plan.sources[node.name] if node.model and node.guide else []
            marked += plan.stem_names(node) if node.separator.takes_marks else []
    takers = [node for node in graph.separators if node.separator.takes_marks]
    is_open = any(_has_users_sources(graph, node) for node in takers)
    return OwnSources([*dict.fromkeys(learned)], None if is_open else [*dict.fromkeys(marked)])


def _has_users_sources(graph: Graph, node: SeparatorNode) -> bool:
    """Tell whether the user names a separator's sources, directly or through its guide."""
    guide = graph.graph_of(node).guide_of(node)
    return _has_users_sources(graph, guide) if guide else node.sources is None


def preset_argument(name: str, recipe: str | None, media: Path) -> str | Path:
    """Return the name of a project's preset, or the path of its recipe, written into `media`.

    A name must be that of an installed preset, or a chain of those, so that a project cannot point
    at any other file.
    """
    if recipe is None:
        known = catalog(Registry())
        for part in [name] if name in known else name.split("+"):
            if part not in known:
                raise UnbraidError(f"No preset is called {part!r}; {suggest(part, known)}")
        return name
    path = media / f"{file_name(name)}.toml"
    if not path.exists() or path.read_bytes() != recipe.encode():
        path.write_bytes(recipe.encode())
    return path


def clip_argument(clip: ProjectClip, media: Path) -> str | Match:
    """Convert a clip to the form that `separate` takes: a `Match`, a path, or PATH@START:END."""
    if clip.id:
        credits = clip.model_dump(exclude={"file", "start", "end"})
        return Match(audio=media / clip.file, **credits)
    if clip.end is None:
        return str(media / clip.file)
    return f"{media / clip.file}@{clip.start or 0:.6f}:{clip.end:.6f}"


def _without_unpainted_sources(gestures: list[list[Mark]]) -> list[list[Mark]]:
    """Drop the marks of sources that have only eraser strokes, or each would get a stem."""
    painted = {mark.source for gesture in gestures for mark in gesture if not erases(mark)}
    return _filtered(gestures, lambda mark: mark.source in painted)


def _filtered(gestures: list[list[Mark]], keeps: Callable[[Mark], bool]) -> list[list[Mark]]:
    kept = ([*filter(keeps, gesture)] for gesture in gestures)
    return [gesture for gesture in kept if gesture]
