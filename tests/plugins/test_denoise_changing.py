"""The noise filters with `changing_noise`: the guide's features, and what the presets gain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from tests.plugins.test_denoise import BANDS, GRID, melody, power_of
from tests.support import RATE, hiss, snr, talk
from unbraid_denoise.calibration import exceeds
from unbraid_denoise.example import NoiseExample, read_example
from unbraid_denoise.following import make_following
from unbraid_denoise.guide import GUIDE_ROWS, Agreement, GuideHistory, compare_guide
from unbraid_denoise.levels import FLOOR, STATISTICS
from unbraid_denoise.separators import FilterParams
from unbraid_denoise.survey import survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker

PRESETS = ["denoise", "denoise-live", "denoise-low-latency"]
PLAIN = {"filter.changing_noise": False}


def kept(audio, preset, **options):
    return unbraid.denoise(audio, sample_rate=RATE, preset=preset, **options)["speech"]


def engine(seconds, seed):
    """A saw that revs in bursts, over faint hiss."""
    rng, times = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    knots = np.arange(0, seconds + 1, 0.4)
    revs = np.interp(times, knots, rng.random(len(knots)))
    phase = 2 * np.pi * np.cumsum(330 + 30 * revs) / RATE
    saw = sum(np.sin(k * phase) / k**0.5 for k in range(1, 12))
    return np.float32(0.1 * saw * revs**2 + hiss(seconds, seed=seed) / 30)


def test_a_filter_uses_the_plain_network_unless_it_is_asked():
    assert not FilterParams().changing_noise
    tracker = OnlineTracker(GRID, BANDS, None)
    first, *_ = tracker.push(power := power_of(hiss()), np.zeros_like(power))
    assert tracker.networks(first.context) == ["online"]


@pytest.mark.parametrize("preset", PRESETS[1:])
def test_a_streams_light_noise_with_an_example_is_left_to_the_plain_network(preset):
    audio, example = melody(4) + hiss(4) / 30, hiss(seed=1) / 30
    later = np.s_[:, 2 * RATE :]
    plain = kept(audio, preset, noise=example, settings=PLAIN)
    np.testing.assert_allclose(kept(audio, preset, noise=example)[later], plain[later], atol=1e-6)


def test_the_history_averages_the_cells_around_a_frame_and_forgets_older_ones():
    history, power = GuideHistory(GRID, 1), np.ones((300, 1), np.float32)
    power[150:] = 5
    history.add(power, np.full_like(power, 0.25))
    means = history.means(150, ((10, 30), (4, 0)))  # A cell is three frames.
    np.testing.assert_allclose(means[..., 0], [[3, 0.75], [1, 0.25]])
    np.testing.assert_allclose(history.means(150, ((40, 30),))[0, 0], 3)


@pytest.mark.parametrize("bels", [-1, 0, 1])
def test_the_features_tell_how_far_the_guides_noise_lies_from_the_example(bels):
    levels = np.random.default_rng(0).normal(size=len(BANDS))
    example = NoiseExample(np.tile(levels, (STATISTICS, 1)), len(BANDS), True, slice(None))
    means = np.tile(np.float32(10 ** (levels + bels) * [[4], [1]]), (2, 2, 1, 1))
    means[1] = 0
    agreement = compare_guide(means, example, np.zeros(2), BANDS)
    assert [*agreement.share, agreement.excess[0]] == pytest.approx([1 / 4, 0, bels], abs=1e-5)
    heard, unheard = agreement.features
    assert heard.shape == (GUIDE_ROWS, len(BANDS))
    shares, gap, misfit = heard[:3], heard[4], heard[6]
    np.testing.assert_allclose(shares, 2 / 4 - 1, atol=1e-5)
    np.testing.assert_allclose(gap, bels, atol=1e-5)
    np.testing.assert_allclose(misfit, 0, atol=1e-5)
    assert not unheard.any()


def following(share=0.5, excess=0, misfit=0.5, correction=0, floor=-1):
    levels = np.zeros((STATISTICS, len(BANDS)))
    levels[FLOOR] = floor
    example = NoiseExample(levels, len(BANDS), True, slice(None))
    agreement = Agreement(None, *np.array([[share], [excess], [misfit]]))
    return make_following(agreement, example, np.array([correction]), BANDS)


@pytest.mark.parametrize(
    "doubt", [{"share": 0.2}, {"excess": 1}, {"misfit": 0.1}, {"correction": -2}, {"floor": 0}]
)
def test_any_one_doubt_stops_the_guide_from_being_followed(doubt):
    assert following()
    assert following(**doubt) is None


@pytest.mark.parametrize(
    ("gain", "power", "share", "expected"),
    [
        (0.6, 1, 0.9, 0.15),
        (0.3, 1, 0.1, 0.3),  # No gain is raised.
        (1, 1, 0.9, 1),  # The network is sure.
        (0.6, 1000, 0.9, 0.6),  # The sound is far louder than the example ever is.
    ],
)
def test_following_lowers_only_the_gains_that_are_in_doubt(gain, power, share, expected):
    assert following().apply(gain, power, share) == pytest.approx(expected)


def test_only_an_example_from_elsewhere_exceeds_the_recording():
    audio = engine(8, 0)
    levels = survey([power_of(audio)], GRID, BANDS, None).levels
    for example, expected in ((audio[:, 12_345:70_000], False), (2 * engine(8, 1), True)):
        model = unbraid.learn((example, RATE), preset="denoise")
        assert exceeds(read_example(model, GRID, BANDS), levels, BANDS) == expected


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(1, 480), max_size=8, unique=True), live=st.booleans())
def test_the_guides_features_do_not_depend_on_the_blocks(cuts, live):
    power = power_of(np.hstack([hiss(1), np.zeros((1, RATE)), engine(11, 0)]))
    both = np.stack([power, np.random.default_rng(0).random(power.shape, np.float32)])
    example = read_example(unbraid.learn((engine(2, 1), RATE), preset="denoise"), GRID, BANDS)
    found = survey([power], GRID, BANDS, example)

    def features(blocks):
        if live:
            tracker = OnlineTracker(GRID, BANDS, example, changing=True)
        else:
            tracker = OfflineTracker(GRID, BANDS, example, found, changing=True)
        runs = [*(run for block in blocks for run in tracker.push(*block)), *tracker.flush()]
        return [c[-GUIDE_ROWS:, ::9] for r in runs for c in r.context.features for _ in r.power[0]]

    whole = features([both])
    assert np.any(whole)
    np.testing.assert_array_equal(features(np.split(both, sorted(cuts), axis=1)), whole)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_loud_noise_that_keeps_changing_goes(preset):
    sound, example = talk(8), engine(8, 1)
    audio = sound + engine(8, 0)
    plain = snr(sound, kept(audio, preset, noise=example, settings=PLAIN))
    assert snr(sound, kept(audio, preset, noise=example)) > max(plain, snr(sound, audio) + 6)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_louder_recording_and_example_give_the_same_result_louder(preset):
    audio, example = melody(4) + engine(4, 0), engine(4, 1)
    quiet = kept(audio / 1024, preset, noise=example / 1024)
    assert snr(kept(audio, preset, noise=example), 1024 * quiet) > 60


def test_a_quiet_talker_after_a_loud_one_is_cleaned_and_kept():
    sound, later = np.hstack([talk(4), talk(5) / 30]), np.s_[:, 9 * RATE // 2 :]
    audio = sound + hiss(9) / 100
    gain = snr(sound[later], kept(audio, "denoise")[later]) - snr(sound[later], audio[later])
    assert gain > 4
