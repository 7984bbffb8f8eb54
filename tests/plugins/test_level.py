import numpy as np
import pytest
from scipy import signal

import unbraid
from tests.support import RATE, hiss, recording, vowels

TIMES = np.arange(24 * RATE) / RATE
VOICE, NOISE = vowels(24), hiss(24) / 200


def during(start, stop):
    return (start <= TIMES) & (stop > TIMES)


def levelled(audio, rate=RATE, **settings):
    settings = {f"level.{key}": value for key, value in settings.items()}
    stems = unbraid.separate(np.float32(audio), sample_rate=rate, preset="level", settings=settings)
    return stems["levelled"]


def gain_db(before, after, start, stop):
    return 20 * np.log10(after[:, during(start, stop)].std() / before[:, during(start, stop)].std())


@pytest.mark.parametrize("step_db", [-10, -5, 8])
def test_a_talker_who_turns_away_or_leans_in_is_evened_out(step_db):
    audio = VOICE * 10 ** (step_db * during(9, 16) / 20) + NOISE
    result = levelled(audio)
    left_db = step_db + gain_db(audio, result, 10.5, 14.5) - gain_db(audio, result, 0, 7)
    assert abs(left_db) < 1


def test_a_real_talker_is_evened_out():
    audio = recording("speech/slt.flac", 0, 24) * np.where(during(9, 16), 0.3, 1)
    result = levelled(audio)
    assert gain_db(audio, result, 10, 15) - gain_db(audio, result, 0, 8) == pytest.approx(10, abs=2)


def test_a_pause_and_a_breath_in_a_quiet_passage_are_not_raised():
    band = signal.butter(2, [500, 2500], "band", fs=RATE, output="sos")
    breath = signal.sosfilt(band, hiss(24, seed=1)) / 4 * during(12.3, 12.8)
    audio = VOICE * np.select([during(11.8, 13.3), during(9, 16)], [0, 0.3], 1) + breath + NOISE
    result = levelled(audio)
    assert gain_db(audio, result, 10, 11.5) > 8
    assert gain_db(audio, result, 12.2, 12.9) < 0.1


def test_bleed_is_not_raised_even_if_it_fills_most_of_the_track():
    audio = VOICE * np.where(during(9, 13), 1, 0.07) + NOISE
    result = levelled(audio)
    assert [gain_db(audio, result, *times) for times in ((0, 7), (10, 12))] == pytest.approx(
        [0, 0], abs=0.5
    )


def test_most_db_bounds_the_gain():
    audio = VOICE * np.where(during(9, 16), 0.3, 1) + NOISE
    assert gain_db(audio, levelled(audio, most_db=4), 10.5, 14.5) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("audio", [VOICE + NOISE, NOISE, 0 * NOISE, np.ones((1, 1))])
def test_an_even_talker_and_what_is_no_talker_are_left(audio):
    np.testing.assert_array_equal(levelled(audio), np.float32(audio))


def test_the_gain_is_the_same_at_any_level_and_on_both_channels():
    audio = VOICE * np.where(during(9, 16), 0.3, 1) + NOISE
    pan = np.float32([[1e-6], [-3e-7]])
    np.testing.assert_allclose(
        levelled(pan * audio) / pan, np.tile(levelled(audio), (2, 1)), atol=1e-4
    )
