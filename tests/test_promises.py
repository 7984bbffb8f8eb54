"""What a release promises to keep: its public surface, and the files that it wrote."""

import contextlib
import dataclasses
import importlib
import inspect
import json
import shutil
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer

import unbraid
from tests.formats.make import (
    BATCH_OPTIONS,
    HERE,
    LIGHT,
    MARKS,
    RATE,
    SAMPLES,
    STATE_CHAIN,
    split_state,
    write_sounds,
)
from tests.support import SHIPPED_PRESETS, beeps, hiss, snr
from unbraid._apps.cli import app
from unbraid._apps.project.archive import read_project
from unbraid._apps.studio.routes import api
from unbraid._audio.pcm import Format
from unbraid._engine.pipeline import Pipeline
from unbraid._graph import schema
from unbraid._graph.build import load_graph
from unbraid._graph.planning import make_plan
from unbraid._graph.registry import Registry
from unbraid._vst3.contents import read_contents
from unbraid._vst3.state import StateFile
from unbraid.plugin import _hooks

SURFACE = Path(__file__).with_name("public-surface.txt")
TONE = beeps(0.75, RATE)[:, RATE // 4 :]


def call(name, function):
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    plain = [
        p.replace(default=...) if callable(p.default) and p.default is not p.empty else p
        for p in plain
    ]
    return f"{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("unbraid")]
    has_constructor = dataclasses.is_dataclass(cls) or any("__init__" in vars(b) for b in ours)
    if has_constructor and cls is not unbraid.Stems:  # Only `separate` makes those.
        yield call(name, cls)
    else:
        yield name
    keys = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    for key in sorted(keys - {"model_config"}):
        if key == "__call__" or not key.startswith("_"):
            value = getattr(cls, key, None)
            is_method = inspect.isfunction(value) and not dataclasses.is_dataclass(value)
            yield call(f"{name}.{key}", value) if is_method and key in dir(cls) else f"{name}.{key}"


def surface():
    for module in ("unbraid", "unbraid.plugin", "unbraid.numerics", "unbraid.testing"):
        for key in importlib.import_module(module).__all__:
            name, value = f"{module}.{key}", getattr(importlib.import_module(module), key)
            if inspect.isclass(value):
                yield from members(name, value)
            else:
                yield call(name, value) if inspect.isfunction(value) else name
    yield from (f"hook {name}" for name in vars(_hooks) if name.startswith("unbraid_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for option in command.params:
            yield f"command {name} {' '.join(option.opts)}{' (required)' * option.required}"
    yield from (f"route {min(route.methods)} {route.path}" for route in api.routes)
    yield from (f"preset {path.stem}" for path in SHIPPED_PRESETS)
    for keys in (
        "Document",
        "StepKeys",
        "SourceKeys",
        "ModelKeys",
        "SeparatorKeys",
        "PostfilterKeys",
        "BlendKeys",
        "MixKeys",
    ):
        yield from (f"key {keys}.{key}" for key in getattr(schema, keys).model_fields)
    for component in (o.item for o in Registry().components if o.plugin.startswith("unbraid_")):
        yield f"{component.role} {component.name}"
        for key in component.params_class.model_fields:
            yield f"{component.role} {component.name} {key}"


def test_the_public_surface_is_as_listed():
    """A line that is gone or changed breaks programs. A new one is a new promise: add it."""
    listed, found = set(SURFACE.read_text().splitlines()), set(surface())
    assert sorted(listed - found) == []
    assert sorted(found - listed) == []


def test_each_format_has_a_sample_of_its_present_version():
    assert [name for name in SAMPLES if not (HERE / name).exists()] == []


@pytest.fixture(autouse=True)
def _sounds():
    write_sounds()


def test_model_1():
    model = unbraid.load_model(HERE / "model-1.model")
    assert (model.clips, model.arrays["spectra"].shape) == (("room.wav",), (2, 65))
    stems = unbraid.separate("mix.wav", preset="keywords", models={"hiss": model}, settings=LIGHT)
    assert snr(TONE, stems["rest"]) > snr(TONE, sum(stems.values())) + 2


def test_preset_1():
    graph = load_graph(HERE / "preset-1.toml")
    assert graph.settings["split"]["rest_penalty"] == 0.08
    stems = unbraid.separate(
        "mix.wav", preset=HERE / "preset-1.toml", examples={"noise": "room.wav"}
    )
    assert all(stem.any() for stem in stems.values())


def test_preset_1_chain():
    graph = load_graph(path := HERE / "preset-1-chain.toml")
    found = [(step.name, step.reduce_db, step.graph.link) for step in graph.steps]
    assert found == [("denoise", 12, "auto"), ("podcast-live", None, "none"), ("hpss", None, "all")]
    stems = unbraid.denoise(beeps(5) + hiss(5), sample_rate=16_000, preset=path)
    assert snr(beeps(5), stems["speech"]) == pytest.approx(10.827, abs=0.02)


def test_marks_1():
    assert unbraid.load_labels(HERE / "marks-1.json") == MARKS


def test_project_1(cli):
    assert cli("separate", str(HERE / "project-1.unbraid")).code == 0
    assert snr(TONE[0], soundfile.read("separated/project-1/tone.wav")[0]) > 8
    assert "CC0" in Path("separated/project-1/credits.txt").read_text()


def test_project_1_opens_as_a_split():
    project = read_project(HERE / "project-1.unbraid", Path(), "It")
    assert (project.format, project.task, project.cleaning) == (3, "split", None)
    assert (list(project.marks()), project.repairs) == ([MARKS], [])


@pytest.mark.parametrize(("version", "others"), [(2, {}), (3, {"plca": {"split.iterations": 7}})])
def test_project_with_tasks(cli, version, others):
    file = HERE / f"project-{version}.unbraid"
    assert cli("separate", str(file)).code == 0
    project = read_project(file, Path(), "It")
    assert {name: kept.settings for name, kept in project.other_presets.items()} == others
    assert [mark.bounds[:3] for (mark,) in project.repair_marks()] == [(0.05, 0.1, 1000)]
    mixture, cleaned, removed = (
        soundfile.read(path)[0]
        for path in ("mix.wav", *(f"separated/{file.stem}/{s}.wav" for s in ("cleaned", "removed")))
    )
    assert snr(TONE[0], cleaned) > snr(TONE[0], mixture) + 5
    np.testing.assert_allclose(cleaned + removed, mixture, atol=1e-4)


def test_project_3_has_its_steps_and_findings():
    project = read_project(HERE / "project-3.unbraid", Path(), "It")
    steps = [(name, step.enabled, step.reduce_db) for name, step in project.treatments.items()]
    assert steps == [("dehum", True, 20), ("denoise", True, 12), ("late", False, None)]
    assert all(step.recipe for step in project.treatments.values())
    assert [(each.step, each.times) for each in project.inspection.findings] == [
        ("dehum", [(0, 0.2)])
    ]


def test_bundle_1():
    _, ((prepared, _, _),), parameters = read_contents(HERE / "bundle-1")
    assert [p.title for p in parameters] == ["speech gain", "noise gain", "Learn noise"]
    mixture = soundfile.read("mix.wav", dtype="float32")[0][None]
    blocks = Pipeline(prepared, Format(RATE, 1)).run([mixture])
    assert snr(TONE, np.hstack([stems["speech"] for stems in blocks])) > snr(TONE, mixture) + 1


def test_bundle_2():
    _, chain, parameters = read_contents(HERE / "bundle-2")
    assert [p.id for p in parameters] == [3, 4, 0, 1, 2, 101, 102, 1003, 1002, 1101, 1102, 100]
    assert [len(member.prepared.models) for member in chain] == [0, 1, 1]
    audio = mixture = soundfile.read("mix.wav", dtype="float32")[0][None]
    for member in chain[:2]:
        blocks = Pipeline(member.prepared, Format(RATE, 1)).run([audio])
        audio = np.hstack([next(iter(stems.values())) for stems in blocks])
    assert snr(-TONE, audio) > snr(TONE, mixture) + 1


def test_bundle_3():
    _, chain, parameters = read_contents(HERE / "bundle-3")
    assert [(p.id, p.default) for p in parameters if p.kind == "link"] == [(103, 0), (1103, 0)]
    assert [member.prepared.plan.graph.link for member in chain] == ["all", "auto", "auto"]


def test_state_2():
    values, packed = split_state((HERE / "state-2.bin").read_bytes())
    assert [values[id] for id in (0, 101, 1003, 1101)] == [0.875, 0.25, 0.75, 0.5]
    Path("models").write_bytes(packed)
    plans = [make_plan(load_graph(name), []) for name in STATE_CHAIN]
    with Path("models").open("r+b") as file:
        assert [*map(list, StateFile(file.fileno(), plans).load())] == [[], [("split", "noise")]]


def test_state_1():
    """The worker's part, which needs no compiler. test_bridge.py loads the sample in a host."""
    values, packed = split_state((HERE / "state-1.bin").read_bytes())
    assert values == dict(enumerate([0.875, 0, 0, 0.75, 0.5]))
    Path("models").write_bytes(packed)
    with Path("models").open("r+b") as file:
        (models,) = StateFile(file.fileno(), [make_plan(load_graph("denoise-live"), [])]).load()
    assert list(models) == [("split", "noise")]
    model = models["split", "noise"]
    assert (model.grid.sample_rate, len(model.arrays["spectra"])) == (RATE, 40)
    with_model, without = (
        unbraid.separate("mix.wav", preset="denoise-live", models=given)["speech"]
        for given in ({"noise": model}, {})
    )
    assert snr(TONE, with_model) > snr(TONE, without) + 2


def restore_batch(sample="batch-1.sql", version=None):
    """Make the output folder that a sample describes, with stems of the right sizes."""
    Path("out").mkdir()
    with contextlib.closing(sqlite3.connect("out/batch.sqlite")) as database:
        database.executescript((HERE / sample).read_text())
        if version:
            database.execute(f"PRAGMA user_version = {version}")
        entry = json.loads(database.execute("SELECT entry FROM files").fetchone()[0])
    folder = Path("out/mix" if entry.get("has_folder", True) else "out")
    folder.mkdir(exist_ok=True)
    for name, (size, _) in entry["files"].items():
        (folder / name).write_bytes(bytes(size))


def batch_version():
    with contextlib.closing(sqlite3.connect("out/batch.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_batch_1():
    restore_batch()
    assert unbraid.batch("mix.wav", preset="hpss", output="out", dry_run=True).unchanged == 1
    assert batch_version() == 1
    for _ in range(2):
        assert unbraid.batch("mix.wav", preset="hpss", output="out").unchanged == 1
    assert batch_version() == 2
    assert not any(Path("out/mix/harmonic.wav").read_bytes())


def test_batch_1_is_migrated_whole_or_not_at_all():
    def set_notes(notes):
        with contextlib.closing(sqlite3.connect("out/batch.sqlite")) as database, database:
            entry = json.loads(database.execute("SELECT entry FROM files").fetchone()[0])
            database.execute("UPDATE files SET entry = ?", [json.dumps(entry | {"notes": notes})])

    restore_batch()
    set_notes(5)
    with pytest.raises(unbraid.UnbraidError, match="a record is damaged"):
        unbraid.batch("mix.wav", preset="hpss", output="out")
    assert batch_version() == 1
    set_notes(["It is cut short.", "Noise found at about -30 dBFS."])
    unbraid.batch("mix.wav", preset="hpss", output="out")
    assert Path("out/summary.csv").read_text().endswith("dBFS.,,It is cut short.\n")


def test_batch_2():
    restore_batch("batch-2.sql")
    assert unbraid.batch("mix.wav", preset="hpss", output="out", **BATCH_OPTIONS).unchanged == 1


def newer(text):
    return text.replace('"format": 1', '"format": 99').replace('"format":1', '"format":99')


def test_a_file_from_a_newer_release_says_to_upgrade(cli):
    for sample, member in {
        "model-1.model": "model.json",
        "project-1.unbraid": "project.json",
    }.items():
        with zipfile.ZipFile(HERE / sample) as old, zipfile.ZipFile(sample, "w") as new:
            new.writestr(member, newer(old.read(member).decode()))
    Path("marks.json").write_text(newer((HERE / "marks-1.json").read_text()))
    Path("x.toml").write_text("format = 99\n[future]")
    restore_batch(version=99)
    for command in (
        "separate mix.wav -p plca --model a=model-1.model",
        "separate project-1.unbraid",
        "separate mix.wav -p paint --labels marks.json",
        "separate mix.wav -p x.toml",
        "batch mix.wav -p hpss -o out",
    ):
        assert "upgrade unbraid" in cli(command).err
    graph = Path(shutil.copytree(HERE / "bundle-1", "bundle"), "Contents/Resources/graph.json")
    graph.write_text(newer(graph.read_text()))
    with pytest.raises(unbraid.UnbraidError, match="upgrade unbraid"):
        read_contents(Path("bundle"))
