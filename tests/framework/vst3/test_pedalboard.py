"""Exported plugins in pedalboard's own chain, and as nodes of graphs."""

import gc
import json
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from pedalboard import Compressor, HighpassFilter

import unbraid
from tests.framework.vst3.support import footprint
from tests.support import RATE, beeps, hiss, snippets
from unbraid import Board, Effect, UnbraidError

AUDIO = beeps(1) + hiss(1, channels=2)
NOISE = {"noise": (hiss(seed=1), RATE)}

pytestmark = pytest.mark.usefixtures("scene")


@pytest.fixture
def invert():
    Path("invert.toml").write_text("[effects.Invert]")
    return Effect("invert.toml")


@pytest.mark.slow
def test_between_native_effects_it_equals_a_board():
    effect = Effect("denoise-live", examples=NOISE, gains_db={"noise": -12.34})
    # RNNoise goes first: its network rounds, and would magnify a last-bit difference before it.
    first = Board([Effect("voice-live", examples=NOISE)])
    board = Board([HighpassFilter(80), first, effect, Compressor(-20, 3)])
    native = board.to_pedalboard()
    assert isinstance(native, pedalboard.Pedalboard)
    for rate in (16_000, 44_100, 48_000):
        for audio, buffer_size in [(AUDIO, 333), (AUDIO[0], 37), (AUDIO.T.copy(), 8191)]:
            expected = board(audio, rate)
            np.testing.assert_allclose(native(audio, rate, buffer_size), expected, atol=1e-5)


def test_the_command_writes_a_plugin_with_parameters_and_a_state(cli):
    assert cli("export -p denoise-live --example noise=hiss.wav --stem speech -o C.vst3").code == 0
    effect = Effect("denoise-live", examples={"noise": "hiss.wav"}, gains_db={"noise": -12})
    plugin = pedalboard.load_plugin("C.vst3", {"noise_gain_db": -12})
    names = ["speech_gain_db", "noise_gain_db", "wet", "bypass", "learn_noise"]
    names += ["strength", "hear_removed", "status", "link_channels"]
    assert (plugin.name, list(plugin.parameters)) == ("C", names)
    plugin.reset()
    blocks = [plugin(block, RATE, reset=False) for block in np.split(AUDIO, [9, 700, 5000], axis=1)]
    expected = effect(AUDIO, RATE)
    length = RATE - plugin.reported_latency_samples
    np.testing.assert_allclose(np.hstack(blocks), expected[:, :length], atol=1e-5)
    restored = pedalboard.load_plugin("C.vst3")
    restored.raw_state = plugin.raw_state
    np.testing.assert_allclose(restored(AUDIO, RATE), expected, atol=1e-5)


def test_a_graph_exports_whole_with_a_third_party_plugin_and_its_files(install, monkeypatch):
    site = install("crossover", snippets("plugins.md", "python")[0])
    monkeypatch.setenv("PYTHONPATH", str(site))
    soundfile.write("room.wav", hiss(0.02)[0], RATE)
    Path("mine.toml").write_text("""
        [analyzers.stft]
        [effects.room]
        use = "Convolution"
        impulse_response_filename = "room.wav"
        [effects.LadderFilter]
        input = "room"
        mode = "HPF24"
        [separators.crossover]
        input = "LadderFilter"
    """)
    effect = Effect("mine.toml", settings={"crossover.hertz": 300}, stem="high")
    effect.export("Mine.vst3")
    expected = effect(AUDIO, RATE)
    for name in ("room.wav", "mine.toml"):
        Path(name).unlink()
    np.testing.assert_allclose(
        pedalboard.load_plugin("Mine.vst3")(AUDIO, RATE), expected, atol=1e-5
    )


