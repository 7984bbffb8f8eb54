"""A command imports only what it needs."""

import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import soundfile
import typer

import unbraid
from tests.support import RATE, hiss
from unbraid._apps.cli import app
from unbraid._apps.cli.commands import SUMMARIES_BY_PANEL
from unbraid._graph.registry import Registry

LIST_MODULES = """
import atexit, pathlib, sys
atexit.register(lambda: pathlib.Path("modules.txt").write_text(" ".join(sys.modules)))
from unbraid._apps.cli import main
main()
"""


def modules_of(*arguments):
    subprocess.run(
        [sys.executable, "-c", LIST_MODULES, *arguments], check=True, capture_output=True
    )
    return set(Path("modules.txt").read_text().split())


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_needs_no_numerics_and_no_plugin(flag):
    assert not modules_of(flag) & {"numpy", "pluggy", "unbraid.plugin", "unbraid._apps.cli.denoise"}


def test_denoise_loads_only_its_own_plugins():
    soundfile.write("in.wav", hiss().T, RATE)
    soundfile.write("room.wav", hiss(seed=1).T, RATE)
    modules = modules_of("denoise", "in.wav", "--noise", "room.wav")
    plugins = {name.partition(".")[0] for name in modules if name.startswith("unbraid_")}
    assert plugins == {"unbraid_denoise", "unbraid_plca", "unbraid_stft"}
    unwanted = {"numba", "numpy.ma", "rich", "scipy", "unbraid._apps.batch", "unbraid._live"}
    assert not modules & {*unwanted, "unbraid._audio.ffmpeg.decoder"}


def test_the_list_of_commands_says_what_each_command_says():
    commands = typer.main.get_command(app).commands
    listed = {name: text for panel in SUMMARIES_BY_PANEL.values() for name, text in panel.items()}
    assert listed == {name: each.help for name, each in commands.items() if not each.hidden}


def test_unbraids_own_plugins_may_be_loaded_late():
    """That is safe only while they have no presets, and no two of them share a name."""
    registry = Registry()
    names = [(entry.item.role, entry.item.name) for entry in registry.components]
    assert len(set(names)) == len(names)
    assert not registry.presets
    assert {e.plugin for e in registry.components} == {
        e.value for e in entry_points(group="unbraid")
    }


def test_each_component_is_found_by_importing_its_own_plugin_alone():
    """If this fails, list the component in pyproject.toml, and install unbraid again."""
    for entry in Registry().components:
        (registry := Registry()).component(entry.item.role, entry.item.name)
        assert {each.plugin for each in registry._components} == {entry.plugin}, entry.item.name


def test_the_packages_names_are_all_there():
    assert set(unbraid.__all__) <= set(dir(unbraid))
    assert all(getattr(unbraid, name) for name in [*unbraid.__all__, "plugin", "numerics"])
    with pytest.raises(AttributeError, match="seperate"):
        _ = unbraid.seperate


def test_two_threads_can_be_the_first_to_use_the_package():
    script = """
import unbraid
from concurrent.futures import ThreadPoolExecutor
list(ThreadPoolExecutor(4).map(lambda name: getattr(unbraid, name), ["separate", "Effect", "Box"]))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_garbage_is_collected_again_once_the_command_is_imported():
    script = "import atexit, gc; atexit.register(lambda: print(gc.isenabled()))" + LIST_MODULES
    output = subprocess.check_output([sys.executable, "-c", script, "cache"], text=True)
    assert output.split()[-1] == "True"
