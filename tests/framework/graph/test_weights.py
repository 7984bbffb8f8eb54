"""Pretrained weights: where they are found, when they are downloaded, and what stands in."""

import dataclasses
import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import soundfile

import unbraid
from tests.support import RATE, hiss, require
from tests.weights_server import WeightsServer
from unbraid._apps.batch import run as batch_run
from unbraid._base import downloading, weights
from unbraid._graph.build import load_graph
from unbraid._vst3.checking import check_bundle
from unbraid._vst3.contents import read_contents
from unbraid.plugin import Cache, WeightFile

pytestmark = pytest.mark.usefixtures("scene")

BODY = b"0.25".ljust(300_000)
TOY = WeightFile(
    name="Toy",
    url="http://127.0.0.1:0/v1/toy.bin",  # No server can have that port.
    sha256=hashlib.sha256(BODY).hexdigest(),
    size=len(BODY),
    licence="MIT",
    packaged_in="toy_weights/data",
)
PLUGIN = f"""
import numpy as np
from unbraid.plugin import Params, Splitter, UnbraidError, WaveformSeparator, WeightFile, hookimpl

TOY = {TOY!r}

class Scaler(Splitter):
    def __init__(self):
        self.gain = float(TOY.path().read_bytes())

    def process(self, audio):
        return np.stack([self.gain * audio, audio])

class ToyParams(Params):
    installed: bool = True

class Toy(WaveformSeparator[ToyParams]):
    name, streams, weight_files = "toy", True, (TOY,)

    def check_installed(self):
        if not self.params.installed:
            raise UnbraidError("Its runtime is missing; install it.")

    def stems(self, sources):
        return ["speech", "noise"]

    def open(self, task):
        return Scaler()

@hookimpl
def unbraid_separators():
    return [Toy]
"""
CACHED = Path("cache/weights", TOY.sha256, "toy.bin")


@pytest.fixture(autouse=True)
def server(install, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(install("toy_plugin", PLUGIN)), prepend=os.pathsep)
    monkeypatch.setattr(downloading, "_failures", {})
    monkeypatch.setattr(weights, "_own_folders", set())
    write("config/presets/plain.toml", b"[effects.Invert]")
    write("config/presets/alone.toml", b"[separators.toy]")
    write("config/presets/toy.toml", b'substitute = "plain"\n[separators.toy]')
    with WeightsServer(BODY) as server:
        server.use(monkeypatch)
        yield server


def write(path, data=BODY):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(data)
    return Path(path).resolve()


def in_cache():
    return [path for path in Path("cache/weights").rglob("*") if path.is_file()]


def gain_in(path):
    return round(soundfile.read(path)[0].std() / soundfile.read("mix.wav")[0].std(), 2)


def test_the_first_use_downloads_and_says_so_and_no_later_one_does(cli, server):
    first = cli("denoise mix.wav -p toy -o a.wav")
    assert "weights of Toy, once, from 127.0.0.1: 0.3 MB. Licence: MIT." in first.err
    assert first.err.count("%") >= 3
    assert "Downloading" not in cli("denoise mix.wav -p toy -o b.wav").err
    assert (server.requests, in_cache()) == (["/toy.bin"], [CACHED])
    assert gain_in("a.wav") == gain_in("b.wav") == 0.25


def test_with_no_mirror_the_files_own_address_is_used(server, monkeypatch):
    monkeypatch.delenv("UNBRAID_WEIGHTS_MIRROR")
    downloading.obtain(dataclasses.replace(TOY, url=f"{server.url}/v1/toy.bin"))
    assert server.requests == ["/v1/toy.bin"]


def test_the_users_folder_comes_first_then_the_package_then_the_cache(server, monkeypatch):
    write("site/toy_weights/__init__.py", b"raise ImportError")
    copies = [write(path) for path in ("mine/toy.bin", "site/toy_weights/data/toy.bin", CACHED)]
    monkeypatch.setenv("UNBRAID_WEIGHTS_DIR", "mine")
    for copy in copies:
        assert unbraid.fetch("toy") == [copy]
        copy.unlink()
    assert not server.requests


