"""The ways to write a chain, and to reach into one."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.framework.chains.sounds import TAKE, denoise, separate
from tests.support import SHIPPED_PRESETS, snippets
from unbraid._graph.build import load_graph


def test_every_spelling_gives_the_same_stems():
    Path("chain.toml").write_text("[steps.dehum]\n[steps.denoise]")
    Path("sub").mkdir()
    Path("sub/dehum.toml").write_text(Path("config/presets/dehum.toml").read_text())
    expected = separate("dehum+denoise")
    assert list(expected) == ["speech", "hum", "noise"]
    for preset in (
        "dehum + denoise",
        "sub/dehum.toml+denoise",
        ("dehum", "denoise"),
        [Path("sub/dehum.toml"), "denoise"],
        [tomllib.loads(Path("sub/dehum.toml").read_text()), ["denoise"]],
        {"steps": {"first": {"use": "dehum"}, "denoise": {}}},
        "chain.toml",
        ["chain.toml"],
    ):
        stems = separate(preset)
        assert list(stems) == list(expected)
        np.testing.assert_array_equal(list(stems.values()), list(expected.values()))


def test_a_dict_is_a_preset_and_is_left_as_it_was():
    preset = {"mixes": {"quiet": {"gains_db": {"input": -6}}}}
    stems = separate(preset, settings={"quiet.gains_db.input": -20})
    np.testing.assert_allclose(stems["quiet"], TAKE / 10, atol=1e-7)
    assert preset == {"mixes": {"quiet": {"gains_db": {"input": -6}}}}


@pytest.mark.parametrize("path", ["dehum+denoise", "config/presets/dehum+denoise.toml"])
def test_a_file_or_a_preset_of_that_very_name_comes_first(path):
    Path(path).write_text("[effects.Invert]")
    assert list(separate("dehum+denoise")) == ["Invert"]


def test_a_folder_of_that_name_does_not():
    Path("dehum+hpss").mkdir()
    assert list(separate("dehum+hpss")) == ["harmonic", "percussive", "hum"]


def test_a_steps_file_is_relative_to_its_chain():
    Path("a/b").mkdir(parents=True)
    Path("a/chain.toml").write_text('[steps.one]\nuse = "b/inner.toml"')
    Path("a/b/inner.toml").write_text('[steps.two]\nuse = "last.toml"')
    Path("a/b/last.toml").write_text("[effects.Invert]")
    np.testing.assert_array_equal(separate("a/chain.toml")["Invert"], -TAKE)


@pytest.mark.parametrize(
    ("preset", "key", "node"),
    [
        ("dehum+denoise", "denoise.split.iterations", "denoise.split"),
        ("dehum+denoise", "dictionary.iterations", "denoise.dictionary"),
        ("denoise+denoise", "denoise-2.split.iterations", "denoise-2.split"),
        ("dehum+podcast", "podcast.split.iterations", "podcast.split"),
        ([["dehum", "denoise"], "gate"], "step.denoise.split.iterations", "step.denoise.split"),
        ("podcast", "split.iterations", "split"),
    ],
)
def test_a_setting_reaches_one_node_of_one_step(preset, key, node):
    before, after = (load_graph(preset, settings).settings for settings in ({}, {key: 7}))
    assert after == before | {node: before[node] | {"iterations": 7}}
    assert after != before


def test_the_users_settings_count_over_the_files_and_a_steps_over_the_chains():
    Path("x.toml").write_text(
        'link = "none"\nseed = 3\n[steps.a]\nuse = "denoise"\nsplit.iterations = 3\nreduce = 6\n'
        '[steps.b]\nuse = "denoise"\nlink = "all"\nseed = 4\n"split.iterations" = 4'
    )

    def found(settings, seed=None):
        steps = load_graph("x.toml", settings, seed).steps
        return [
            (s.graph.link, s.graph.seed, s.graph.params["split"].iterations, s.reduce_db)
            for s in steps
        ]

    assert found({}) == [("none", 3, 3, 6), ("all", 4, 4, None)]
    changes = {"a.link": "all", "link": "auto", "b.split.iterations": 5, "b.reduce": 9}
    assert found(changes, seed=8) == [("all", 8, 3, 6), ("auto", 8, 5, 9)]


def test_a_saved_chain_holds_its_steps_whole():
    settings = {"dehum.split.hertz": 60, "dehum.reduce": 12, "denoise.link": "none"}
    graph = load_graph(["dehum", "podcast", "denoise"], settings, seed=5)
    expected = separate(["dehum", "podcast", "denoise"], settings=settings, seed=5)
    Path("saved.toml").write_text(graph.as_toml(graph.description))
    Path("config/presets/dehum.toml").unlink()
    Path("config/presets/denoise.toml").write_text("[effects.Invert]")
    assert load_graph("saved.toml").document == graph.document
    np.testing.assert_array_equal(list(separate("saved.toml").values()), list(expected.values()))


def test_any_split_can_be_told_what_to_keep():
    stems = denoise("hpss+dehum", settings={"hpss.keep": "harmonic"})
    assert list(stems) == ["speech", "noise"]
    np.testing.assert_allclose(sum(stems.values()), TAKE, atol=1e-5)
    assert list(unbraid.Effect("hpss", settings={"keep": "percussive"}).gains_db.values())[1] == 0


def test_a_version_is_the_shipped_preset_whatever_the_user_has():
    Path("config/presets/denoise.toml").write_text("[effects.Invert]")
    superseded = SHIPPED_PRESETS[0].parent / "superseded/denoise.2.toml"
    assert load_graph("denoise@2").document == load_graph(superseded).document
    assert load_graph("podcast").separators[0].separator.name == "plca"


def test_a_shipped_chain_pins_the_present_version_of_each_step():
    """Then a copy of it sounds the same in later releases."""
    presets = [tomllib.loads(path.read_text("utf-8")) for path in SHIPPED_PRESETS]
    steps = [table for data in presets for table in data.get("steps", {}).values()]
    assert steps
    for table in steps:
        name, _ = table["use"].split("@")
        assert load_graph(table["use"]).document == load_graph(name).document


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("dehum+denois", {}, "No preset is called 'denois'; did you mean 'denoise'"),
        ("dehum++denoise", {}, "has an empty step"),
        ([], {}, "is not a preset"),
        (["dehum", 5], {}, "5 is not a preset"),
        ("denoise@99", {}, "no version 99"),
        ("gate@1", {}, "Only shipped presets have versions"),
        ("hpss+denoise", {}, "'hpss' splits .* set hpss.keep=harmonic, or put it last"),
        ("dehum+denoise", {"split.iterations": 3}, "'dehum.split.iterations' or 'denoise.split"),
        ("dehum+denoise", {"denoise.spilt.iterations": 3}, "step 'denoise'; did you mean 'split'"),
        ("dehum+denoise", {"denois.split.iterations": 3}, "did you mean 'denoise'"),
        ("dehum+denoise", {"dehum.redcue": 3}, "did you mean 'reduce'"),
        ("dehum+denoise", {"dehum.split.herts": 3}, "'dehum': .*did you mean 'hertz'"),
        ("dehum+denoise", {"dehum.reduce": -3}, "'dehum.reduce' cannot be -3"),
        ("dehum+denoise", {"dehum.keep": "sond"}, "no output 'sond' to keep; did you mean 'sound'"),
        ("dehum+hpss", {"hpss.reduce": 3}, "does not say which to keep; set hpss.keep"),
        ("dehum+denoise", {"denoise.split": 3}, r"write denoise\.split\.PARAM"),
        ({"steps": {"dehum": {"reduc": 3}}}, {}, "no key 'dehum.reduc'.*did you mean 'reduce'"),
        ({"steps": {"dehum": {}}, "effects": {"Gain": {}}}, {}, "'Gain' is not part of the chain"),
        ("c++/x.toml", {}, r"Cannot read c\+\+.x.toml"),
        ({"steps": {"dehum": {"input": "gate"}, "gate": {}}}, {}, "cycle, .*dehum"),
        ({"steps": {"dehum": {}}, "separators": {"gate": {}}}, {}, "cannot have 'separators'"),
        ({"separators": {"x": {"use": "voice"}}}, {}, r"write a chain with \[steps.voice\]"),
        ({"steps": {"a.b": {"use": "dehum"}}}, {}, "cannot be called 'a.b'"),
        ({"steps": ["dehum"]}, {}, "'steps' cannot be .* a table"),
        ({1: 2}, {}, "no key '1'"),
        ({"format": 9}, {}, "upgrade unbraid"),
        (["dehum"] * 65, {}, "too many steps"),
    ],
)
def test_faults_are_reported_before_any_audio_is_read(preset, settings, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        unbraid.separate("missing.wav", preset=preset, settings=settings)


def test_a_cycle_of_presets_is_named():
    Path("config/presets/a.toml").write_text("[steps.dehum]\n[steps.b]")
    Path("config/presets/b.toml").write_text('[steps.back]\nuse = "a.toml"')
    with pytest.raises(unbraid.UnbraidError, match="form a cycle, a -> b -> a; remove"):
        load_graph("a")
    endless = {"steps": {}}
    endless["steps"]["again"] = {"use": endless}
    with pytest.raises(unbraid.UnbraidError, match="cycle"):
        load_graph(endless)


def test_files_that_each_use_the_next_twice_cannot_fill_the_memory():
    for n in range(40):
        Path(f"{n}.toml").write_text(
            f'[steps.a]\nuse = "{n + 1}.toml"\n[steps.b]\nuse = "{n + 1}.toml"'
        )
    Path("40.toml").write_text("[effects.Invert]")
    for first in ("0.toml", "28.toml"):
        with pytest.raises(unbraid.UnbraidError, match="too many steps"):
            load_graph(first)


def test_the_manuals_chains_run():
    first, with_settings, *_ = snippets("presets.md", "toml")
    assert len(first.splitlines()) == 3
    stems = separate(tomllib.loads(first))
    assert list(stems) == ["harmonic", "percussive", "noise"]
    np.testing.assert_allclose(sum(stems.values()), TAKE, atol=1e-5)
    assert len(separate(tomllib.loads(with_settings))) == 3
