"""What a release finished stays finished, when presets improve and parameters are added."""

import json
import os
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import tomli_w

import unbraid
from tests.formats.make import HERE, write_sounds
from tests.support import QUICK, beeps, hiss, snippets, write_clip
from unbraid._graph import presets
from unbraid._graph.build import load_graph
from unbraid._graph.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore:.*better method:unbraid.UnbraidWarning")

SUPERSEDED = presets.shipped_folder() / "superseded"
CHANGED = "its settings, examples or models have changed"
OUTDATED = "it was done with an earlier version of the preset"


@pytest.fixture
def shipped(monkeypatch):
    """Stand in for a release whose only preset is the first version of `denoise`."""
    folder = Path("shipped").resolve()
    (folder / "superseded").mkdir(parents=True)
    shutil.copy(SUPERSEDED / "denoise.1.toml", folder / "denoise.toml")
    monkeypatch.setattr(presets, "shipped_folder", lambda: folder)
    for seed, name in enumerate("ab"):
        write_clip(f"in/{name}.wav", beeps(1) + hiss(1, seed=seed))
    write_clip("room.wav", hiss(1, seed=9))
    return folder


def improve(shipped, version=1):
    """Release a `denoise` with another value and one more node."""
    path = shipped / "denoise.toml"
    shutil.copy(path, shipped / f"superseded/denoise.{version}.toml")
    data = tomllib.loads(path.read_text())
    data["analyzers"]["stft"]["window_ms"] -= 16
    data["effects"] = {"trim": {"use": "Gain", "input": "split.speech", "gain_db": -1}}
    data["outputs"]["speech"] = "trim"
    path.write_text(tomli_w.dumps(data))


def batch(inputs="in", **options):
    usual = {"preset": "denoise", "examples": {"noise": "room.wav"}, "settings": QUICK}
    return unbraid.batch(inputs, output="out", jobs=1, **usual | options)


def counts(result):
    return result.done, result.unchanged, result.outdated


def planned(**options):
    return {path.name: why for path, why in batch(dry_run=True, **options).planned}


def stems(folder="out"):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.wav")}


def edit_recipes(change):
    with closing(sqlite3.connect("out/batch.sqlite")) as record, record:
        for id, text in record.execute("SELECT id, recipe FROM recipes").fetchall():
            change(recipe := json.loads(text))
            record.execute("UPDATE recipes SET recipe = ? WHERE id = ?", [json.dumps(recipe), id])


def test_a_better_preset_leaves_finished_files_until_it_is_asked_for(shipped):
    batch()
    before = stems()
    improve(shipped)
    with pytest.warns(unbraid.UnbraidWarning, match="made 2 files.*upgrade=True") as warnings:
        assert counts(batch()) == (0, 2, 2)
    assert len(warnings) == 1
    os.utime("in/a.wav")
    assert counts(batch()) == (0, 2, 2)
    Path("in").rename("moved")
    assert counts(batch("moved")) == counts(batch("moved", dry_run=True)) == (0, 2, 2)
    assert planned(inputs="moved", upgrade=True) == {"a.wav": OUTDATED, "b.wav": OUTDATED}
    assert stems() == before
    assert counts(batch("moved", upgrade=True)) == (2, 0, 0)
    assert stems() != before
    assert counts(batch("moved")) == counts(batch("moved", upgrade=True)) == (0, 2, 0)


def test_any_real_change_is_done_with_the_present_preset(shipped):
    batch()
    improve(shipped)
    write_clip("other.wav", hiss(1, seed=10))
    for change in (
        {"settings": QUICK | {"split.iterations": 2}},
        {"settings": QUICK | {"trim.gain_db": -1}},  # The earlier version has no such node.
        {"examples": {"noise": "other.wav"}},
        {"examples": None},
        {"seed": 1},
        {"format": "flac"},
    ):
        assert planned(**change) == {"a.wav": CHANGED, "b.wav": CHANGED}
    write_clip("in/a.wav", beeps(1) + hiss(1, seed=5))
    assert planned() == {"a.wav": "it has changed"}
    assert counts(batch()) == (1, 1, 1)
    options = {"preset": "denoise", "examples": {"noise": "room.wav"}, "settings": QUICK}
    unbraid.separate("in/a.wav", **options).save("a")
    assert stems("a") == stems("out/a")
    improve(shipped, version=2)
    assert counts(batch()) == (0, 2, 2)


