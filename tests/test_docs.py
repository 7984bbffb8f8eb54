"""The manual builds, and its commands and snippets run as printed.

Those that install something are run by `.ci/run` and tests/installed.py, as is the tutorial. The
benchmarks' commands are only checked to exist.
"""

import importlib.util
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import unbraid
from tests.support import RATE, beeps, ffmpeg, hiss, require, snippets, write_clip
from unbraid import plugin
from unbraid._apps.cli import app
from unbraid.plugin import _hooks

ROOT = Path(__file__).parents[1]
PAGES = ["../README.md", *sorted(path.name for path in (ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = ("tutorial.md", "benchmarks.md", "songs.md")
NEEDS_A_PERSON_OR_A_PEER = re.compile(
    r"unbraid studio|\bdevice\b|--scheduler|mix\.unbraid|-p vocals"
)


@pytest.fixture
def recordings(sounds, monkeypatch):
    speech, piano = beeps(), beeps(hertz=1500)[:, ::-1]
    files = {"talk": speech + hiss(), "room": hiss(seed=1), "mix": speech + piano}
    files |= {"a": speech, "b": piano, "references/speech": speech, "references/piano": piano}
    files["take"] = files["talk"] + np.pad(
        beeps(1, hertz=3000)[:, -4000:], ((0, 0), (14_800, 13_200))
    )
    files |= {"archive/2024/talk": files["talk"], "archive/yard": files["talk"]}
    for name, audio in files.items():
        write_clip(f"{name}.wav", audio)
    write_clip("host.wav", speech + piano / 8)
    write_clip("guest.flac", piano + speech / 8)
    Path("sounds/beep").rename("sounds/dog-bark")
    Path("labels.txt").write_text("0.5\t1\tspeech\n\\\t300\t600\n0\t0.5\tpiano\n")
    monkeypatch.setenv("HOME", str(Path.cwd()))  # For `export --install`.
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def commands(page):
    lines = "".join(snippets(page, "sh")).splitlines()
    return [line.strip() for line in lines if re.search(r"(^|\s)unbraid ", line)]


def parses(arguments):
    command = typer.main.get_command(app).commands[arguments[1]]
    return command.make_context(arguments[1], arguments[2:])


@pytest.mark.slow_except(page=["../README.md"])
@pytest.mark.usefixtures("recordings")
@pytest.mark.parametrize("page", [p for p in PAGES if commands(p) and p not in RUN_ELSEWHERE])
def test_the_commands(cli, page):
    for line in commands(page):
        arguments = shlex.split(line, comments=True)
        if NEEDS_A_PERSON_OR_A_PEER.search(line):  # Their own tests stand in for those.
            assert parses(arguments)
        elif "|" in arguments:
            require(shutil.which("sox"), "SoX")
            ffmpeg("-y", "-i", "talk.wav", "talk.mp4")
            microphone = "arecord() { sox talk.wav -r 48000 -t raw -; }"
            subprocess.run(["bash", "-o", "pipefail", "-c", f"{microphone}; {line}"], check=True)
        else:
            require(arguments[1] != "export" or shutil.which("cc"), "a C compiler")
            result = cli("", *arguments[1:])
            assert result.code == 0, result.err


@pytest.mark.usefixtures("recordings")
@pytest.mark.parametrize("page", [p for p in PAGES if snippets(p, "python")])
def test_the_python_snippets(page):
    require(page != "daw.md" or shutil.which("cc"), "a C compiler")
    before = set(Path().iterdir())
    exec(snippets(page, "python")[0], names := {"audio": hiss(1, 48_000)})
    assert set(Path().iterdir()) > before or "unbraid_separators" in names


@pytest.mark.usefixtures("recordings")
def test_the_example_preset_manifest_and_table_of_tags(cli):
    Path("remix.toml").write_text(snippets("presets.md", "toml")[2])
    examples = {"speech": "a.wav", "piano": "b.wav"}
    stems = unbraid.separate("talk.wav", preset="remix.toml", examples=examples)
    assert (list(stems), stems.sample_rate) == (["remix", "noise"], RATE)
    Path("files.csv").write_text(snippets("batch.md", "csv")[0])
    assert cli("batch files.csv -p plca --library sounds -o out -j 1").out.startswith("2 done")
    write_clip("sounds/field/0012.wav", hiss(1))
    Path("sounds/tags.csv").write_text(snippets("keywords.md", "csv")[0])
    assert unbraid.search("distant", library="sounds")[0].licence == "CC BY 4.0"


def test_the_benchmarks_that_are_named_exist():
    modules = re.findall(
        r"python -m ((?:tests|benchmarks|training)[\w.]*\w)",
        "".join(p.read_text("utf-8") for p in ROOT.glob("docs/**/*.md")),
    )
    assert modules
    assert all(map(importlib.util.find_spec, modules))


def test_every_preset_is_listed():
    text = (ROOT / "docs/presets.md").read_text(encoding="utf-8")
    assert [p.stem for p in ROOT.glob("presets/*.toml") if f"`{p.stem}`" not in text] == []


def test_it_builds_with_no_broken_link():
    site = Path("site").resolve()
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", site], cwd=ROOT, check=True)


def test_each_name_for_plugins_is_taught_in_one_group():
    groups = runpy.run_path(str(ROOT / "docs/make_reference.py"))["plugin_groups"]()
    assert sorted(name for names in groups.values() for name in names) == sorted(plugin.__all__)
    core = (ROOT / "docs/plugins.md").read_text("utf-8").split("## The core")[1].split("\n## ")[0]
    assert set(re.findall(r"`(\w+)`", core)) & {*plugin.__all__} == {*groups["The core"]}


def test_the_reference_is_complete_and_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
    hooks = [name for name in vars(_hooks) if name.startswith("unbraid_")]
    wanted = [*hooks, "--dry-run", "rest_penalty", "def separate", "class Separator"]
    assert [text for text in wanted if text not in "".join(pages.values())] == []
    stale = [n for n, text in pages.items() if (ROOT / "docs" / n).read_text("utf-8") != text]
    assert not stale, "run `python docs/make_reference.py`"
