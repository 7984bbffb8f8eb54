"""The weighing, and the `voice` presets that it completes."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import unbraid
from tests.support import RATE, beeps, hiss, recording, snr
from unbraid._base.errors import collecting_warnings
from unbraid.plugin import Grid, Task
from unbraid_weighing import weighing
from unbraid_weighing.evidence import Bands, Evidence, surroundings
from unbraid_weighing.presence import SpeechWatch
from unbraid_weighing.restraint import Restraint

GRID = Grid(RATE, 320, 1280, np.fft.rfftfreq(1280, 1 / RATE))
SUPERSEDED = Path(__file__).parents[2] / "presets/superseded"


def speech_of(audio, preset, **options):
    stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, **options)
    assert list(stems) == ["speech", "noise"]
    return stems["speech"]


@pytest.mark.parametrize(("size", "rate"), [(16, 8000), (1280, 16_000), (15_360, 192_000)])
def test_each_bin_is_in_one_band(size, rate):
    bands = Bands(Grid(rate, size // 2, size, np.fft.rfftfreq(size, 1 / rate)))
    assert bands.widths.sum() == size // 2 + 1
    assert len(bands.widths) < 320


@pytest.mark.parametrize("shape", [(1,), (0, 40), (3, 5), (2, 3, 40)])
def test_the_surroundings_are_exact_however_far_the_levels_differ(shape):
    powers = 10 ** np.random.default_rng(0).uniform(-60, 60, shape)
    plain = ndimage.correlate1d(powers, np.full(13, 1 / 13), mode="nearest")
    np.testing.assert_allclose(surroundings(powers), plain, rtol=1e-12)


def test_the_evidence_is_bounded_and_depends_on_neither_level_nor_blocks():
    rng = np.random.default_rng(0)
    mixture = np.float32(rng.normal(size=(2, 40, 641, 2))).view(np.complex64)[..., 0]
    mixture[:, 20:25] = 0
    estimate, mask = mixture * np.float32(rng.random(641) > 0.5), rng.random((40, 641), np.float32)
    whole = Evidence(GRID, 4000).push(mixture, estimate, mask)
    assert np.abs(whole).max() < 5
    evidence, parts = Evidence(GRID, 4000), (np.s_[..., :7, :], np.s_[..., 7:, :])
    quiet = [evidence.push(1e-9 * mixture[p], 1e-9 * estimate[p], mask[p]) for p in parts]
    sound = np.r_[:20, 25:40]
    np.testing.assert_allclose(np.concatenate(quiet)[sound], whole[sound], atol=1e-4)


def test_in_steady_sound_each_feature_has_the_value_that_the_weights_were_trained_on():
    evidence, mixture = Evidence(GRID, 4000), np.ones((1, 2000, 641), np.complex64)
    features = evidence.push(mixture, 0.75 * mixture, np.full((2000, 641), 0.4, np.float32))
    band = 20  # At 250 Hz, where each band is one bin.
    parts = [0.75**2, 0.25**2, 0.4**2, 0.6**2]  # What each method kept and removed.
    now, around, wide = [*parts, 1, *parts[:2], 1, 1, 1], [1, *parts, 1, 1], [*parts, 1, 1, 1]
    centres, widths = evidence.bands.centres, evidence.bands.widths
    in_speech_band = widths[(centres >= 100) & (centres < 4000)].sum()
    ratios = [*now, *parts, *around, *wide, *parts, 100 / in_speech_band]
    plain = [0.75, 0.4, (parts[1] / (parts[0] + parts[1])) ** 2, 0, 1, np.log(250 / 1000) / 2]
    wanted = [*np.log(ratios) / 4, *plain]
    np.testing.assert_allclose(features[-1, :, band], wanted, atol=1e-3)


def test_the_weighing_is_told_how_high_the_example_reaches(monkeypatch):
    told = []
    monkeypatch.setattr(weighing, "Evidence", lambda *a: told.append(a[1]) or Evidence(*a))
    for examples in (None, {"noise": (hiss(1, 8000), 8000)}):
        speech_of(hiss(0.2), "voice", examples=examples)
    assert told == [0, 4000]


def test_pauses_and_rumble_keep_the_networks_estimate():
    mixture = np.ones((2, 641), np.float32)
    speaking, pausing = Restraint(GRID).push(mixture, mixture * np.float32([[1], [0.001]]))
    assert speaking[GRID.frequencies >= 65] == pytest.approx(0.9, abs=0.01)
    assert not speaking[GRID.frequencies < 65].any()
    assert pausing.max() < 0.001


@pytest.mark.slow_except(preset=["voice"])
@pytest.mark.parametrize(("preset", "alone"), [("voice", ""), ("voice-live", "-live")])
def test_it_beats_the_network_alone_over_music_and_on_clean_speech(preset, alone):
    speech, piano = recording("speech/slt.flac", 30, 3), recording("music/piano.flac", 40, 8)
    example, music = piano[:, 3 * RATE :], piano[:, : 3 * RATE] * speech.std() / piano.std()
    for audio, examples in [(speech + music, {"noise": example}), (speech, None)]:
        network = speech_of(audio, f"deepfilternet{alone}")
        assert snr(speech, speech_of(audio, preset, examples=examples)) > snr(speech, network) + 0.3


def test_it_takes_examples_of_both_sources_at_any_level_and_rnnoise_as_its_guide():
    audio, examples = beeps(0.5) + hiss(0.5), {"speech": beeps(1), "noise": hiss(1, seed=1)}
    loud = examples | {"noise": 64 * examples["noise"]}
    plain = speech_of(audio, "voice", examples=examples)
    np.testing.assert_allclose(speech_of(audio, "voice", examples=loud), plain, atol=1e-5)
    assert not np.allclose(speech_of(audio, "voice", settings={"split.guide": "rnnoise"}), plain)


@pytest.mark.parametrize("preset", ["voice", "voice-live"])
def test_without_the_network_it_runs_as_released_and_says_so(monkeypatch, preset):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    audio = beeps(0.5) + hiss(0.5)
    with collecting_warnings() as warnings:
        speech = speech_of(audio, preset)
    assert ["unbraid[neural]" in text and "'voice-rnnoise" in text for text in warnings] == [True]
    np.testing.assert_allclose(speech, speech_of(audio, SUPERSEDED / f"{preset}.1.toml"), atol=1e-6)


@pytest.mark.parametrize("preset", ["voice", "voice-rnnoise"])
def test_a_guitar_gets_a_warning_that_names_denoise(preset):
    guitar = recording("full/sound/guitar.flac", 0, 4)[:1]
    with collecting_warnings() as warnings:
        unbraid.separate(guitar, sample_rate=44_100, preset=preset)
    assert ["No speech" in text and "`denoise`" in text for text in warnings] == [True]
    assert ("`voice-rnnoise`" in warnings[0]) == (preset == "voice")


@pytest.mark.parametrize(
    ("mixture", "speech", "warns"),
    [
        ([1] * 120, [0] * 119 + [0.5], False),  # One word at the end of a minute of noise.
        ([1] * 8, [0.1] * 8, True),
        ([1] * 7 + [1e-3], [0] * 7 + [1e-3], True),  # All that is kept is a faint tail.
        ([0] * 8, [0] * 8, False),
        ([1] * 4, [0] * 4, False),  # Too short to judge.
    ],
)
def test_one_audible_half_second_of_speech_is_enough(mixture, speech, warns):
    watch = SpeechWatch(Task(GRID, [], {}, None, None, replay=list))
    watch.push(*(np.float32(levels).repeat(25)[:, None] for levels in (mixture, speech)))
    with collecting_warnings() as warnings:
        watch.finish()
    assert len(warnings) == warns
