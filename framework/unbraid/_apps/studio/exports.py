"""The files that the page can download."""

import math
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from unbraid._apps.project.archive import SUFFIX, write_project
from unbraid._apps.project.document import display_name
from unbraid._apps.project.request import SeparationRequest
from unbraid._apps.project.restoration import CLEANED, REMOVED, restoration_request
from unbraid._apps.project.saving import with_recipes
from unbraid._apps.studio.live_cleaning import live_cleaning
from unbraid._apps.studio.open_project import OpenProject
from unbraid._apps.studio.solver import Result
from unbraid._audio.detection import extension_for
from unbraid._audio.signals import Mix, Signal
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.files import Transaction, numbered, track_name
from unbraid._live.effect import Effect, StreamingEffect
from unbraid._marks.files import save_labels
from unbraid._sources.credits import CREDITS_FILE, credits_text
from unbraid.plugin import Match


def _stems(current: OpenProject, base: Path, extension: str) -> Path:
    result = _finished(current)
    stems = {name: signal.recording(name) for name, signal in result.stems.items()}
    examples = result.request.examples if isinstance(result.request, SeparationRequest) else {}
    clips = (clip for clips in examples.values() for clip in clips)
    with Transaction(overwrite=False) as transaction:
        paths = stem_paths(base, _distinct(stems), extension).values()
        write_stems(stems, dict(zip(stems, paths, strict=True)), transaction, current.file)
        if credits := credits_text(clip for clip in clips if isinstance(clip, Match)):
            transaction.write_text(base / CREDITS_FILE, credits)
    return _zipped(base, f"{base}.stems")


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the names that differ only in case, which many disks take for one file."""
    taken: dict[str, str] = {}
    for name in names:
        free = next(each for each in numbered(name) if each.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def _mix(current: OpenProject, base: Path, extension: str) -> Path:
    """Write what the page plays as After."""
    stems = _finished(current).stems
    if current.project.restores:
        return _write_audio(current, stems[CLEANED], CLEANED, base, extension)
    gains = [current.project.gain(name, list(stems)) for name in stems]
    if len(gains) > 1 and set(gains) == {1}:
        warn("No stem is muted or turned down, so the mix has all the sound of the stems in it.")
    return _write_audio(current, Mix(list(stems.values()), gains), "mix", base, extension)


def _removed(current: OpenProject, base: Path, extension: str) -> Path:
    if not current.project.restores:
        raise UnbraidError("A split removes nothing; export its stems.")
    return _write_audio(current, _finished(current).stems[REMOVED], REMOVED, base, extension)


def _labels(current: OpenProject, base: Path) -> Path:
    project = current.project
    lists = project.repair_marks() if project.restores else project.marks()
    if not (marks := [mark for marks in lists for mark in marks]):
        raise UnbraidError("There are no marks to export; paint some first.")
    seconds = current.mixture.length / current.mixture.format.sample_rate
    save_labels(marks, target := Path(f"{base}.labels.txt"), duration=seconds)
    return target


def _preset(current: OpenProject, base: Path) -> Path:
    target = Path(f"{base}.toml")
    if current.project.restores:
        request = restoration_request(current.project, current.folder)
        graph = request.chain(repairs=any(request.repairs))
    else:
        graph = current.separation_request().graph
    target.write_text(graph.as_toml(graph.description), encoding="utf-8")
    return target


def _vst3(current: OpenProject, base: Path) -> Path:
    project = current.project
    effect = (
        live_cleaning(project, current.folder) if project.restores else _splitting_effect(current)
    )
    effect.export(bundle := Path(f"{base}.vst3"))
    return _zipped(bundle, str(bundle))


def _project(current: OpenProject, base: Path) -> Path:
    project = with_recipes(current.project, current.folder)
    write_project(project, current.folder, target := Path(f"{base}{SUFFIX}"))
    return target


_EXPORTERS: dict[str, Callable[[OpenProject, Path], Path]] = {
    "labels": _labels,
    "preset": _preset,
    "vst3": _vst3,
    "project": _project,
}
"""Each takes the project and a path without an extension, and returns the file that it wrote."""

_AUDIO_EXPORTERS = {"stems": _stems, "mix": _mix, "removed": _removed}
"""These take the audio's extension as well."""


def export(current: OpenProject, kind: str, folder: Path, format: str = "wav") -> Path:
    """Write one kind of export into an empty folder, and return its path.

    Audio equals what `unbraid separate` gives for the project. `format` is as its `--format`.
    """
    base = folder / track_name(Path(display_name(current.project.audio)))
    if kind in _AUDIO_EXPORTERS:
        return _AUDIO_EXPORTERS[kind](current, base, extension_for(format, current.file))
    if kind not in _EXPORTERS:
        raise UnbraidError(f"There is no export called {kind!r}.")
    return _EXPORTERS[kind](current, base)


def _finished(current: OpenProject) -> Result:
    """Wait for the stems, and warn if they lack a repair that the user has asked for."""
    result = current.solver.exact()
    if count := sum(note.failed for note in result.repair_notes):
        warn(f"{count} of the repairs could not be made; the list of repairs says why.")
    return result


def _write_audio(
    current: OpenProject, signal: Signal, name: str, base: Path, extension: str
) -> Path:
    target = Path(f"{base}.{name}.{extension}")
    with Transaction(overwrite=False) as transaction:
        write_stems({name: signal.recording(name)}, {name: target}, transaction, current.file)
    return target


def _splitting_effect(current: OpenProject) -> Effect:
    """Make an effect of the project's preset, with the stems at their gains in the mix."""
    request = current.separation_request()
    effect = StreamingEffect(request.preset, examples=request.examples, settings=request.settings)
    stems = list(effect.gains_db)
    for stem in stems:
        gain = current.project.gain(stem, stems)
        effect.gains_db[stem] = 20 * math.log10(gain) if gain else -math.inf
    return effect


def _zipped(folder: Path, name: str) -> Path:
    """Replace a folder with the archive `name`.zip, and return the archive's path."""
    archive = shutil.make_archive(name, "zip", folder.parent, folder.name)
    shutil.rmtree(folder)
    return Path(archive)
