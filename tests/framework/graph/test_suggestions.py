"""Advice comes from what presets' components declare, so a plugin's presets are offered too."""

import textwrap

import pytest

import unbraid
from tests.support import RATE, hiss
from unbraid._graph.build import load_graph
from unbraid._graph.suggestions import (
    presets_for_examples,
    presets_for_found_clips,
    presets_for_marks,
)

PLUGIN = """
from pathlib import Path

from unbraid.plugin import hookimpl

@hookimpl
def unbraid_presets():
    return Path(__file__).parent.glob("*.toml")
"""
BY_MARKS = '[analyzers.stft]\n[models.plca]\n[separators.theirs]\nuse = "pr-plca"\n'
BY_CLIPS = '[analyzers.stft]\n[models.uscm]\n[separators.theirs]\nuse = "uscm"\n'
BLIND = "[analyzers.stft]\n[separators.hpss]\n"
MARK = {"source": "a", "start": 0.1, "end": 0.2}


def advice():
    """Return the advice for marks that name none of the stems of `hpss`."""
    with pytest.raises(unbraid.UnbraidError) as error:
        unbraid.separate(hiss(1), sample_rate=RATE, preset="hpss", labels=[unbraid.Box(**MARK)])
    return str(error.value).partition("use 'harmonic' or 'percussive'.")[2]


def test_of_the_shipped_presets_only_the_main_one_is_suggested():
    assert presets_for_found_clips() == ["keywords"]
    assert presets_for_examples() == ["split"]
    assert advice() == " To split by marks alone, use 'paint'."


def test_a_plugins_presets_are_suggested_too_unless_they_are_broken(install):
    site = install("theirs", PLUGIN)
    presets = {"brush": BY_MARKS, "words": BY_CLIPS, "odd": "[separators.gone]", "torn": "["}
    for name, text in presets.items():
        (site / f"{name}.toml").write_text(text)
    assert presets_for_found_clips() == ["keywords", "words"]
    assert advice() == " To split by marks alone, use 'paint' or 'brush'."


def test_a_preset_whose_plugin_raises_an_exception_is_passed_over(install):
    faulty = """
from unbraid.plugin import Params, Separator

class Faulty(Separator[Params]):
    name = "faulty"
    stems = open = None

    def check_installed(self):
        import a_missing_module

@hookimpl
def unbraid_separators():
    return [Faulty]
"""
    site = install("theirs", textwrap.dedent(PLUGIN) + faulty)
    (site / "mine.toml").write_text("[analyzers.stft]\n[separators.faulty]")
    with pytest.raises(ModuleNotFoundError):
        load_graph("mine")
    assert (presets_for_marks(), presets_for_found_clips()) == (["paint"], ["keywords"])


def test_a_name_alone_gets_no_preset_suggested(install):
    site = install("theirs", PLUGIN)
    (site / "paint.toml").write_text(BLIND)
    assert presets_for_marks() == ["paint-paper"]
    (site / "paint-paper.toml").write_text(BLIND)
    assert advice() == ""
