"""Weights from a Hugging Face hub: a stand-in on loopback, through the hub's own client."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import unbraid
from tests.support import RATE, hiss, require
from tests.tiny_demucs import COMMIT, Hub, require_torch
from unbraid._base import downloading, weights
from unbraid._graph.build import load_graph
from unbraid._vst3.contents import read_contents
from unbraid.plugin import HubWeights

BODY = b"0.25".ljust(300_000)
PLUGIN = """
import numpy as np
from unbraid.plugin import HubWeights, Params, Splitter, WaveformSeparator, hookimpl

def listed(index):
    return index.read_text().split()

def on_hub(name):
    files = {"repository": f"ann/{name}", "file_name": "index.txt", "read_index": listed}
    return (HubWeights(name=name, licence="MIT", **files),)

class Scaler(Splitter):
    def __init__(self, gain):
        self.gain = gain

    def process(self, audio):
        return np.stack([self.gain * audio, audio])

class ToyParams(Params):
    network: str = "Toy"

class Toy(WaveformSeparator[ToyParams]):
    name, streams, weight_files = "toy", True, on_hub("Toy")

    def __init__(self, params):
        super().__init__(params)
        self.weight_files = on_hub(params.network)

    def stems(self, sources):
        return ["speech", "noise"]

    def open(self, task):
        return Scaler(float(self.weight_files[0].path().with_name("toy.bin").read_bytes()))

@hookimpl
def unbraid_separators():
    return [Toy]
