"""The manual's commands and snippets run as printed."""

import shlex
from pathlib import Path

import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, snippets, write_clip


@pytest.fixture(autouse=True)
def _recordings():
    speech, piano = beeps(), beeps(hertz=1500)[:, ::-1]
    files = {"talk": speech + hiss(), "room": hiss(seed=1), "mix": speech + piano}
    files |= {"a": speech, "b": piano, "references/speech": speech, "references/piano": piano}
    for name, audio in (files | {"archive/2024/talk": files["talk"]}).items():
        write_clip(f"{name}.wav", audio)


@pytest.mark.parametrize("page", ["usage.md", "choosing.md", "batch.md"])
def test_the_commands(cli, page):
    for line in "".join(snippets(page, "sh")).splitlines():
        result = cli("", *shlex.split(line, comments=True)[1:])
        assert result.code == 0, result.err


def test_the_python_snippet():
    exec(snippets("usage.md", "python")[0], {})
    assert Path("stems/piano.flac").exists()


def test_the_painting_page(cli):
    Path("labels.txt").write_text("0.5\t1\tspeech\n\\\t300\t600\n0\t0.5\tpiano\n")
    assert cli("", *shlex.split(snippets("painting.md", "sh")[0])[1:]).code == 0
    exec(snippets("painting.md", "python")[0], {})
    assert len(unbraid.load_labels("marks.json")) == 3


@pytest.mark.usefixtures("sounds")
def test_the_keywords_page(cli):
    Path("sounds/beep").rename("sounds/dog-bark")
    for line in snippets("keywords.md", "sh")[0].splitlines():
        result = cli("", *shlex.split(line, comments=True)[1:])
        assert (result.code, result.err) == (0, "")
    exec(snippets("keywords.md", "python")[0], {})


@pytest.mark.usefixtures("sounds")
def test_the_batch_page(cli):
    exec(snippets("batch.md", "python")[0], names := {})
    assert names["result"].done == 1
    Path("sounds/beep").rename("sounds/dog")
    Path("yard.wav").rename("archive/yard.wav")
    Path("files.csv").write_text(snippets("batch.md", "csv")[0])
    assert cli("batch files.csv -p plca --library sounds -o out -j 1").out.startswith("2 done")


def test_the_live_snippet():
    names = {}
    exec(snippets("live.md", "python")[0], names)
    assert soundfile.info("clean.wav").frames == names["whole"].shape[1] == 2 * RATE


def test_the_example_preset():
    Path("remix.toml").write_text(snippets("presets.md", "toml")[0])
    examples = {"speech": "a.wav", "piano": "b.wav"}
    stems = unbraid.separate("talk.wav", preset="remix.toml", examples=examples)
    assert list(stems) == ["remix", "noise"]
