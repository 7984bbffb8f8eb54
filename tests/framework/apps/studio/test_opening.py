"""What opening a file does to the store, and what the open project makes of its guidance."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import unbraid
from unbraid._apps.project.archive import read_project
from unbraid._apps.project.document import Project
from unbraid._apps.project.repairs import warm_up
from unbraid._apps.studio.exports import export
from unbraid._apps.studio.session import Session
from unbraid._apps.studio.store import import_audio

pytestmark = pytest.mark.usefixtures("sounds")

FORMATS = Path(__file__).parents[3] / "formats"


def box(source, start=0.5):
    return [{"kind": "box", "source": source, "start": start, "end": start + 0.5, "high": 600}]


@pytest.fixture
def session():
    # numba swaps the whole process's warning filters as it compiles. On the solver's thread, that
    # would undo `pytest.warns`.
    warm_up()
    yield (session := Session())
    session.open("")


def opened(session, path="yard.wav"):
    session.open_file(Path(path), Path(path).name)
    return session.current()


def change(current, **fields):
    project = Project.model_validate(current.project.model_dump() | fields)
    assert current.update(project, current.status()["revision"])


def examples(current, **clips):
    files = {name: Path(f"sounds/{clip}/0.wav") for name, clip in clips.items()}
    return [
        {"name": name, "examples": [{"file": import_audio(file, file.name, current.folder)}]}
        for name, file in files.items()
    ]


def test_a_project_that_is_changed_back_has_a_new_revision_which_outlasts_a_restart(session):
    current = opened(session)
    first = current.status()["revision"]
    for strength in (1, 0):
        change(current, repair_strength=strength)
    assert not current.update(current.project, first)
    assert opened(session).status()["revision"] == current.status()["revision"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_project_opens_whole_and_only_once_until_it_is_changed(session, version):
    file = FORMATS / f"project-{version}.unbraid"
    expected, first = read_project(file, Path(), "It"), opened(session, file)
    change(first, task="clean")
    again = opened(session, file)
    assert (again.key, again.project, again.other) == (first.key, expected, None)
    change(again, gestures=[])
    change(again, repair_strength=3)
    copy = opened(session, file)
    assert (copy.project, copy.other.key) == (expected, first.key)
    assert session.store.load(first.key).repair_strength == 3


def test_an_autosave_of_an_earlier_release_is_resumed(session):
    first = opened(session)
    change(first, repair_strength=3)
    (first.folder / "origin.txt").unlink()
    with pytest.warns(unbraid.UnbraidWarning, match="earlier work on yard.wav was restored"):
        assert opened(session).key == first.key


def test_an_autosave_that_cannot_be_read_is_named_and_kept(session):
    document = opened(session).folder / "project.json"
    document.write_text(newer := json.dumps({"format": 99}))
    with pytest.warns(unbraid.UnbraidWarning, match="cannot be read.*upgrade unbraid"):
        assert opened(session).folder != document.parent
    assert document.read_text() == newer


def test_a_renamed_copy_brings_the_example_files_along(session):
    first = opened(session)
    change(first, sources=examples(first, tone="beep"))
    with pytest.warns(unbraid.UnbraidWarning, match="restored"):
        copy = opened(session, shutil.copy("yard.wav", "garden.wav"))
    session.store.discard(first.key)
    assert list(copy.solver.exact().stems) == ["tone", "rest"]


def test_the_demos_library_serves_only_the_demo(session):
    session.open_demo()
    key = session.current().key
    assert session.search("harp")
    opened(session)
    with pytest.raises(unbraid.UnbraidError, match="library"):
        session.search("harp")
    session.open(key)
    assert session.search("harp")


def test_stems_whose_names_differ_only_in_case_are_all_exported(session, cli):
    change(current := opened(session), gestures=[box("Rest")])
    with zipfile.ZipFile(export(current, "stems", Path())) as archive:
        assert {"yard/Rest.wav", "yard/rest-2.wav"} < {*archive.namelist()}
    result = cli("separate", str(export(current, "project", Path())))
    assert "'Rest' and 'rest' differ only in case" in result.err
    assert not Path("separated").exists()


def test_a_preset_with_its_own_stems_uses_the_marks_and_examples_that_fit_them(session):
    current = opened(session)
    sources = examples(current, noise="rain", dog="beep")
    change(current, preset="voice-rnnoise", gestures=[box("dog"), box("noise")], sources=sources)
    request = current.solver.exact().request
    assert ([mark.source for mark in request.marks], [*request.examples]) == (["noise"], ["noise"])
    assert "uses only marks of 'speech' and 'noise'" in " ".join(current.status()["notes"])
    assert [clip["source"] for clip in current.status()["unusedExamples"]] == ["dog"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "clips", "marked", "named"),
    [
        ("paint", {}, ["a"], "split.extra_components"),
        ("paint", {"a": "beep"}, [], "split.penalty"),
        ("paint", {"a": "beep", "b": "rain"}, ["a"], "split.components"),
        ("denoise", {}, [], "split.iterations"),
        ("plca", {"a": "beep", "b": "rain"}, [], "split.rest_components"),
        ("keywords", {"a": "beep", "b": "rain"}, [], "split.rest_smoothing"),
        ("split", {"a": "beep"}, [], "training.steps"),
        ("gmm-map", {"a": "beep", "b": "rain"}, [], "split.iterations"),
        ("paint", {"a": "beep"}, [], "split.penalize_masks"),
        ("paint", {"a": "beep"}, ["b"], "split.spread"),
        ("plca", {"a": "beep"}, [], "split.always_rest"),
        ("keywords", {"a": "beep"}, [], "split.consensus"),
        ("plca-live", {"a": "beep", "b": "rain"}, [], "dictionary.threshold_iterations"),
        ("ar-ml", {"a": "beep", "b": "rain"}, [], "split.iterations"),
    ],
)
def test_parameters_that_are_called_unused_change_nothing(session, preset, clips, marked, named):
    current = opened(session)
    gestures = [box(source) for source in marked]
    change(current, preset=preset, sources=examples(current, **clips), gestures=gestures)
    unused, params = current.status()["unusedParameters"], current.separation_request().graph.params
    assert named in unused

    def samples():
        return [stem.read(0, stem.length) for stem in current.solver.exact().stems.values()]

    before, settings = samples(), {}
    for setting in unused:
        node, name = setting.split(".")
        if type(value := getattr(params[node], name)) in (int, float):
            is_count = type(params[node]).model_fields[name].annotation is int
            settings[setting] = value + 1 if is_count else value / 2 or 0.5
        elif isinstance(value, bool):
            settings[setting] = not value
    change(current, settings=settings)
    np.testing.assert_allclose(samples(), before, atol=1e-6)
