import re

import numpy as np
import pytest
from scipy import linalg, signal

import unbraid
from tests.support import RATE, chords, hiss, in_blocks, recording, restore, snr, vowels
from unbraid_declick import kernels

VOICE = vowels(3) + hiss(3) / 100
PRESETS = ["declick", "declick-live"]


def clicks(shape, rate=RATE, count=30, size=0.2):
    """Return 3 s with evenly spread clicks, and where they start."""
    rng, sound = np.random.default_rng(0), np.zeros((1, 3 * rate))
    starts = np.linspace(0.1 * rate, 2.9 * rate, count).astype(int) + rng.integers(40, size=count)
    for start in starts:
        sound[0, start : start + len(shape)] = (
            size * rng.uniform(0.5, 1) * rng.choice([-1, 1]) * shape
        )
    return sound, starts


TICK, POP = np.ones(1), np.exp(-np.arange(12) / 2.5) * np.cos(np.arange(12))
BURST = np.random.default_rng(1).normal(0, 0.5, 24)


def test_the_click_estimate_is_reweighted_ridge_regression():
    rng = np.random.default_rng(0)
    taps, pull, variances = rng.normal(size=8), rng.normal(size=12), rng.random(12)
    column = np.pad(np.correlate(taps, taps, "full")[7:], (0, 4))
    kernels.estimate_click(column, pull, variances.copy(), click := np.zeros(12))
    for _ in range(3):
        expected = np.linalg.solve(linalg.toeplitz(column) + np.diag(1 / variances), pull)
        variances = np.convolve(expected**2, [0.1, 0.2, 0.4, 0.2, 0.1], "same")
    np.testing.assert_allclose(click, expected, atol=1e-8)


def test_the_prediction_errors_are_convolutions():
    samples, predictor, errors = (
        np.float64(hiss()[0, :50]),
        np.array([1, -0.8, 0.3]),
        np.zeros((2, 50)),
    )
    kernels.prediction_errors(samples, predictor, *errors)
    np.testing.assert_allclose(errors[0, 2:], np.convolve(samples, predictor, "valid"))
    np.testing.assert_allclose(errors[1, :-2], np.convolve(samples, predictor[::-1], "valid"))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("shape", [TICK, POP, BURST], ids=["tick", "pop", "burst"])
@pytest.mark.parametrize("sound", [VOICE, chords(3)], ids=["voice", "chords"])
def test_clicks_go_are_counted_and_only_samples_near_them_change(sound, shape, preset):
    fault, starts = clicks(shape)
    damaged = np.float32(sound + fault)
    restored, summary = restore(preset, damaged)
    assert snr(sound, restored) > snr(sound, damaged) + (6 if sound is VOICE else 18)
    changed = np.flatnonzero(restored != damaged)
    assert np.mean(np.abs(changed[:, None] - starts).min(axis=1) < 0.004 * RATE) > 0.9
    count, percent = re.match(r"Mended (\d+) clicks, in (\S+)%", summary).groups()
    assert int(count) == pytest.approx(30, rel=0.1)
    assert float(percent) == pytest.approx(100 * len(changed) / damaged.size, rel=0.06)


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_it_works_at_any_rate_and_leaves_a_clean_channel_be(rate):
    sound, fault = chords(3, rate).repeat(3, axis=0), clicks(POP, rate)[0] * [[1], [0.5], [0]]
    restored, summary = restore("declick", sound + fault, rate)
    assert snr(sound, restored) > snr(sound, sound + fault) + 18
    assert np.array_equal(restored[2], sound[2])
    assert int(summary.split()[1]) == pytest.approx(30, rel=0.1)


def test_a_lone_click_and_those_at_the_ends_go():
    for place in (0, 3, 20_000, 3 * RATE - 40):
        damaged = VOICE.copy()
        damaged[0, place] += 0.5
        assert np.abs(restore("declick", damaged)[0] - VOICE).max() < 0.05


def struck(resonances, decay):
    t = np.arange(3 * RATE) / RATE % 0.4
    ring = sum(np.cos(2 * np.pi * hertz * t) for hertz in resonances) / 10
    return (ring if resonances else 4 * hiss(3)[0]) * np.exp(-t / decay) + hiss(3, seed=1) / 100


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "sound",
    [
        VOICE,
        chords(3),
        struck([], 0.02),
        struck([523, 1247, 2130, 4400], 0.2),
        0.2 * signal.sawtooth(2 * np.pi * 87 * np.arange(3 * RATE) / RATE)[None] + hiss(3) / 100,
    ],
    ids=["voice", "chords", "snare", "bell", "sawtooth"],
)
def test_attacks_and_pulses_stay(sound, preset):
    assert snr(sound, restore(preset, sound)[0]) > 40


def test_the_steps_of_a_low_bit_depth_are_no_clicks():
    assert restore("declick", np.rint(recording("speech/p226.flac", 0, 4) * 128) / 128)[
        1
    ].startswith("No")


def test_the_sensitivity_sets_how_much_is_mended():
    damaged = VOICE + clicks(POP, size=0.004)[0]
    changed = [
        np.sum(restore("declick", damaged, sensitivity=s)[0] != np.float32(damaged))
        for s in (-10, 0, 10)
    ]
    assert changed[0] < changed[1] < changed[2]


def test_live_it_is_20_ms_late_whatever_the_blocks():
    damaged = np.float32(VOICE + clicks(POP)[0])
    effect = unbraid.Effect("declick-live", stem="restored")
    assert effect.latency(48_000) == 959
    assert np.array_equal(
        in_blocks(effect, damaged, [1, 500, 37]), restore("declick-live", damaged)[0]
    )


@pytest.mark.parametrize("order", [3, 4, 13])
def test_longer_predictors_errors_are_convolutions_too(order):
    samples, predictor = np.split(np.random.default_rng(0).normal(size=101 + order), [100])
    kernels.prediction_errors(samples, predictor, *(errors := np.zeros((2, 100))))
    np.testing.assert_allclose(errors[0, order:], np.convolve(samples, predictor, "valid"))
    np.testing.assert_allclose(errors[1, :-order], np.correlate(samples, predictor))


def test_the_usual_error_is_the_median_of_the_nearest_segments():
    errors = np.random.default_rng(0).integers(1, 6, 120) * 1.0  # Some means are equal.
    kernels.usual_errors(errors, 4, 0, usual := np.empty(30))
    means = errors.reshape(30, 4).mean(axis=1)
    near = [np.sort(means[max(0, n - 5) : n + 6]) for n in range(30)]
    np.testing.assert_allclose(usual, [each[len(each) // 2] for each in near])
