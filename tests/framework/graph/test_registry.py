import json
import subprocess
import sys

import numpy as np
import pytest
import scipy

import unbraid
from tests.support import RATE, beeps, snippets, snr
from unbraid._graph.registry import Registry
from unbraid.plugin import API_VERSION

CROSSOVER = snippets("plugins.md", "python")[0]
NEWER = API_VERSION + 1
PRESET = "[analyzers.stft]\n[separators.crossover]\n"


def crossover(audio):
    return unbraid.separate(audio, sample_rate=RATE, preset="crossover")


def test_the_plugin_in_the_guide_works(install):
    (install("mine", CROSSOVER) / "crossover.toml").write_text(PRESET)
    stems = crossover(beeps() + beeps(hertz=3000))
    assert snr(beeps(), stems["low"]) > 40


def test_loading_the_plugins_imports_nothing_heavy():
    script = (
        "import sys, unbraid._graph.registry as r; r.Registry().components; print(*sys.modules)"
    )
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "unbraid_spatial" in modules
    heavy = {"numba", "matplotlib", "pedalboard", "onnxruntime", "pyrnnoise", "pystoi"}
    assert not modules & {*heavy, *(f"scipy.{name}" for name in scipy.submodules)}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", "not_installed"),
        ("raise SystemExit(3)", "SystemExit"),
        (CROSSOVER.replace("unbraid_separators", "unbraid_seperators"), "'unbraid_separators'"),
        (CROSSOVER.replace("[Crossover]", "[int]"), "not a subclass of Separator"),
        (CROSSOVER.replace("def stems", "def names"), "lacks 'stems'"),
        (
            f"{CROSSOVER}\nUNBRAID_API = {NEWER}",
            f"version {NEWER} of the hook API.*upgrade unbraid",
        ),
        ("from unbraid.plugin import Later", "need a newer unbraid"),
        (CROSSOVER.replace("hertz", "input"), "reserved key"),
        (CROSSOVER.replace("hertz: float", "hertz: np.ndarray"), "Unable to generate"),
    ],
)
def test_a_broken_plugin_is_reported_and_the_rest_work(install, source, cause):
    install("broken", source)
    with pytest.warns(unbraid.UnbraidWarning, match=f"broken failed.*{cause}"):
        assert {"plca", "online-plca"} <= set(Registry().names("separator"))


def test_a_parameter_keeps_a_name_that_was_reserved_after_the_first_release(install):
    site = install("mine", CROSSOVER.replace("hertz", "binary_mask"))
    (site / "crossover.toml").write_text(f"{PRESET}binary_mask = 4000\n")
    assert snr(beeps(hertz=3000), crossover(beeps(hertz=3000))["low"]) > 40


def test_two_components_with_one_name(install, cli):
    install("rival", CROSSOVER.replace('"crossover"', '"plca"'))
    with pytest.raises(unbraid.UnbraidError, match="provided by 'rival' and 'unbraid_plca'"):
        unbraid.separate("missing.wav", preset="plca")
    listed = cli("plugins --json")
    assert "provided by" in listed.err
    assert {"rival", "unbraid_stft"} <= {c["plugin"] for c in json.loads(listed.out)["components"]}


def test_masks_that_lose_audio_are_refused(install):
    (install("mine", CROSSOVER.replace("~low", "low")) / "crossover.toml").write_text(PRESET)
    with pytest.raises(unbraid.UnbraidError, match="do not add up to one"):
        crossover(np.ones(RATE))