def test_a_damaged_copy_in_the_package_or_the_cache_is_not_used(server):
    write("site/toy_weights/data/toy.bin", b"cut")
    write(CACHED, BODY[::-1])
    assert unbraid.fetch("Toy")[0].read_bytes() == BODY
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("UNBRAID_WEIGHTS_DIR", "mine", "toy.bin is damaged.*replace it"),
        ("UNBRAID_WEIGHTS_DIR", "mien", "mien, which is not a folder"),
        ("UNBRAID_WEIGHTS_MIRROR", "mine", "begin it with https"),
        ("UNBRAID_OFFLINE", "1", "UNBRAID_OFFLINE forbids a download"),
        ("UNBRAID_CACHE_DIR", "mix.wav", "cannot be saved.*UNBRAID_CACHE_DIR"),
    ],
)
def test_a_setting_that_is_in_the_way_is_named(server, monkeypatch, variable, value, message):
    write("mine/toy.bin", BODY[::-1])
    monkeypatch.setenv(variable, value)
    with pytest.raises(unbraid.UnbraidError, match=message):
        load_graph("alone")
    assert not server.requests


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 404}, "HTTP 404"),
        ({"body": BODY[::-1]}, "SHA-256 is wrong"),
        ({"body": BODY + b" "}, "SHA-256 is wrong"),
        ({"body": BODY[:1000], "length": len(BODY)}, "cut short"),
        ({"halfway": lambda: threading.Event().wait(0.6)}, "timed out"),
    ],
)
def test_a_failed_download_leaves_nothing(server, monkeypatch, fault, cause):
    vars(server).update(fault)
    if "halfway" in fault:
        monkeypatch.setattr(downloading, "_TIMEOUT_SECONDS", 0.2)
    with pytest.raises(unbraid.UnbraidError, match=rf"{cause}\); call unbraid.fetch\('Toy'\)"):
        load_graph("alone")
    assert not in_cache()


def test_offline_the_substitute_runs_and_the_remedy_works(cli, server):
    server.status = 503
    for name in "ab":
        told = cli(f"separate mix.wav -p toy -o {name}").err
        assert "run `unbraid fetch Toy` while online, or set UNBRAID_WEIGHTS_DIR" in told
        assert "Until then, 'plain' runs in place of 'toy'" in told
    assert len(server.requests) == 1  # The second run did not wait for the network again.
    server.status = 200
    assert cli("fetch Toy").out == f"{CACHED.resolve()}\n"
    assert load_graph("toy").name == "toy"


def test_if_the_substitute_cannot_run_either_the_error_is_about_the_weights(server):
    server.status = 503
    write("config/presets/plain.toml", b"[separators.toy]\ninstalled = false")
    with pytest.raises(unbraid.UnbraidError, match="weights of Toy could not be downloaded"):
        load_graph("toy")


def test_nothing_is_downloaded_for_a_separator_that_will_not_run(server):
    with pytest.warns(unbraid.UnbraidWarning, match="runtime is missing"):
        load_graph("toy", {"toy.installed": False})
    write("idle.toml", b'[separators.toy]\n[effects.Invert]\n[outputs]\nout = "Invert"')
    load_graph("idle.toml")
    assert not server.requests


def test_listings_and_dry_runs_download_nothing(cli, server):
    for command in (
        "presets",
        "presets toy --json",
        "plugins",
        "batch mix.wav -p toy -o out --dry-run",
    ):
        result = cli(command)
        assert (result.code, "Warning" in result.err) == (0, False)
    with pytest.raises(unbraid.UnbraidError, match="cannot stream"):  # It tries every preset.
        unbraid.Effect("podcast").latency(RATE)
    assert not server.requests


