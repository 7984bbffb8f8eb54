import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer
from rich.console import Console

from tests.support import (
    SHIPPED_PRESETS,
    beeps,
    hiss,
    snippets,
    snr,
    write_clip,
)
from unbraid._apps.cli import app, console
from unbraid._apps.cli.compare import Given
from unbraid._apps.cli.endpoints import PipeFormat
from unbraid._apps.scaffold import Role
from unbraid._graph.presets import shipped_folder

pytestmark = pytest.mark.usefixtures("scene")

SEPARATE = "separate mix.wav -p plca --example tone=tone.wav"
COMMANDS = typer.main.get_command(app).commands


def read(path):
    return soundfile.read(path)[0]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "unbraid", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "denoise" in result.stdout
    assert not re.search(r"\| +(numba|scipy|matplotlib|pedalboard)\b", result.stderr)


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_shows_no_python_types_and_a_plain_usage_line(cli, name):
    result = cli(f"{name} --help")
    assert result.code == 0
    assert not re.search(r"<[a-z][^<>]*>|\b(TEXT|PATH|INTEGER|FLOAT|BOOLEAN)\b|…", result.out)
    assert not re.search(r"[{}]|\.\.\.\]?\.\.\.", re.search("Usage:.*", result.out)[0])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_parameter_has_help_and_every_value_a_metavar(name):
    assert COMMANDS[name].help
    for param in COMMANDS[name].params:
        assert re.fullmatch(r"(?!The same)[A-Z].{14,}\.", param.help or ""), param.name
        assert bool(param.metavar) != getattr(param, "is_flag", False), param.name


def test_help_names_every_choice():
    for name, option, choices in [
        ("stream", "in_format", PipeFormat),
        ("compare", "given", Given),
        ("new-plugin", "role", Role),
    ]:
        (text,) = [param.help for param in COMMANDS[name].params if param.name == option]
        assert {*choices} <= {*re.findall(r"\w+", text)}


def test_only_long_lists_of_options_are_split_into_panels(cli):
    def panels(command):
        return re.findall(r"─ (\w[\w ]*) ─", cli(f"{command} --help").out)

    assert panels("learn")[1:] == ["Options", "Output", "Keyword search", "Settings"]
    assert panels("presets") == ["Arguments", "Options"]
    assert "worker" not in cli("--help").out


def test_the_demo_separates_scores_and_says_that_it_is_synthetic(cli):
    assert "synthetic" in cli("demo").err
    page = Path("unbraid-demo/report.html").read_text()
    assert page.count("data:audio/mpeg") == page.count("data:image/png") == 4
    assert not re.search(r"https?://", page)
    scores = json.loads(cli("evaluate unbraid-demo/stems unbraid-demo/references --json").out)
    for measures in scores["stems"].values():
        assert measures["sdr"] > 7
        assert f"<td>{measures['sdr']:.2f}</td>" in page


def test_denoise_with_no_example_says_what_it_found(cli):
    result = cli("denoise mix.wav")
    assert re.search(r"Noise found at about -2[5-7] dBFS, and lowered by", result.err)
    assert snr(beeps()[0], read(result.out.strip())) > 15


def test_the_quietest_stretches_can_serve_as_the_example(cli):
    result = cli("denoise mix.wav --set noise.fallback=quietest")
    assert re.search(r"quietest stretches were used as one \(in s\): [\d.]+:", result.err)
    assert snr(beeps()[0], read(result.out.strip())) > 15


def test_reduce_keeps_some_noise_and_the_removed_part_is_the_difference(cli):
    cli("denoise mix.wav --noise 0:0.5 -o a.wav --keep-noise all.wav")
    cli("denoise mix.wav --noise 0:0.5 -o b.flac --keep-noise some.wav --reduce 20")
    np.testing.assert_allclose(read("some.wav"), 0.9 * read("all.wav"), atol=1e-4)
    np.testing.assert_allclose(read("b.flac") + read("some.wav"), read("mix.wav"), atol=4e-5)


def test_a_learned_model_gives_the_same_files_as_its_example(cli):
    assert cli("learn tone.wav -o tone.model --set dictionary.components=3").code == 0
    cli("separate mix.wav -p plca --model tone=tone.model -o saved")
    cli(SEPARATE + " --set dictionary.components=3")
    assert Path("saved/mix/rest.wav").read_bytes() == Path("separated/mix/rest.wav").read_bytes()


def test_nothing_is_overwritten_unless_asked(cli):
    before = Path("mix.wav").read_bytes()
    assert "is one of the inputs" in cli("denoise mix.wav -o mix.wav").err
    assert Path("mix.wav").read_bytes() == before
    assert [cli(SEPARATE + flag).code for flag in ("", "", " --overwrite")] == [0, 1, 0]


