"""Bundles for Windows and macOS, cross-compiled with zig. The first kind runs under Wine."""

import importlib.util
import os
import plistlib
import shutil
import signal
import subprocess
import uuid
from pathlib import Path

import numpy as np
import platformdirs
import pytest

from tests.formats.make import split_state
from tests.framework.vst3.support import (
    HERE,
    LEARN,
    STRENGTH,
    Host,
    delayed,
    eventually,
    has_ended,
    processes,
    record_python,
)
from tests.support import beeps, hiss, require
from unbraid import Effect, UnbraidWarning
from unbraid._vst3 import bundle
from unbraid._vst3.compiler import SOURCES, compilers
from unbraid._vst3.manifest import read_manifest
from unbraid._vst3.systems import System

pytestmark = pytest.mark.slow

AUDIO = beeps(1) + hiss(1, channels=2)
WINDOWS = System("win32", "x86_64")
BUNDLE = Path("a ü 音 folder/Clean é.vst3")
ZIG_CACHE = platformdirs.user_cache_path("zig")  # Its first build for Windows takes minutes.


@pytest.fixture(autouse=True)
def _zig(monkeypatch):
    require(importlib.util.find_spec("ziglang"), "the extra `daw`")
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(ZIG_CACHE))


def export(system, target, monkeypatch, **options):
    monkeypatch.setattr(bundle, "this_system", lambda: system)
    Effect("denoise-live").export(target, overwrite=True, **options)


@pytest.fixture(scope="module")
def wine_folder(tmp_path_factory):
    require(shutil.which("wine"), "Wine")
    folder = tmp_path_factory.mktemp("wine")
    yield folder
    subprocess.run(["wineserver", "-k"], env=os.environ | {"WINEPREFIX": str(folder / "prefix")})


@pytest.fixture
def open_host(wine_folder, monkeypatch):
    monkeypatch.setenv("WINEPREFIX", str(wine_folder / "prefix"))
    monkeypatch.setenv("WINEDEBUG", "-all")
    monkeypatch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml=")  # Or Wine offers to download them.
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    for source, program in [("host.c", "host.exe"), ("stand_in.c", "a python.exe")]:
        if not (wine_folder / program).exists():
            options = ["-O2", f"-I{SOURCES}", HERE / source, "-o", wine_folder / program]
            subprocess.run([*compilers(WINDOWS)[0], *options], check=True)
    hosts = []

    def open_host(python=f"Z:{wine_folder}/a python.exe", slack_ms=24, **variables):
        export(WINDOWS, BUNDLE, monkeypatch, slack_ms=slack_ms)
        record_python(BUNDLE, python)
        hosts.append(Host(["wine", wine_folder / "host.exe"], BUNDLE, **variables))
        return hosts[-1]

    yield open_host
    for host in hosts:
        host.close()
    assert eventually(lambda: not workers())
    assert not [*(wine_folder / "prefix/drive_c").rglob("unb*.tmp")]
    for path in wine_folder.rglob("plugins.log"):
        path.unlink()


def workers():
    return [pid for pid in processes() if is_our_worker(pid) and not has_ended(pid)]


def is_our_worker(pid):
    """Tests that run side by side have Wine prefixes of their own."""
    try:
        name, variables = (Path(f"/proc/{pid}/{file}").read_bytes() for file in ("comm", "environ"))
    except OSError:
        return False
    return name.strip() == b"a python.exe" and os.fsencode(os.environ["WINEPREFIX"]) in variables


def log():
    paths = Path(os.environ["WINEPREFIX"]).glob("drive_c/users/*/AppData/Local/unbraid/Logs/*.log")
    return "".join(path.read_text(encoding="utf-8") for path in paths)


