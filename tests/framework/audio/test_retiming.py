import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import RATE, hiss, snr
from unbraid._audio.recording import from_array
from unbraid._audio.retiming import Placement, retimed


def moved(audio, own_rate, placement, rate, length):
    return np.hstack(list(retimed(from_array(audio, own_rate, ""), placement, rate, length)))


@pytest.mark.parametrize(
    ("own_rate", "rate"), [(48_000, 48_000), (44_100, 48_000), (96_000, 16_000)]
)
@pytest.mark.parametrize("placement", [Placement(0.123456, 1.0001), Placement(-2.345678, 0.99995)])
def test_a_tone_lands_where_the_placement_says(own_rate, rate, placement):
    hertz = np.array([[100], [0.44 * min(own_rate, rate)]])
    audio = np.sin(2 * np.pi * hertz * np.arange(6 * own_rate) / own_rate)
    own_times = (np.arange(3 * rate) / rate - placement.start) / placement.stretch
    result, is_inside = moved(audio, own_rate, placement, rate, 3 * rate), own_times > 0.01
    assert snr(np.sin(2 * np.pi * hertz * own_times[is_inside]), result[:, is_inside]) > 80
    assert not result[:, own_times < -0.01].any()


def test_what_the_new_rate_cannot_hold_does_not_alias():
    audio = np.sin(2 * np.pi * 9000 * np.arange(48_000) / 48_000)
    assert moved(audio, 48_000, Placement(), RATE, RATE)[:, 100:-100].std() < 1e-4


@given(start=st.integers(-200_000, 200_000), length=st.integers(1, 200_000))
def test_a_track_on_the_same_clock_is_only_moved(start, length):
    audio = hiss(9)
    expected = np.pad(audio, ((0, 0), (200_000, 400_000)))[:, 200_000 - start :][:, :length]
    assert np.array_equal(moved(audio, RATE, Placement(start / RATE), RATE, length), expected)


def test_placements_compose():
    inner, outer = Placement(2, 1.1), Placement(-5, 0.8)
    assert inner.within(outer).time_of(7) == pytest.approx(outer.time_of(inner.time_of(7)))
