import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, hiss, recording, snr
from unbraid.numerics import Resampler
from unbraid_rnnoise.network import Denoiser, most_held, require_library

RATES = st.sampled_from([8000, 11_025, 16_000, 44_100, 47_999, 48_000, 192_000])


@given(rate=RATES, down=st.booleans(), sizes=st.lists(st.integers(0, 900), max_size=5))
def test_the_resampler_shifts_nothing(rate, down, sizes):
    old, new = (48_000, rate) if down else (rate, 48_000)
    wave = np.sin(2 * np.pi * 1000 * np.arange(5000) / old).astype(np.float32)[None]
    resampler = Resampler(old, new)
    out = np.hstack([resampler.push(block) for block in np.split(wave, np.cumsum(sizes), axis=1)])[
        0
    ]
    expected = np.sin(2 * np.pi * 1000 * np.arange(len(out)) / new)
    assert len(out) >= (5000 - Resampler.reach(old, new)) * new // old
    np.testing.assert_allclose(out[100:], expected[100:], atol=2e-3)


@pytest.mark.parametrize("rate", [8000, 44_100, 48_000, 96_000])
def test_no_more_is_held_than_is_declared(rate):
    denoiser, held, most = Denoiser(rate), 0, 0
    for block in np.array_split(hiss(0.2, rate), 700, axis=1):
        held += block.shape[1] - denoiser.push(block).shape[1]
        most = max(most, held)
    assert most <= most_held(rate) < most + rate // 500


def test_its_delay_is_removed_exactly():
    speech = recording("speech/slt.flac", 30, 3).astype(np.float32)
    out = Denoiser(RATE).push(speech)[0, : 2 * RATE]
    fits = [out @ np.roll(speech[0], lag)[: 2 * RATE] for lag in range(-400, 401)]
    assert np.argmax(fits) == 400


@pytest.mark.slow_except(preset=["rnnoise"])
@pytest.mark.parametrize("preset", ["rnnoise", "voice-rnnoise", "voice-rnnoise-live"])
def test_speech_is_cleaned_with_no_example_at_any_level(preset):
    speech, noise = recording("speech/slt.flac", 30, 4), recording("noise/rain.flac", 40, 4)
    for gains in ([[1]], [[1e-5], [-1e-5]]):
        stems = unbraid.separate(gains * (speech + noise), sample_rate=RATE, preset=preset)
        assert snr(speech, stems["speech"][:1] / gains[0][0]) > 6
    clean = unbraid.separate(speech, sample_rate=RATE, preset=preset)
    assert snr(speech, clean["speech"]) > 15


def test_a_missing_extra_gets_its_command(monkeypatch):
    require_library.cache_clear()
    monkeypatch.setitem(sys.modules, "pyrnnoise", None)
    with pytest.raises(unbraid.UnbraidError, match=r"unbraid\[neural\]"):
        unbraid.separate("unread.wav", preset="voice-rnnoise")
