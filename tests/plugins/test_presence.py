"""The postfilter that corrects masks for unequal levels, and silences an absent source."""

import dataclasses

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import unbraid
from tests.support import RATE, beeps, hiss, recording, recordings, snr, vowels
from unbraid.plugin import Grid, Painting, Span, Task
from unbraid_presence.bands import NARROW_HERTZ, Pooling, running_mean
from unbraid_presence.separator import Corrector, PresenceParams
from unbraid_presence.trust import faintness

HISS = {"hiss": (hiss(seed=1), RATE)}
GRID = Grid(RATE, 256, 1024, np.fft.rfftfreq(1024, 1 / RATE))


@given(frames=st.integers(1, 20), window=st.floats(0, 50))
def test_the_running_mean_is_the_mean_of_each_window(frames, window):
    values, reach = np.random.default_rng(0).random((frames, 2), np.float32), round(window / 2)
    expected = [values[max(0, t - reach) : t + reach + 1].mean(axis=0) for t in range(frames)]
    np.testing.assert_allclose(running_mean(values, window), expected, rtol=1e-5)


@pytest.mark.parametrize(("rate", "span"), [(8000, 256), (16_000, 2048), (44_100, 2880)])
def test_each_bin_goes_whole_to_the_bands_around_its_frequency(rate, span):
    hertz = np.fft.rfftfreq(span, 1 / rate)
    pooling, inside = Pooling(Grid(rate, span // 4, span, hertz)), (hertz > 40) & (hertz < 7900)
    np.testing.assert_allclose(pooling.to_narrow[inside].sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(pooling.to_narrow[inside] @ NARROW_HERTZ, hertz[inside], 0.01, 8)
    np.testing.assert_allclose(pooling.from_broad.sum(axis=0), 1, rtol=1e-5)


@pytest.mark.parametrize("preset", ["plca", "keywords", "paint", "split"])
def test_a_source_gets_nothing_after_it_stops(preset):
    voice, burst = vowels(6), np.pad(hiss(1.5), ((0, 0), (0, 9 * RATE // 2)))
    given = {"examples": HISS}
    if preset == "paint":
        given = {"labels": [unbraid.Box(source="hiss", end=1.5, low=3000)]}
    rest = unbraid.separate(voice + burst, sample_rate=RATE, preset=preset, **given)["rest"]
    during, after = np.s_[:, : 2 * RATE], np.s_[:, 2 * RATE :]
    assert snr(voice[after], rest[after]) > 25
    assert snr(voice[during], rest[during]) > snr(voice[during], (voice + burst)[during]) + 4


def test_it_works_with_a_model_that_has_no_timbre_and_refuses_a_wrong_one():
    model, voice = unbraid.learn(HISS["hiss"]), vowels(3)

    def rest(**arrays):
        others = {name: array for name, array in model.arrays.items() if name != "timbre"}
        models = {"hiss": dataclasses.replace(model, arrays=others | arrays)}
        return unbraid.separate(voice + hiss(3), sample_rate=RATE, preset="plca", models=models)

    assert snr(voice, rest()["rest"]) > snr(voice, voice + hiss(3)) + 5
    with pytest.raises(unbraid.UnbraidError, match="'timbre' has the wrong shape"):
        rest(timbre=np.ones((3, 3)))


@given(seed=st.integers(0, 99), present=st.booleans())
def test_a_mark_is_never_overruled(seed, present):
    rng = np.random.default_rng(seed)
    painting = Painting([unbraid.Box(source="a", present=present, low=2000)], ["a", "rest"], GRID)
    mask = rng.random((99, 513), np.float32) ** rng.uniform(0.1, 9)
    span = Span(rng.random((99, 513), np.float32), 9, np.array([mask, 1 - mask]), is_all=True)
    task = Task(GRID, ["a", "rest"], {}, rng, painting=painting)
    masks = Corrector(task, PresenceParams()).masks(span)
    change = (masks[0] - mask)[:, GRID.frequencies > 2020]
    assert (change if present else -change).min() > -1e-6
    assert np.abs(masks[0] - mask).max() > 1e-3


def corrected(masks, trust=1, offset=0):
    rng = np.random.default_rng(0)
    magnitude = rng.random((99, 513), np.float32)
    magnitude[:, 0] += offset
    span = Span(magnitude, 0, np.array([masks, 1 - masks]), is_all=True)
    task = Task(GRID, ["a", "rest"], {}, rng)
    return Corrector(task, PresenceParams(trust=trust)).masks(span)[0]


@pytest.mark.parametrize(("level", "made"), [(0.5, 0.25), (0.02, 1)])
def test_trust_limits_the_correction_only_between_like_levels(monkeypatch, level, made):
    proposal = np.full((99, 513), level, np.float32)
    monkeypatch.setattr(Corrector, "_proposed", lambda *_: np.array([proposal, 1 - proposal]))
    expected = 0.3 + made * (level - 0.3)
    np.testing.assert_allclose(corrected(np.full_like(proposal, 0.3), 0.25), expected, rtol=1e-5)


def test_a_stem_is_not_faint_if_the_marks_show_its_source():
    masks = np.full((2, 99, 8), 0.9, np.float32)
    masks[0], power, marked = 0.1, np.ones((99, 8), np.float32), np.zeros_like(masks)
    assert faintness(masks, power, marked, GRID.frame_rate).min() == 1
    marked[0, :9, :2] = 1
    assert faintness(masks, power, marked, GRID.frame_rate).max() == 0


def test_a_dc_offset_gets_a_constant_mask():
    masks = corrected(np.random.default_rng(1).random((99, 513), np.float32), offset=99)
    assert np.ptp(masks[:, 0]) < 1e-6 < 0.1 < np.ptp(masks[:, 9])


def test_a_source_above_the_bands_that_it_reads_is_left_to_the_guide():
    low, high = beeps(rate=48_000), 0.2 * beeps(rate=48_000, hertz=15_000)
    examples = {"high": (high, 48_000)}
    stems = unbraid.separate(low + high, sample_rate=48_000, preset="plca", examples=examples)
    assert snr(high, stems["high"]) > 20


def test_it_needs_a_guide(tmp_path):
    preset = tmp_path / "alone.toml"
    preset.write_text('[analyzers.stft]\n[models.timbre]\n[separators.presence]\nmodel = "timbre"')
    with pytest.raises(unbraid.UnbraidError, match="give it a guide"):
        unbraid.separate(hiss(), sample_rate=RATE, preset=preset, examples=HISS)


@pytest.mark.slow
def test_a_talk_with_one_bark_comes_back_whole_after_it():
    speech = recording("speech/p227.flac", 0, 15)
    bark, rate = soundfile.read(min((recordings() / "events/dog-bark").iterdir()), always_2d=True)
    bark = resample_poly(bark[:, 0], RATE, rate)[: 4 * RATE]
    mixture = speech + np.pad(0.4 * bark / np.abs(bark).max(), (0, 11 * RATE))
    given = {"preset": "keywords", "keywords": "dog bark", "library": recordings() / "library"}
    rest = unbraid.separate(mixture, sample_rate=RATE, **given)["rest"]
    assert snr(speech[:, 5 * RATE :], rest[:, 5 * RATE :]) > 25
    assert snr(speech, rest) > snr(speech, mixture) + 3
    with pytest.warns(unbraid.UnbraidWarning, match="'dog bark' was not found"):
        unbraid.separate(speech, sample_rate=RATE, **given)
