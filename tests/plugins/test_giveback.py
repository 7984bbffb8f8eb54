"""Giving back wrongly removed speech, which `voice` and `voice-live` do after the weighing."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

import unbraid
from tests.support import RATE, hiss, recording, snr
from unbraid.plugin import Grid
from unbraid_weighing.caution import Caution
from unbraid_weighing.evidence import EXAMPLE_FEATURE, Bands, Evidence
from unbraid_weighing.giveback import Context
from unbraid_weighing.history import Floors, History
from unbraid_weighing.lookahead import Lookahead
from unbraid_weighing.voicing import Voicing

GRID = Grid(RATE, 1600, 64, np.fft.rfftfreq(64, 1 / RATE))  # Ten frames a second.
PRESETS = ["voice", "voice-live"]


def speech_of(audio, preset, *, give_back=True):
    settings = {} if give_back else {"weigh.use": "weigh" if preset == "voice" else "online-weigh"}
    return unbraid.separate(audio, sample_rate=RATE, preset=preset, settings=settings)["speech"]


def talker(name, seconds=5):
    speech = recording(f"speech/{name}.flac", 50, seconds)
    return 0.05 * speech / speech.std()


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_the_features_depend_on_neither_level_nor_blocks_and_come_in_time(looks_ahead):
    rng = np.random.default_rng(0)
    mixture = np.float32(rng.normal(size=(2, 200, 33, 2))).view(np.complex64)[..., 0]
    mixture[:, :3] = mixture[:, 90:100] = 0
    gains = rng.random((200, 33), np.float32)

    def features(level, edges):
        context, ahead, runs = Context(GRID, is_live=not looks_ahead), Lookahead(GRID), []
        for start, stop in itertools.pairwise(edges):
            part, gain = level * mixture[:, start:stop], gains[start:stop]
            evidence = np.zeros((stop - start, 1, 33), np.float32)
            run = context.push(part, gain * part, gain**2 * part, evidence)
            runs += itertools.chain(*ahead.push(run)) if looks_ahead else [run]
            assert stop - sum(run.frames for run in runs) <= looks_ahead * ahead.frames
        runs += itertools.chain(*ahead.flush())
        return np.concatenate([run.features for run in runs], axis=1)

    whole, sound = features(1, [0, 200]), np.r_[3:90, 100:200]
    assert np.abs(whole).max() < 5
    np.testing.assert_allclose(features(1e-9, range(201))[:, sound], whole[:, sound], atol=1e-4)


def test_the_floors_ignore_digital_silence_and_forget_a_quiet_past():
    total = np.repeat([1, 1e-60, 100], [20, 20, 100])[:, None] * np.ones(33)
    features = History(GRID, Bands(GRID)).push(np.array([total, *[total / 2] * 3]))
    floors = np.exp(4 * features[:, [0, 2], 0]) * total[:, :1]
    np.testing.assert_allclose(floors[[42, 65, 139]], [[1, 1], [100, 1], [100, 100]], rtol=0.01)


@given(cuts=st.lists(st.integers(0, 90), max_size=4).map(sorted))
def test_the_floors_are_the_least_power_since_a_few_whole_blocks_ago(cuts):
    powers, floors = np.random.default_rng(0).random((2, 90, 3)), Floors(GRID)
    found = np.hstack([floors.push(part) for part in np.split(powers, cuts, axis=1)])
    size = GRID.frames_in(0.25)
    for frame in range(90):
        starts = [max(0, (frame + 1) // size - blocks) * size for blocks in (5, 24)]
        least = [powers[:, start : frame + 1].min(axis=1) for start in starts]
        np.testing.assert_array_equal(found[:, frame], np.concatenate(least))


def test_a_stream_gives_nothing_back_at_first_nor_during_a_loud_call_that_is_removed():
    total, kept = np.repeat([[1e-60, 1, 100, 100], [1e-60, 0.5, 1e-4, 50]], [9, 30, 2, 2], axis=1)
    factors = Caution(GRID).push(total, kept)
    np.testing.assert_allclose(factors[[11, 16, 40, 42]], [0, 1, 0, 1], atol=0.01)


def test_a_vowel_is_voiced_and_noise_is_not():
    grid = Grid(RATE, 320, 1280, np.fft.rfftfreq(1280, 1 / RATE))
    frames = np.array([signal.sawtooth(2 * np.pi * 137 / RATE * np.arange(1280)), hiss(0.08)[0]])
    vowel, noise = Voicing(grid)(np.abs(np.fft.rfft(frames * np.hanning(1280))) ** 2)[:, 0]
    assert vowel > 0.5
    assert noise < 0.2


def test_voicing_is_the_best_comb_on_the_spectrum_less_its_moving_mean():
    hertz, power = np.fft.rfftfreq(1280, 1 / RATE), np.random.default_rng(0).random((4, 641))
    known = (hertz >= 100) & (hertz < 2000)
    magnitude = np.sqrt(power[:, known])
    fine = magnitude - ndimage.uniform_filter1d(magnitude, 23, mode="nearest")
    combs = np.cos(2 * np.pi * hertz[known, None] / np.geomspace(75, 400, 160))
    found = Voicing(Grid(RATE, 320, 1280, hertz))(power)[:, 0]
    np.testing.assert_allclose(found, (fine @ combs).max(axis=1) / magnitude.sum(axis=1))


@pytest.mark.parametrize("preset", PRESETS)
def test_two_talkers_at_once_are_both_kept(preset):
    both = talker("slt") + talker("p227")
    without = snr(both, speech_of(both, preset, give_back=False))
    assert snr(both, speech_of(both, preset)) > without + 6


def test_overdriven_radio_speech_keeps_more_of_its_syllables():
    band = signal.butter(6, [300, 3000], "band", fs=RATE, output="sos")
    clean = signal.sosfilt(band, np.tanh(15 * signal.sosfilt(band, talker("p227"))))
    noise = signal.sosfilt(band, hiss(5))
    noisy = np.float32(clean + noise * clean.std() / noise.std() / 10 ** (15 / 20))
    without = snr(clean, speech_of(noisy, "voice", give_back=False))
    assert snr(clean, speech_of(noisy, "voice")) > without + 3


@pytest.mark.slow_except(name=["noise/dishes.flac"])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", ["noise/dishes.flac", "music/piano.flac"])
def test_real_noise_is_not_given_back(preset, name):
    speech, noise = talker("slt"), recording(name, 40, 5)
    noisy = speech + noise * speech.std() / noise.std()
    without = snr(speech, speech_of(noisy, preset, give_back=False))
    assert snr(speech, speech_of(noisy, preset)) > without - 0.5


def test_nothing_is_given_back_where_the_noise_is_far_louder_than_the_speech():
    noisy = talker("slt") / 30 + recording("noise/farm.flac", 40, 5)
    with warnings.catch_warnings(action="ignore"):
        with_it, without = (speech_of(noisy, "voice", give_back=each) for each in (True, False))
    np.testing.assert_allclose(with_it, without, atol=1e-6)


def test_one_feature_tells_of_the_example():
    spectra = np.ones((1, 1, 33), np.complex64)
    told, untold = (
        Evidence(GRID, hertz).push(spectra, spectra, spectra[0].real) for hertz in (RATE, -1)
    )
    assert np.flatnonzero((told != untold).any(axis=(0, 2))).tolist() == [EXAMPLE_FEATURE]
