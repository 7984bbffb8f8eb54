import re

import numpy as np
import pytest
from nara_wpe.wpe import wpe
from scipy import signal

import unbraid
from tests.damage import in_room
from tests.support import RATE, chords, hiss, in_blocks, recording, restore, snr, vowels
from unbraid_dereverb.prediction import RunningPredictor, late_sound

PRESETS = ["dereverb", "dereverb-live"]


def speech(seconds=10):
    return recording("speech/p226.flac", 10, seconds)


def echoing_spectra(channels, frames=300):
    rng = np.random.default_rng(0)
    dry = rng.normal(size=(channels, frames, 10)).view(complex) * rng.lognormal(0, 1, (frames, 1))
    return np.complex64(signal.lfilter([1], [1, 0, 0, -0.5j, 0.2], dry, axis=1)), dry


@pytest.mark.parametrize("channels", [1, 3])
def test_the_prediction_equals_nara_wpe_s(channels):
    spectra = np.complex128(echoing_spectra(channels)[0])
    expected = wpe(spectra.transpose(2, 0, 1), taps=4, delay=2, iterations=3)
    found = spectra - late_sound(spectra, 4, 2, 3, floor=0, ridge=0)
    np.testing.assert_allclose(found.transpose(2, 0, 1), expected, atol=1e-3)


def test_the_prediction_equals_a_literal_weighted_regression():
    spectra, _ = echoing_spectra(1, 80)
    for bin_, late in zip(spectra[0].T, late_sound(spectra, 3, 2, 2, ridge=0)[0].T, strict=True):
        past = np.array([[bin_[t - lag] * (t >= lag) for lag in (2, 3, 4)] for t in range(80)])
        predicted = 0
        for _ in range(2):
            spread = np.sqrt(np.abs(bin_ - predicted) ** 2 + 1e-4 * np.mean(np.abs(bin_) ** 2))
            predicted = past @ np.linalg.lstsq(past / spread[:, None], bin_ / spread)[0]
        np.testing.assert_allclose(late, predicted, atol=2e-3)


def test_the_running_prediction_learns_an_echo():
    spectra, dry = echoing_spectra(2, 1500)
    predictor = RunningPredictor((2, 5), taps=4, delay=2, memory=1000, turn=4)
    found = spectra - np.stack([predictor.push(frame) for frame in spectra.swapaxes(0, 1)], axis=1)
    before, after = (np.sum(np.abs(each - dry)[:, 1000:] ** 2) for each in (spectra, found))
    assert after < before / 30


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("seconds", [0.4, 0.8, 1.6])
def test_a_room_is_turned_down_and_its_decay_is_told_within_a_third(seconds, preset):
    wet, early = in_room(speech(), seconds)
    restored, summary = restore(preset, wet)
    assert snr(early, restored) > snr(early, wet) + 2
    assert float(re.search(r"lasts about (\S+) s", summary)[1]) == pytest.approx(seconds, rel=0.33)


def test_each_stage_gains_and_more_microphones_gain_more():
    wet, early = in_room(speech(), channels=3)
    scores = [
        snr(early[0], result[0])
        for result in (
            wet,
            restore("dereverb", wet[:1], suppress=False)[0],
            restore("dereverb", wet[:1])[0],
            restore("dereverb", wet)[0],
        )
    ]
    assert (np.diff(scores) > 0.25).all()
    assert snr(early[0], restore("dereverb", wet[:1], prediction_ms=0)[0]) > scores[0] + 1


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_it_works_at_other_rates_and_keeps_a_mono_image(rate):
    wet, early = in_room(signal.resample_poly(speech(), rate, RATE, axis=1), rate=rate)
    restored, _ = restore("dereverb", wet * [[1], [-0.5]], rate)
    assert snr(early, restored[0]) > snr(early, wet) + 2.5
    assert snr(restored[0], -2 * restored[1]) > 50


@pytest.mark.parametrize("preset", PRESETS)
def test_an_offset_stays_and_does_no_harm(preset):
    wet, early = in_room(speech())
    restored = restore(preset, wet + 0.1)[0] - 0.1
    assert snr(early, restored) > snr(early, wet) + 1.5


def test_a_dry_talker_s_turn_neither_hides_the_room_nor_changes():
    (wet, early), dry = in_room(speech(8)), recording("speech/p228.flac", 10, 6)
    restored, summary = restore("dereverb", np.hstack([wet, dry]))
    assert snr(early, restored[:, : 8 * RATE]) > snr(early, wet) + 2
    assert snr(dry[:, 2 * RATE :], restored[:, 10 * RATE :]) > 25
    assert int(re.search(r"in (\d+)%", summary)[1]) == pytest.approx(57, abs=15)


def test_dry_speech_comes_back_as_it_was():
    dry = np.float32(speech())
    restored, summary = restore("dereverb", dry)
    assert summary == "No speech with reverberation was found. Nothing was removed."
    assert np.array_equal(restored, dry)
    assert snr(dry, restore("dereverb-live", dry)[0]) > 25


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("sound", [vowels(6), chords(6), hiss(6)], ids=["vowels", "chords", "hiss"])
def test_synthetic_sounds_with_no_room_stay(sound, preset):
    assert snr(sound, restore(preset, sound)[0]) > 25


def test_music_is_treated_only_on_request():
    drums, _ = in_room(recording("music/drums.flac", 10, 10), 1.5, 0)
    assert snr(drums, restore("dereverb", drums)[0]) > 40
    assert snr(drums, restore("dereverb", drums, speech_only=False)[0]) < 20


@pytest.mark.parametrize("preset", PRESETS)
def test_an_edit_to_silence_stays_silent(preset):
    wet, _ = in_room(speech())
    wet[:, 6 * RATE : 7 * RATE] = 0
    assert not restore(preset, wet)[0][:, round(6.07 * RATE) : round(6.93 * RATE)].any()


def test_live_neither_the_blocks_nor_the_level_matter():
    wet = np.float32(in_room(speech(4))[0])
    whole, _ = restore("dereverb-live", wet)
    effect = unbraid.Effect("dereverb-live", stem="restored")
    assert snr(wet, whole) < 25
    np.testing.assert_allclose(in_blocks(effect, wet, [100, 999]), whole, atol=1e-6)
    np.testing.assert_allclose(restore("dereverb-live", wet / 1024)[0] * 1024, whole, atol=1e-4)