def test_only_a_shipped_preset_has_earlier_versions(shipped):
    batch()
    improve(shipped)
    assert counts(batch(preset=shipped / "superseded/denoise.1.toml")) == (0, 2, 0)
    shutil.copy(shipped / "denoise.toml", shipped / "other.toml")
    assert len(planned(preset="other")) == 2
    presets.user_folder().mkdir(parents=True)
    shutil.copy(shipped / "denoise.toml", presets.user_folder())
    assert len(planned()) == 2


def test_the_command_says_once_how_to_upgrade(shipped, cli):
    command = "batch in -p denoise -o out -j 1"
    assert "--upgrade" not in cli(command).err
    improve(shipped)
    for more, line in {"--dry-run": "0 to do, 2 unchanged", "": "0 done, 2 unchanged"}.items():
        result = cli(f"{command} {more}")
        assert (result.code, result.err.count("--upgrade")) == (0, 1)
        assert result.out.startswith(line)
    result = cli(f"{command} --upgrade")
    assert result.out.startswith("2 done")
    assert "--upgrade" not in result.err


@pytest.mark.usefixtures("shipped")
def test_a_setting_that_the_record_lacks_redoes_nothing_at_its_default():
    def forget(recipe):
        preset = recipe["preset"]
        del preset["seed"], preset["mixes"], preset["sources"]["noise"]["seconds"]
        del preset["separators"]["split"]["link_channels"]
        del preset["separators"]["split"]["time_sparsity"]
        preset["analyzers"]["stft"] = dict(reversed(preset["analyzers"]["stft"].items()))

    batch()
    edit_recipes(forget)
    assert counts(batch()) == counts(batch(upgrade=True)) == (0, 2, 0)
    assert not planned(settings=QUICK | {"split.time_sparsity": 0})
    assert len(planned(seed=1)) == 2
    for change in ({"split.time_sparsity": 0.1}, {"split.link_channels": False}):
        assert len(planned(settings=QUICK | change)) == 2
    assert len(planned(settings=QUICK | {"noise.seconds": 2})) == 2
    edit_recipes(lambda recipe: recipe["preset"]["separators"]["split"].update(dropped=1))
    assert len(planned()) == 2


@pytest.mark.usefixtures("shipped")
def test_a_plugin_gains_a_parameter(install, monkeypatch):
    install("mine", snippets("plugins.md", "python")[0])
    Path("mine.toml").write_text("[analyzers.stft]\n[separators.crossover]")
    options = {"preset": "mine.toml", "examples": None, "settings": None}
    assert batch(**options).done == 2
    crossover = Registry().component("separator", "crossover")

    class Newer(crossover.params_class):
        bands: tuple[float, ...] = (1, 2)
        limit: float | None = 5

    monkeypatch.setattr(crossover, "params_class", Newer)
    assert counts(batch(**options)) == (0, 2, 0)
    for change in ({"crossover.bands": [1]}, {"crossover.limit": 4}, {"crossover.limit": None}):
        assert len(planned(**options | {"settings": change})) == 2


@pytest.mark.parametrize("path", sorted(SUPERSEDED.iterdir()), ids=lambda path: path.name)
def test_each_superseded_preset_still_builds_and_is_not_listed(path):
    name, version = path.stem.split(".")
    assert version.isdigit()
    assert load_graph(path).nodes
    listed = presets.catalog(Registry())
    assert (name in listed, path.stem in listed) == (True, False)


@pytest.mark.filterwarnings("ignore:The model of 'noise' was learned on frames")
def test_what_the_first_release_denoised_stays_finished():
    """Release 0.1.0 wrote the sample from this manifest. It is never written again."""
    write_sounds()
    shutil.copy(HERE / "model-1.model", ".")
    rows = ["file,example:noise,model:noise,set:split.iterations", "mix.wav,,,"]
    rows += ["mix.wav,room.wav,,", "mix.wav,0:0.2,,10", "mix.wav,,model-1.model,"]
    Path("files.csv").write_text("\n".join(rows))
    Path("out").mkdir()
    with closing(sqlite3.connect("out/batch.sqlite")) as record:
        record.executescript((HERE / "batch-1-denoise.sql").read_text())
        entries = [json.loads(text) for (text,) in record.execute("SELECT entry FROM files")]
    for entry in entries:
        Path("out", entry["name"]).mkdir()
        for name, (size, _) in entry["files"].items():
            Path("out", entry["name"], name).write_bytes(bytes(size))
    first = load_graph(SUPERSEDED / "denoise.1.toml").settings
    outdated = 0 if load_graph("denoise").settings == first else 4
    options = {"inputs": "files.csv", "examples": None, "settings": None}
    assert counts(batch(**options)) == counts(batch(**options)) == (0, 4, outdated)
    assert len(batch(**options, dry_run=True, upgrade=True).planned) == outdated