def test_doctor_says_where_they_come_from(cli, server, monkeypatch):
    def finding():
        return next(line for line in cli("doctor").out.splitlines() if "Weights Toy" in line)

    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert finding().startswith(
        f"note   Weights Toy: Their first use downloads 0.3 MB from {server.url}"
    )
    path = write(CACHED)
    assert finding() == f"ok     Weights Toy: from the cache: {path}"
    monkeypatch.setenv("UNBRAID_WEIGHTS_DIR", "gone")
    assert finding().startswith("fault")
    assert not server.requests


def test_a_stream_never_downloads_but_says_how_to(cli, server):
    assert "`unbraid fetch Toy`" in cli("stream mix.wav -p toy -o a.wav").err
    assert cli("stream mix.wav -p alone -o b.wav").code == 1
    assert not server.requests
    assert "denoise has no weights" in cli("fetch toy denoise").err
    assert not cli("stream mix.wav -p toy -o c.wav").err
    assert (gain_in("a.wav"), gain_in("c.wav")) == (1, 0.25)


def test_an_effect_downloads_when_it_is_made_and_never_for_a_block(server):
    effect = unbraid.Effect("toy")
    shutil.rmtree("cache")
    with pytest.raises(unbraid.UnbraidError, match="have not been downloaded"):
        effect(hiss(0.1), RATE, reset=False)
    assert len(server.requests) == 1


def test_an_exported_plugin_carries_its_weights_and_never_downloads(cli, server):
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
    assert cli("export -p toy -o Toy.vst3").code == 0
    cli("cache --clear")
    check_bundle(Path("Toy.vst3").resolve())
    shutil.rmtree("Toy.vst3/Contents/Resources/weights")
    with pytest.raises(unbraid.UnbraidError, match="have not been downloaded"):
        read_contents(Path("Toy.vst3"))
    assert len(server.requests) == 1


@pytest.mark.parametrize(("status", "stem"), [(200, "speech"), (503, "Invert")])
def test_a_batch_tries_once_before_its_workers_start(cli, server, status, stem):
    server.status = status
    assert cli("batch mix.wav tone.wav -p toy -o out -j 2").out.startswith("2 done")
    assert len(server.requests) == 1
    assert len([*Path("out").glob(f"*/{stem}.wav")]) == 2


def test_a_worker_that_cannot_get_them_fails_and_runs_no_substitute(server, monkeypatch):
    work_item = batch_run.WorkItem

    def on_another_computer(*fields):
        shutil.rmtree("cache")
        server.status = 503
        return work_item(*fields)

    monkeypatch.setattr(batch_run, "WorkItem", on_another_computer)
    [(_, error)] = unbraid.batch("mix.wav", preset="toy", output="out", jobs=1).failed
    assert "could not be downloaded" in error


def test_processes_that_download_at_once_all_get_the_whole_file(server):
    seen = []
    server.halfway = threading.Barrier(2, lambda: seen.append(CACHED.exists()), 60).wait
    command = [sys.executable, "-m", "unbraid", "fetch", "alone"]
    processes = [subprocess.Popen(command) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert (seen, in_cache(), CACHED.read_bytes()) == ([False], [CACHED], BODY)


def test_trimming_spares_them_and_clearing_removes_nothing_else(cli, monkeypatch):
    monkeypatch.setenv("UNBRAID_CACHE_MB", "0.001")
    unbraid.fetch("toy")
    for key in "abc":
        Cache("indexes").put(key, bytes(900))
    assert json.loads(cli("cache --json").out)["weights_bytes"] == len(BODY)
    mine = write("cache/weights/mine/notes.txt")
    cli("cache --clear")
    assert [path.resolve() for path in in_cache()] == [mine]


@pytest.mark.parametrize(
    "mistake", [{"name": "a b"}, {"sha256": "c94d"}, {"url": "toy.bin"}, {"url": "https://a.b/"}]
)
def test_a_mistake_in_a_description_is_refused(mistake):
    with pytest.raises(ValueError, match=r"must|cannot"):
        dataclasses.replace(TOY, **mistake)