def test_under_wine_a_render_is_exact_in_any_format(open_host, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "/ours")
    host = open_host(PYTHONHOME="theirs", PythonPath="theirs", PYTHONPATH="theirs", KEPT="é")
    assert (BUNDLE / "Contents/x86_64-win/Clean é.vst3").read_bytes()[:2] == b"MZ"
    assert host.ask("id") == [uuid.UUID(read_manifest(BUNDLE)["id"]).bytes_le.hex()]
    for rate, channels, block in [(16_000, 2, 7), (44_100, 1, 333), (96_000, 2, 20_000)]:
        host.start(rate, channels)
        np.testing.assert_allclose(host.render(AUDIO[:channels], block), -AUDIO[:channels])
        assert (host.failures, host.latency, host.status()) == (0, 24 * rate // 1000, "Running")
    assert host.restarts == 2
    printed = [line.split(": ", 1)[1] for line in log().splitlines()]
    path = f"bundle: Z:{BUNDLE.absolute()}"
    assert printed == [path, "PYTHONHOME: (none)", "PYTHONPATH: /ours", "KEPT: é"]


def test_under_wine_a_project_keeps_the_parameters_and_the_state_file(open_host):
    first = open_host()
    first.start()
    for change in [(STRENGTH, 0.25), (LEARN, 1)]:
        first.ask("set", *change)
        first.render(AUDIO)
    assert (first.status(), first.ask("save")) == ("Learning", ["0"])
    values, models = split_state(Path("state").read_bytes())
    assert (values[STRENGTH], models) == (0.25, b"a model")
    second = open_host()
    second.start()
    assert second.ask("load") == ["0"]
    second.render(AUDIO)
    assert second.parameters()["Strength"] == "25.0"
    assert eventually(lambda: "state: a model" in log())


def test_under_wine_a_stalled_worker_is_waited_for_and_then_recovers(open_host):
    host, audio = open_host(slack_ms=0), hiss(8, channels=2)
    host.start(offline=False)
    (worker,) = workers()
    os.kill(worker, signal.SIGSTOP)
    np.testing.assert_array_equal(host.run(audio, 16, most=64, period=512), audio)
    assert (host.seconds_inside > 0.45 * 8, host.status()) == (True, "Late")
    os.kill(worker, signal.SIGCONT)
    assert eventually(lambda: np.allclose(host.run(AUDIO, 4000)[:, 8000:], -AUDIO[:, 8000:]))


def test_under_wine_a_dead_worker_is_reported_and_replaced(open_host):
    host = open_host()
    host.start(offline=False)
    os.kill(*workers(), signal.SIGKILL)
    assert eventually(lambda: "The worker has ended" in log())
    np.testing.assert_array_equal(host.run(AUDIO), delayed(AUDIO, host.latency))
    assert host.status() == "Failed"
    host.start()
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO)


def test_under_wine_a_missing_python_falls_back_to_the_command_on_path(open_host, wine_folder):
    shutil.copy(wine_folder / "a python.exe", "unbraid.exe")  # The working folder is not searched.
    host = open_host("C:/missing/python.exe")
    host.start()
    assert not host.render(AUDIO).any()
    assert "Cannot run C:/missing/python.exe" in log()
    host = open_host("C:/missing/python.exe", WINEPATH=f"Z:{Path.cwd()}")
    host.start()
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO)


def test_under_wine_even_a_stuck_worker_ends_with_its_host(open_host):
    host = open_host()
    host.start()
    (worker,) = workers()
    os.kill(worker, signal.SIGSTOP)
    host.process.kill()
    host.process.wait()
    assert eventually(lambda: has_ended(worker))


def test_a_bundle_for_macos_is_signed_once_it_is_whole(monkeypatch):
    system = System("darwin", "arm64")
    with pytest.warns(UnbraidWarning, match="run `codesign -f -s - 'My Clean.vst3'`"):
        export(system, "My Clean.vst3", monkeypatch)
    Path("codesign").write_text('#!/bin/sh\necho $1 $2 $3 > signed; ls "$4"/Contents >> signed')
    Path("codesign").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    export(system, "Clean.vst3", monkeypatch)
    assert Path("signed").read_text().split() == [
        "-f",
        "-s",
        "-",
        "Info.plist",
        "MacOS",
        "Resources",
    ]
    name = plistlib.loads(Path("Clean.vst3/Contents/Info.plist").read_bytes())["CFBundleExecutable"]
    assert Path("Clean.vst3/Contents/MacOS", name).read_bytes()[:4] == b"\xcf\xfa\xed\xfe"