def test_two_inputs_with_one_name_get_two_folders(cli):
    Path("other").mkdir()
    shutil.copy("hiss.wav", "other/mix.wav")
    assert "'mix-2'" in cli(SEPARATE + " other/mix.wav").err
    assert sorted(path.name for path in Path("separated").iterdir()) == ["mix", "mix-2"]


@pytest.mark.parametrize(
    ("name", "file"), [("../x", "%2E.%2Fx"), ("<b>", "%3Cb%3E"), ("=1+1", "=1+1")]
)
def test_names_stay_text(cli, name, file):
    shutil.copy("tone.wav", "a=b:中.wav")
    assert cli("separate mix.wav -p plca --report --example", f"{name}=a=b:中.wav").code == 0
    written = {path.name for path in Path("separated/mix").iterdir()}
    assert written == {f"{file}.wav", "rest.wav", "report.html"}
    assert "<h2><b>" not in Path("separated/mix/report.html").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("separate mix.wav -p plac", "did you mean 'plca'"),
        ("separate mix.wav -p plca", "--example NAME=FILE"),
        ("separate mix.wav -p plca --example tone.wav", "write NAME=VALUE"),
        (SEPARATE + " --set spilt.iterations=3", "did you mean 'split'"),
        (SEPARATE + " --set split.iterations=many", "cannot be 'many'"),
        (SEPARATE + " --format ape", "Cannot write the format 'ape'"),
        ("denoise mix.wav -o clean", "has no extension"),
        ("denoise mix.wav --reduce -3", "give 0 or more"),
        ("denoise mix.wav --model hiss.wav", "hiss.wav is not a model"),
        ("denoise mix.wav -o tone.wav/x.wav", "Cannot write"),
        ("learn 0:1 -o m", "FILE@0:1"),
    ],
)
def test_an_error_is_one_line_with_a_remedy(cli, command, message):
    result = cli(command)
    assert (result.code, result.out) == (1, "")
    assert message in result.err.splitlines()[-1]


def test_listings(cli):
    names = [preset["name"] for preset in json.loads(cli("presets --json").out)]
    assert names == sorted(path.stem for path in SHIPPED_PRESETS)
    assert all(json.loads(cli(f"presets {name} --json").out)["nodes"] for name in names)
    assert "[mixes.blend]" in cli("presets podcast").out
    assert "window_ms" in cli("plugins").out


def test_every_shipped_preset_is_in_exactly_one_group():
    groups = json.loads((shipped_folder() / "groups.json").read_text())
    grouped = [name for group in groups for name in group.get("presets", ())]
    assert sorted(grouped) == sorted(path.stem for path in SHIPPED_PRESETS)


def test_presets_are_listed_by_task_and_then_by_origin(cli, install):
    site = install("mine", snippets("plugins.md", "python")[0])
    (site / "crossover.toml").write_text("[analyzers.stft]\n[separators.crossover]\n")
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/voice.toml").write_text('description = "Mine."')
    Path("config/presets/broken.toml").write_text("[")
    result = cli("presets")
    assert re.findall(r"^\S.*", result.out, re.MULTILINE) == [
        "Clean a recording",
        "Clean live audio",
        "Split into stems",
        "Your presets",
        "From plugins",
        "More methods",
        "As published in the papers",
    ]
    assert re.findall(r"^  (\S+)", result.out, re.MULTILINE)[:3] == [
        "restore",
        "denoise",
        "podcast",
    ]
    assert re.search(r"Your presets\n +voice +Mine. \(Replaces the shipped preset", result.out)
    assert re.search(r"From plugins\n +crossover +\(From mine", result.out)
    assert "broken.toml is not valid TOML" in result.err
    rows = {row["name"]: row for row in json.loads(cli("presets --json").out)}
    assert list(rows) == sorted(rows)
    mine = {"name": "voice", "origin": "user", "description": "Mine.", "group": "Your presets"}
    assert rows["voice"] == mine


def test_a_console_with_a_windows_code_page_stops_no_command():
    def run(*arguments):
        command = [sys.executable, "-m", "unbraid", *arguments]
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

    write_clip("stems/鳥é.wav", beeps() + hiss())
    write_clip("true/鳥é.wav", beeps())
    assert "?é" in run("evaluate", "stems", "true", "--evaluator", "si-sdr").decode("cp1252")
    text = next(p for p in SHIPPED_PRESETS if p.stem == "ar-mmse1").read_text("utf-8")
    assert not text.isascii()
    assert run("presets", "ar-mmse1").decode() == text


def test_a_table_keeps_short_names_whole_and_wraps_its_other_cells(capsys, monkeypatch):
    monkeypatch.setattr(console, "_console", lambda: Console(width=80))
    name = "dog-bark/1-100032-A.ogg"
    console.table(["clip", "tags", "author", "licence"], [[name, *["some words " * 9] * 3]])
    lines = capsys.readouterr().out.splitlines()
    assert any(name in line for line in lines)
    assert max(map(len, lines)) <= 80
    assert "".join(lines).count("words") == 27