"""


@pytest.fixture(autouse=True)
def hub(install, monkeypatch):
    require_torch("huggingface_hub")
    install("hub_plugin", PLUGIN)
    monkeypatch.setattr(downloading, "_failures", {})
    monkeypatch.setattr(weights, "_own_folders", set())
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/toy.toml").write_text("[separators.toy]")
    with Hub({"ann/Toy/index.txt": b"toy.bin", "ann/Toy/toy.bin": BODY}) as hub:
        hub.use(monkeypatch)
        yield hub


def gain(**options):
    stems = unbraid.separate(hiss(0.1), sample_rate=RATE, preset="toy", **options)
    return round(float(stems["speech"].std() / hiss(0.1).std()), 2)


def in_cache():
    return sorted(path.name for path in Path("cache/weights").glob("*/*"))


def test_the_first_use_takes_one_commit_and_no_later_one_asks_the_hub(hub, capsys):
    assert gain() == 0.25
    assert "weights of Toy, once, from 127.0.0.1: 0.3 MB. Licence: MIT." in capsys.readouterr().err
    assert hub.downloads == ["index.txt", "toy.bin"]
    assert [COMMIT in path for _, path in hub.requests].count(False) == 1
    assert in_cache() == ["index.txt", "index.txt.checksums.json", "toy.bin"]
    hub.requests.clear()
    assert (gain(), hub.requests) == (0.25, [])


@pytest.mark.parametrize("name", ["toy.bin", "index.txt", "index.txt.checksums.json"])
def test_a_damaged_copy_in_the_cache_is_replaced(hub, name):
    unbraid.fetch("Toy")[0].with_name(name).write_bytes(b"1")
    assert (gain(), hub.downloads.count("toy.bin")) == (0.25, 2)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 403}, r"HTTP 403\); call unbraid.fetch\('Toy'\)"),
        ({"damages": True}, "not toy.bin: its SHA-256 is wrong"),
        ({"files": {"ann/Toy/index.txt": b"toy.bin"}}, "HTTP 404"),
        ({"files": {"ann/Toy/index.txt": b"../toy.bin"}}, "names an impossible file"),
    ],
)
def test_a_failed_download_leaves_nothing(hub, fault, cause):
    vars(hub).update(fault)
    with pytest.raises(unbraid.UnbraidError, match=cause):
        load_graph("toy")
    assert not in_cache()


def test_with_no_connection_the_error_gives_both_remedies(monkeypatch):
    with Hub({}) as closed:
        monkeypatch.setenv("HF_ENDPOINT", closed.url)
    remedies = r"refused\); call unbraid.fetch.*holds index.txt and the files that it lists"
    with pytest.raises(unbraid.UnbraidError, match=remedies):
        load_graph("toy")


def test_offline_nothing_is_asked_and_a_folder_serves(hub, monkeypatch):
    shutil.copytree(unbraid.fetch("toy")[0].parent, "mine")
    shutil.rmtree("cache")
    hub.requests.clear()
    monkeypatch.setenv("UNBRAID_OFFLINE", "1")
    with pytest.raises(
        unbraid.UnbraidError, match=r"OFFLINE forbids.*unset it and call unbraid.fetch"
    ):
        gain()
    monkeypatch.setenv("UNBRAID_WEIGHTS_DIR", "mine")
    assert gain() == 0.25
    Path("mine/toy.bin").write_text("0.5")
    with pytest.raises(unbraid.UnbraidError, match="or a file that it lists, is damaged"):
        gain()
    Path("mine/index.txt.checksums.json").unlink()
    assert (gain(), hub.requests) == (0.5, [])


def test_a_sound_copy_in_hugging_faces_own_cache_is_used(hub, monkeypatch):
    from huggingface_hub import hf_hub_download

    *_, large = (Path(hf_hub_download("ann/Toy", name)) for name in ("index.txt", "toy.bin"))
    blob = large.resolve()
    blob.symlink_to(blob.rename(Path("ab" * 32).absolute()))  # As the client stores Xet files.
    hub.requests.clear()
    monkeypatch.setenv("UNBRAID_OFFLINE", "1")
    assert (gain(), hub.requests, in_cache()) == (0.25, [], [])
    large.write_text("0.5")
    with pytest.raises(unbraid.UnbraidError, match="not on this computer"):
        gain()
    monkeypatch.delenv("UNBRAID_OFFLINE")
    assert gain() == 0.25


def test_a_mirror_replaces_the_hub_and_is_shown_no_token(hub, monkeypatch):
    with Hub(hub.files) as mirror:
        monkeypatch.setenv("UNBRAID_WEIGHTS_MIRROR", mirror.url)
        assert gain() == 0.25
    assert (hub.requests, mirror.tokens) == ([], [])
    shutil.rmtree("cache")
    monkeypatch.delenv("UNBRAID_WEIGHTS_MIRROR")
    assert (gain(), set(hub.tokens)) == (0.25, {"Bearer made-up"})


def test_weights_that_a_parameter_chose_are_fetched_with_that_setting(hub, cli):
    with pytest.raises(unbraid.UnbraidError, match=r"of Big .*; run this once while online"):
        gain(settings={"toy.network": "Big"})
    hub.files |= {"ann/Big/index.txt": b"toy.bin", "ann/Big/toy.bin": b"0.5"}
    assert cli("fetch toy --set toy.network=Big").code == 0
    hub.status = 503
    assert gain(settings={"toy.network": "Big"}) == 0.5


def test_doctor_and_cache_know_them_and_download_nothing(hub, cli, monkeypatch):
    def finding():
        return next(line for line in cli("doctor").out.splitlines() if "Weights Toy" in line)

    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert f"downloads them from {hub.url}/ann/Toy/resolve/main/index.txt" in finding()
    assert not hub.requests
    (path,) = unbraid.fetch("toy")
    assert finding() == f"ok     Weights Toy: from the cache: {path}"
    assert json.loads(cli("cache --json").out)["weights"]["index.txt"] > len(BODY)
    assert "weights: index.txt" in cli("cache").out
    cli("cache --clear")
    assert not in_cache()


def test_an_exported_plugin_carries_them(hub, cli):
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
    assert cli("export -p toy -o Toy.vst3").code == 0
    cli("cache --clear")
    read_contents(Path("Toy.vst3"))
    assert (gain(), hub.downloads.count("toy.bin")) == (0.25, 1)


@pytest.mark.parametrize("mistake", [{"name": "a b"}, {"file_name": "../a.bin"}])
def test_a_mistake_in_a_description_is_refused(mistake):
    fields = {"name": "A", "repository": "ann/a", "file_name": "a.bin", "licence": "MIT"}
    with pytest.raises(ValueError, match=r"must|cannot"):
        HubWeights(**fields | mistake)
