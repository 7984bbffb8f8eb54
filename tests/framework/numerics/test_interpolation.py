"""Linear prediction, and filling gaps with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from tests.support import RATE, chords, hiss, snr, vowels
from unbraid.numerics import bridge, fill_gap, interpolate, linear_predictor

SOUND = np.float64(chords(2)[0])


@pytest.mark.parametrize(
    ("length", "order"), [(40, 1), (300, 24), (10, 12), (3001, 402), (4000, 400)]
)
def test_the_predictor_solves_the_normal_equations(length, order):
    windowed = (SOUND[:length] + hiss()[0, :length]) * np.hanning(length)
    lags = np.array([windowed[lag:] @ windowed[: max(0, length - lag)] for lag in range(order + 1)])
    lags[0] *= 1 + 1e-8
    expected = np.linalg.solve(linalg.toeplitz(lags[:-1]), -lags[1:])
    np.testing.assert_allclose(linear_predictor(windowed, order), [1, *expected], atol=1e-7)


def test_silence_predicts_nothing():
    assert linear_predictor(np.zeros(50), 3).tolist() == [1, 0, 0, 0]


@given(st.integers(0, 100), st.integers(1, 30), st.integers(1, 25))
def test_the_interpolation_leaves_the_least_prediction_error(start, length, order):
    samples, gap = SOUND[:130] + hiss()[0, :130], slice(start, start + length)
    predictor, known = linear_predictor(samples, order), samples.copy()
    known[gap] = 0
    errors = np.array([np.convolve(row, predictor) for row in np.eye(130)]).T
    known[gap] = np.linalg.lstsq(errors[:, gap], -errors @ known)[0]
    interpolate(samples, predictor, [(gap.start, gap.stop)])
    np.testing.assert_allclose(samples, known, atol=1e-8)


@pytest.mark.parametrize("gap", [(-1, 3), (5, 11), (4, 4), (6, 2)])
def test_a_gap_outside_the_samples_is_refused(gap):
    with pytest.raises(ValueError, match="Each gap must hold"):
        interpolate(np.ones(10), np.array([1.0, -1]), [gap])


@pytest.mark.parametrize("fill", [bridge, fill_gap])
@given(start=st.integers(0, 3000), length=st.integers(1, 300), total=st.integers(0, 6000))
def test_a_filling_ignores_what_is_in_the_gap_and_grows_with_the_level(fill, start, length, total):
    samples, gap = SOUND[: max(total, start + length)], range(start, start + length)
    spoiled = 4 * samples
    spoiled[gap.start : gap.stop] = 9
    np.testing.assert_allclose(fill(spoiled, gap, RATE), 4 * fill(samples, gap, RATE), atol=1e-6)


@pytest.mark.parametrize("sound", [SOUND, np.float64(vowels(2)[0] + hiss()[0] / 200)])
def test_fill_gap_is_closer_than_the_bridge_that_it_starts_from(sound):
    gaps = [range(start, start + 320) for start in range(6000, 28_000, 2500)]
    truth = np.array([sound[gap] for gap in gaps])
    rough, fine = (snr(truth, [fill(sound, g, RATE) for g in gaps]) for fill in (bridge, fill_gap))
    assert fine > max(rough + 1, 4)


def test_new_noise_keeps_the_level_of_a_noisy_sound_up_to_its_limit():
    noise, gap = hiss()[0], range(16_000, 17_280)
    assert fill_gap(noise, gap, RATE)[400:-400].std() < 0.02
    assert fill_gap(noise, gap, RATE, np.inf)[400:-400].std() == pytest.approx(0.05, rel=0.2)
    added = fill_gap(noise, gap, RATE, 0.01) - fill_gap(noise, gap, RATE)
    assert 0.007 < added.std() <= 0.01
