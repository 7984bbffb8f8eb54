"""Keywords, the user's choice among clips, and models that are learned clip by clip."""

import json
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, snr, write_clip
from unbraid._sources.learner import Learner
from unbraid_keywords.model import UscmModel

pytestmark = pytest.mark.usefixtures("sounds")

COMMAND = "separate yard.wav -p keywords --library sounds --keyword beeping --keyword rain"


def separate(keywords=("beep", "rain"), preset="keywords", **options):
    return unbraid.separate(
        "yard.wav", preset=preset, keywords=keywords, **{"library": "sounds"} | options
    )


def test_the_command_uses_no_network_and_reports_each_clip(cli, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    assert cli(f"{COMMAND} --report").code == 0
    folder = Path("separated/yard")
    assert {path.name for path in folder.iterdir()} == {"beeping.wav", "rain.wav", "report.html"}
    assert snr(beeps()[0], soundfile.read(folder / "beeping.wav")[0]) > 15
    assert "<td>beep/2.wav</td>" in (folder / "report.html").read_text()


def test_the_clip_that_fits_is_the_one_that_is_used():
    shares = separate().clip_shares["beep"]
    assert shares["beep/0.wav"] > 0.9
    assert sum(shares.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("choice", "used"),
    [
        ("--drop beep/0.wav --drop rain/[12]", ["beep/1", "beep/2", "rain/0"]),
        ("--keep sounds/beep/2.wav --limit 1", ["beep/2", "rain/0"]),
        ("--drop 0 --limit 1", ["beep/1", "rain/1"]),
    ],
)
def test_keeping_and_dropping(cli, choice, used):
    errors = cli(f"{COMMAND} {choice} --report").err.splitlines()
    # Only the first clip has the pitch of the recording's beeps.
    assert [line for line in errors if "beep/0" in used or "was not found" not in line] == []
    page = Path("separated/yard/report.html").read_text()
    clips = [f"{kind}/{take}" for kind in ("beep", "rain") for take in range(3)]
    assert [clip for clip in clips if f"{clip}.wav" in page] == used


def test_dropping_a_clip_that_was_not_found_is_reported(cli):
    assert "No clip that was found is called 'beep/9'" in cli(f"{COMMAND} --drop beep/9").err


def test_the_search_command(cli):
    assert "rain/2.wav" in cli("search raining --library sounds").out
    (row,) = json.loads(cli("search the rain --library sounds --limit 1 --json").out)
    assert (row["id"], row["seconds"], Path(row["file"])) == (
        "rain/0.wav",
        1,
        Path("sounds/rain/0.wav"),
    )


@pytest.mark.parametrize("preset", ["keywords", "plca"])
@pytest.mark.parametrize("known", [["beep"], ["beep", "whistle"]])
@pytest.mark.filterwarnings("ignore:'whistle' was not found")  # The recording has none.
def test_a_keyword_with_no_match_joins_the_rest(preset, known):
    with pytest.warns(unbraid.UnbraidWarning, match=r"'rian' \(did you mean 'rain'.*joins 'rest'"):
        stems = separate([*known, "rian"], preset)
    assert list(stems) == [*known, "rest"]
    assert snr(hiss(), stems["rest"]) > 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keywords": ["owl", "bat"]}, "In 'sounds', nothing matches 'owl' and nothing matches"),
        ({"library": None}, '`library`, or service="openverse"'),
        ({"library": "missing"}, "Cannot read missing"),
        ({"keywords": []}, "nothing to search for"),
        ({"keywords": [" "]}, "not a keyword"),
        ({"keywords": [["rain"]]}, "keyword cannot be"),
        ({"library": 3}, "cannot be 3"),
        ({"service": "openvers"}, "did you mean 'openverse'"),
        ({"service": "library"}, "not a service"),
        ({"examples": {"rain": "yard.wav"}}, "described twice"),
    ],
)
def test_faults(options, cause):
    with pytest.raises(unbraid.UnbraidError, match=cause):
        separate(**options)


@pytest.mark.parametrize("preset", ["keywords", "plca"])
def test_unreadable_and_silent_clips_are_skipped(preset):
    clean = separate(preset=preset)
    Path("sounds/rain/broken.wav").write_text("not audio")
    write_clip("sounds/rain/mute.wav", np.zeros((1, RATE)))
    with pytest.warns(unbraid.UnbraidWarning) as caught:
        stems = separate(preset=preset)
    broken, mute = (str(warning.message) for warning in caught)
    assert "broken.wav" in broken
    assert "mute.wav is silent" in mute
    np.testing.assert_array_equal(stems["rain"], clean["rain"])


def test_clips_serve_other_presets_and_saved_models(cli):
    assert snr(beeps(), separate({"noise": "rain"}, "denoise")["speech"]) > 15
    effect = unbraid.Effect(
        "denoise-live", examples={"noise": unbraid.search("rain", library="sounds")}
    )
    assert snr(beeps(), effect(beeps() + hiss(), RATE)) > 10
    assert cli("learn --keyword rain --library sounds -p keywords -o rain.model").code == 0
    saved = separate(["beep"], models={"rain": "rain.model"})
    np.testing.assert_array_equal(saved["rain"], separate()["rain"])
    assert len(saved.clip_shares["rain"]) == 3


def test_clips_may_differ_in_rate_and_channels():
    write_clip("sounds/beep/0.wav", beeps(1, 44_100).repeat(2, axis=0), 44_100)
    write_clip("sounds/rain/0.wav", hiss(1, 8000), 8000)
    assert snr(beeps(), separate()["beep"]) > 12


def test_a_clip_is_learned_again_only_if_its_content_or_the_settings_change(monkeypatch):
    first, learned, learn = separate(), [], Learner.from_recordings
    monkeypatch.setattr(
        Learner, "from_recordings", lambda *a: learned.append(a[1][0].name) or learn(*a)
    )
    shutil.copytree("sounds", "copy")
    np.testing.assert_array_equal(separate(library="copy")["rain"], first["rain"])
    separate(settings={"split.iterations": 3})
    write_clip("sounds/rain/1.wav", hiss(1, seed=7))
    separate()
    assert learned == [str(Path("sounds/rain/1.wav"))]
    for change in (
        {"settings": {"dictionary.components": 3}},
        {"settings": {"stft.window_ms": 32}},
        {"seed": 1},
    ):
        learned.clear()
        separate(**change)
        assert len(learned) == 6


@pytest.mark.parametrize(("resample", "rates"), [(True, [8000, RATE]), (False, [RATE])])
def test_a_model_may_be_learned_at_the_mixtures_rate_but_no_higher(monkeypatch, resample, rates):
    learned, learn = set(), UscmModel.learn
    monkeypatch.setattr(
        UscmModel, "learn", lambda *a: learned.add(a[1].grid.sample_rate) or learn(*a)
    )
    options = {"keywords": "rain", "library": "sounds", "preset": "keywords"}
    for rate in (8000, RATE, 48_000):  # The cache must tell the rates apart.
        settings = {"dictionary.resample": resample}
        unbraid.separate(hiss(0.5, rate), sample_rate=rate, settings=settings, **options)
    assert sorted(learned) == rates