@pytest.mark.slow
def test_loads_and_unloads_leave_nothing_behind(invert, monkeypatch):
    (folder := Path("temporary").absolute()).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    invert.to_pedalboard()
    gc.collect()
    before = footprint(folder)
    for _ in range(3):
        board = pedalboard.Pedalboard([invert.to_pedalboard()])
        gc.collect()
        assert footprint(folder)["files"] == 1
        np.testing.assert_allclose(board(AUDIO, RATE), -AUDIO, atol=1e-6)
        del board
    assert footprint(folder) == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_host_gets_a_worker_of_its_own(invert):
    plugin = invert.to_pedalboard()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_allclose(plugin(AUDIO, RATE), -AUDIO, atol=1e-6)
    )
    plugin(AUDIO, RATE)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    np.testing.assert_allclose(plugin(AUDIO, RATE), -AUDIO, atol=1e-6)


@pytest.mark.slow
def test_a_preset_loads_a_vst3_only_when_allowed(invert, cli):
    invert.export("Theirs.vst3")
    Path("host.toml").write_text("""
        [effects.theirs]
        use = "VST3Plugin"
        path = "Theirs.vst3"
        parameters = { invert_gain_db = -20 }
    """)
    for command in ("separate mix.wav -p", "stream mix.wav -o o.wav -p", "export -o H.vst3 -p"):
        assert "--allow-vst3" in cli(f"{command} host.toml").err
    with pytest.raises(UnbraidError, match="allow_vst3=True"):
        Effect("host.toml")
    stems = unbraid.separate(AUDIO, sample_rate=RATE, preset="host.toml", allow_vst3=True)
    np.testing.assert_allclose(stems["theirs"], -AUDIO / 10, atol=1e-5)
    assert cli("export -o H.vst3 -p host.toml --allow-vst3").code == 0
    np.testing.assert_allclose(
        pedalboard.load_plugin("H.vst3")(AUDIO, RATE), -AUDIO / 10, atol=1e-5
    )
    assert "load itself" in cli("export -o Theirs.vst3 --overwrite -p host.toml --allow-vst3").err
    for setting in ("path=Missing.vst3", "parameters.volume=1"):
        result = cli(f"separate mix.wav -p host.toml --allow-vst3 --set theirs.{setting}")
        assert "pedalboard refuses the settings of 'theirs'" in result.err


def test_a_class_id_is_stable_and_a_bundle_holds_every_setting():
    def export(path, **options):
        Effect("denoise-live", **options).export(path, overwrite=True)
        return Path(path, "Contents/Resources/manifest.txt").read_text().split()[1]

    assert export("A.vst3") == export("A.vst3", examples=NOISE) != export("B.vst3")
    saved = json.loads(Path("A.vst3/Contents/Resources/graph.json").read_text())
    (member,) = saved["chain"]
    assert (saved["format"], member["preset"]["separators"]["split"]["link_channels"]) == (3, True)
    assert not list(Path().glob(".unbraid*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o new/Clean", "ends in .vst3"),
        ("-o Taken.vst3 --overwrite", "not a bundle from unbraid"),
        ("-o mix.wav/Clean.vst3", "Cannot write"),
        ("-o new/Clean.vst3 -p denoise", "try 'denoise-live'"),
        ("-o new/Clean.vst3 --gain speech=30", "reach 20 dB"),
        ("-o new/Clean.vst3 --slack-ms nan", "give 0 to 1000"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, arguments, message):
    Path("Taken.vst3").mkdir()
    before = sorted(Path().rglob("*"))
    assert message in cli(f"export {arguments}").err
    assert sorted(Path().rglob("*")) == before


def test_what_export_needs_is_named(invert, monkeypatch):
    with pytest.raises(UnbraidError, match=r"\(array, sample_rate\)"):
        Effect("denoise-live", examples={"noise": hiss()}).to_pedalboard()
    invert.export("Once.vst3")
    with pytest.raises(UnbraidError, match="overwrite=True"):
        invert.export("Once.vst3")
    monkeypatch.setenv("CC", "missing-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    invert.export("Cached.vst3")
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(Path("empty").absolute()))
    with pytest.raises(UnbraidError, match=r"C compiler.*unbraid\[daw\]"):
        invert.export("New.vst3")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "freebsd14")
        with pytest.raises(UnbraidError, match=r"unbraid\.Board"):
            invert.to_pedalboard()
