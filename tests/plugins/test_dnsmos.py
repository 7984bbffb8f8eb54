import json
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.signal import resample_poly

import unbraid
from tests.support import RATE, hiss, talk, write_clip
from unbraid_metrics import dnsmos


def rate(audio, sample_rate=RATE, **settings):
    settings = {f"dnsmos.{key}": value for key, value in settings.items()}
    return unbraid.evaluate({"a": audio}, sample_rate=sample_rate, settings=settings).stems["a"]


def noisy(seconds, seed=0):
    return np.float32(np.atleast_2d(talk(seconds)) + 0.1 * hiss(seconds, seed=seed))


@pytest.fixture
def windows(monkeypatch):
    """Replace the networks, and list the first sample of each window that they would rate."""
    seen = []
    monkeypatch.setattr(dnsmos, "_rate", lambda w: seen.append(float(w[0])) or [float(w.std())] * 4)
    return seen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("seconds", "sample_rate"),
    [(2.5, RATE), (4.4, RATE), (9.5, RATE), (12.3, RATE), (10.5, 8000), (10.5, 44_100)],
)
def test_it_agrees_with_the_package(seconds, sample_rate):
    from speechmos import dnsmos as package

    audio = resample_poly(noisy(seconds), sample_rate, RATE, axis=1)
    write_clip("a.wav", audio + 0.05 * hiss(seconds, sample_rate, seed=1), sample_rate)
    expected = package.run("a.wav", RATE)
    assert list(unbraid.evaluate("a.wav").stems["a"].values()) == pytest.approx(
        [expected[f"{name}_mos"] for name in ("ovrl", "sig", "bak", "p808")], abs=1e-3
    )


def test_noise_lowers_the_rating_of_the_background():
    speech = noisy(9.5)
    assert rate(speech)["dnsmos_bak"] > rate(speech + hiss(9.5))["dnsmos_bak"] + 0.5


@pytest.mark.parametrize(("hop", "starts"), [(1, range(61)), (9, range(0, 61, 9))])
def test_a_long_recording_is_rated_all_through(windows, hop, starts):
    rate(np.arange(70 * RATE) / RATE / 100, hop_seconds=hop)
    assert windows == pytest.approx([start / 100 for start in starts])


def test_channels_are_rated_on_their_own_and_a_silent_one_is_not(windows):
    speech = noisy(10)
    assert rate(np.vstack([speech, -speech, 0 * speech])) == rate(speech)
    assert len(windows) == 2 + 1


@pytest.mark.usefixtures("windows")
def test_the_level_can_be_made_equal():
    speech = np.float32(hiss(9.5))
    assert rate(speech / 10, level_db=-20)["dnsmos"] == pytest.approx(0.1, rel=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("windows")
def test_memory_is_flat():
    def peak(minutes):
        write_clip("long.wav", np.tile(hiss(60, 22_050), minutes), 22_050)
        tracemalloc.start()
        unbraid.evaluate("long.wav")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(2) * 1.1 > peak(12)


@pytest.mark.usefixtures("windows")
def test_with_references_it_runs_only_if_named_and_only_on_the_speech():
    signals = {"speech": noisy(1), "noise": hiss(1)}
    assert "dnsmos" not in unbraid.evaluate(signals, signals, sample_rate=RATE).stems["speech"]
    named = unbraid.evaluate(signals, signals, sample_rate=RATE, evaluators=["dnsmos"])
    assert list(named.stems) == ["speech"]
    with pytest.raises(unbraid.UnbraidError, match="stoi compares stems with their true sources"):
        unbraid.evaluate(signals, sample_rate=RATE, evaluators=["stoi"])


@pytest.mark.parametrize("command", ["evaluate talk.wav", "compare talk.wav -p denoise"])
def test_a_missing_extra_gets_its_command(cli, monkeypatch, command):
    write_clip("talk.wav", noisy(1))
    monkeypatch.setitem(sys.modules, "speechmos", None)
    assert (
        cli(command).err == "Error: DNSMOS needs speechmos; run `pip install 'unbraid[dnsmos]'`.\n"
    )


@pytest.mark.slow
def test_compare_ranks_what_each_preset_keeps_of_a_recording(cli):
    write_clip("talk.wav", noisy(9.5) + 0.3 * hiss(9.5, seed=1))
    found = json.loads(cli("compare talk.wav -p dehum -p denoise -p restore --json").out)
    ratings = {row["method"]: row["dnsmos"] for row in found["methods"]}
    cleaned = unbraid.denoise("talk.wav")["speech"]
    assert ratings["denoise"] == pytest.approx(rate(cleaned)["dnsmos"], abs=1e-3)
    assert found["unprocessed"]["dnsmos"] == unbraid.evaluate("talk.wav").stems["talk"]["dnsmos"]
    assert min(ratings["denoise"], ratings["restore"]) > ratings["dehum"]
    assert "8 kHz" in found["notes"][-1]


@pytest.mark.usefixtures("windows")
def test_a_folder_of_recordings_is_rated_file_by_file(cli):
    for name, audio in {"a": hiss(1), "day 2/b": 2 * hiss(2), "silent": 0 * hiss(3)}.items():
        write_clip(f"archive/{name}.wav", audio)
    found = json.loads(cli("evaluate archive --json").out)
    ratings = {case: s["speech"]["dnsmos"] for case, s in found["methods"][0]["cases"].items()}
    assert ratings == pytest.approx({"a": 0.05, "day 2/b": 0.1}, rel=0.02)
    assert list(found["left_out"]) == ["silent"]
    ranked = json.loads(cli("compare archive -p dehum --measure dnsmos --json").out)
    assert ranked["unprocessed"]["cases"] == found["methods"][0]["cases"]
