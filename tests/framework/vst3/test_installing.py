"""`unbraid export --install` and `unbraid doctor`."""

import importlib.metadata
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.framework.vst3.support import record_python
from unbraid import Board
from unbraid._vst3.systems import System


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The user's VST3 folder. The machine's own are left out."""
    monkeypatch.setenv("HOME", str(tmp_path))
    real = System.folders
    monkeypatch.setattr(System, "folders", lambda system: real(system)[:1])
    return tmp_path / ".vst3"


def findings(result):
    rows = (line.split(maxsplit=1) for line in result.out.splitlines())
    return {Path(rest.split(": ")[0]).name: f"{verdict} {rest}" for verdict, rest in rows}


@pytest.mark.slow
def test_one_command_installs_a_plugin_that_works(cli, folder):
    assert "pass --install, or -o" in cli("export").err
    for name in ("here/Clean.vst3", "..", ".vst3"):
        assert "give -o only a name" in cli(f"export --install -o {name}").err
    assert findings(cli("doctor"))["VST3 plugins"].startswith("note")
    assert cli("export -p voice-live --install").out == f"{folder}/unbraid-voice-live.vst3\n"
    assert "--overwrite" in cli("export -p voice-live --install").err
    result = cli("doctor")
    assert result.code == 0
    assert findings(result)["unbraid-voice-live.vst3"].startswith("ok")
    for name in ("Mine", "Mine.vst3"):
        assert cli(f"export -p hpss --install --overwrite -o {name}").out == f"{folder}/Mine.vst3\n"


def test_each_fault_of_a_bundle_has_its_remedy(cli, folder, monkeypatch):
    names = ["Gone", "Broken", "Newer", "Renamed", "Foreign", "Damaged", "Crashing"]
    for name in names:
        Board().export(folder / "more" / f"{name}.vst3")
    (folder / "Theirs.vst3/Contents").mkdir(parents=True)
    monkeypatch.chdir(folder / "more")
    record_python("Gone.vst3", "/missing/python")
    Path("python").write_text("#!/bin/sh\necho No module named unbraid")
    Path("python").chmod(0o755)
    record_python("Broken.vst3", str(Path("python").absolute()))
    Path("Newer.vst3/Contents/Resources/graph.json").write_text('{"format": 99}')
    Path("Renamed.vst3").rename("Other.vst3")
    shutil.rmtree(next(Path("Foreign.vst3").glob("Contents/*-linux")))
    Path("Damaged.vst3/Contents/Resources/manifest.txt").write_text("")
    next(Path("Crashing.vst3").rglob("*.so")).write_text("not a library")
    monkeypatch.setenv("PATH", os.defpath)
    result = cli("doctor")
    found = findings(result)
    assert (result.code, "Theirs.vst3" in found) == (1, False)
    assert "7 of the checks failed" in result.err
    for name, text in {
        "Gone": "/missing/python, is gone; export it again",
        "Broken": "(No module named unbraid); export it again",
        "Newer": "; upgrade unbraid",
        "Other": "call it Renamed.vst3 again",
        "Foreign": "export it again on this computer",
        "Damaged": "manifest is damaged; export it again",
        "Crashing": "It does not run",
    }.items():
        assert found[f"{name}.vst3"].startswith("fault")
        assert text in found[f"{name}.vst3"]


def test_what_is_missing_is_named_with_its_remedy(cli, install, monkeypatch):
    def version(name, real=importlib.metadata.version):
        if name == "pyrnnoise":
            raise importlib.metadata.PackageNotFoundError(name)
        return "1.0" if name == "numpy" else real(name)

    install("faulty", "raise OSError('no such library')")
    monkeypatch.setattr(importlib.metadata, "version", version)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setitem(sys.modules, "pedalboard", None)
    Path("ffprobe").touch(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()))
    found = findings(cli("doctor"))
    for subject, (verdict, text) in {
        f"unbraid {version('unbraid')}": (
            "fault",
            "numpy is 1.0, not >=2.0; install unbraid again",
        ),
        "Effects": ("fault", "libatomic1"),
        "faulty": ("fault", "no such library); repair or uninstall it"),
        "Extra neural": ("note", "pyrnnoise is missing. The presets for speech need it; run `pip"),
        "Extra studio": ("ok", "fastapi"),
        "ffmpeg": ("note", "apt install ffmpeg"),
        "ffprobe": ("fault", "does not run"),
        "C compiler": ("note", "unbraid[daw]"),
    }.items():
        assert found[subject].startswith(verdict)
        assert text in found[subject]
