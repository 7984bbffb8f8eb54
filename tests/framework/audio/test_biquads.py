"""The filter of second-order sections, against scipy's."""

import numpy as np
import pytest
from scipy import signal

from unbraid._audio.biquads import BiquadFilter, gain_at
from unbraid._audio.loudness_meter import k_weighting


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_blocks_of_any_size_are_filtered_as_scipy_filters_the_whole(rate):
    audio = np.random.default_rng(0).normal(0.5, 1, (3, 70_000)).astype(np.float32)
    biquads = BiquadFilter(k_weighting(rate), channels=3)
    blocks = np.split(audio, [1, 33, 97, 130, 5000], axis=1)
    filtered = np.hstack([biquads.push(block) for block in blocks])
    expected = signal.sosfilt(k_weighting(rate), audio.astype(np.float64))
    np.testing.assert_allclose(filtered, expected, atol=1e-8, rtol=0)


def test_the_gain_at_a_frequency_is_scipys():
    sections = signal.butter(4, 0.2, output="sos")
    _, response = signal.sosfreqz(sections, [0.13], fs=1)
    assert gain_at(sections, 0.13) == pytest.approx(abs(response[0]))
