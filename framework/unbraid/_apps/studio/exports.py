"""The files that the page can download."""

import math
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from unbraid._apps.project.archive import SUFFIX, write_project
from unbraid._apps.project.document import display_name
from unbraid._apps.project.request import with_recipe
from unbraid._apps.studio.open_project import OpenProject
from unbraid._apps.studio.tracks import Track
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction, track_name
from unbraid._live.effect import Effect
from unbraid._marks.files import save_labels
from unbraid._sources.credits import CREDITS_FILE, credits_text
from unbraid.plugin import Match


def _stems(current: OpenProject, base: Path) -> Path:
    result = current.solver.exact()
    stems = {name: track.recording(name) for name, track in result.stems.items()}
    clips = (clip for clips in result.request.examples.values() for clip in clips)
    with Transaction(overwrite=False) as transaction:
        write_stems(stems, stem_paths(base, stems, "wav"), transaction, current.file)
        if credits := credits_text(clip for clip in clips if isinstance(clip, Match)):
            transaction.write_text(base / CREDITS_FILE, credits)
    return _zipped(base, f"{base}.stems")


def _mix(current: OpenProject, base: Path) -> Path:
    stems = current.solver.exact().stems
    mix = Track(current.mixture.format, base.parent)
    gains = np.array([current.project.gain(name, list(stems)) for name in stems], np.float32)
    passes = (track.recording(name).blocks() for name, track in stems.items())
    for blocks in zip(*passes, strict=True):
        mix.append(np.tensordot(gains, blocks, 1))
    with Transaction(overwrite=False) as transaction:
        target = Path(f"{base}.mix.wav")
        write_stems({"mix": mix.recording("mix")}, {"mix": target}, transaction, current.file)
    return target


def _labels(current: OpenProject, base: Path) -> Path:
    if not (marks := [mark for gesture in current.project.marks() for mark in gesture]):
        raise UnbraidError("There are no marks to export; paint some first.")
    save_labels(marks, target := Path(f"{base}.labels.txt"))
    return target


def _preset(current: OpenProject, base: Path) -> Path:
    graph, target = current.separation_request().graph, Path(f"{base}.toml")
    target.write_text(graph.as_toml(graph.description), encoding="utf-8")
    return target


def _vst3(current: OpenProject, base: Path) -> Path:
    request = current.separation_request()
    effect = Effect(request.preset, examples=request.examples, settings=request.settings)
    stems = list(effect.gains_db)
    for stem in stems:
        gain = current.project.gain(stem, stems)
        effect.gains_db[stem] = 20 * math.log10(gain) if gain else -math.inf
    effect.export(bundle := Path(f"{base}.vst3"))
    return _zipped(bundle, str(bundle))


def _project(current: OpenProject, base: Path) -> Path:
    try:
        project = with_recipe(current.project, current.separation_request().graph)
    except UnbraidError:  # An invalid setting must not keep the marks from being saved.
        project = current.project
    write_project(project, current.folder, target := Path(f"{base}{SUFFIX}"))
    return target


_EXPORTERS: dict[str, Callable[[OpenProject, Path], Path]] = {
    "stems": _stems,
    "mix": _mix,
    "labels": _labels,
    "preset": _preset,
    "vst3": _vst3,
    "project": _project,
}
"""Each takes the project and a path without an extension, and returns the file that it wrote."""


def export(current: OpenProject, kind: str, folder: Path) -> Path:
    """Write one kind of export into an empty folder, and return its path.

    Audio is solved from scratch, so that it equals what `unbraid separate` gives for the project.
    """
    if kind not in _EXPORTERS:
        raise UnbraidError(f"There is no export called {kind!r}.")
    return _EXPORTERS[kind](current, folder / track_name(Path(display_name(current.project.audio))))


def _zipped(folder: Path, name: str) -> Path:
    """Replace a folder with the archive `name`.zip, and return the archive's path."""
    archive = shutil.make_archive(name, "zip", folder.parent, folder.name)
    shutil.rmtree(folder)
    return Path(archive)
