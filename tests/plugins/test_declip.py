import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tests.support import RATE, chords, hiss, restore, snr, vowels
from unbraid_declip import sparsity
from unbraid_declip.ceilings import find_clipping

SOUND, VOICE = chords(2), vowels(2) + hiss() / 100
TIMES = np.arange(2 * RATE) / RATE


def gain(sound, damaged, rate=RATE):
    return snr(sound, restore("declip", damaged, rate)[0]) - snr(sound, damaged)


def test_social_shrinkage_equals_a_literal_transcription():
    hop, overlap, thresholds = 16, 3, np.float32([0.3, 0.1, 0.03])
    clipped = (SOUND[0, :900] * (np.abs(np.arange(900) - 500) < 150)).clip(-0.1, 0.1)
    clipping, window = find_clipping(clipped, RATE), sparsity.window(48, overlap)
    starts = range(0, 1028 - 48, hop)
    estimate = ahead = observed = np.pad(np.float64(clipped), 64)
    for threshold, found in zip(
        thresholds, sparsity.estimates(clipped, clipping, hop, overlap, thresholds), strict=True
    ):
        cells = np.array([np.fft.rfft(ahead[s : s + 48] * window, norm="ortho") for s in starts])
        power = signal.convolve(np.abs(cells) ** 2, [[0.2], [0.6], [0.2]], "same", "direct")
        shrunk = np.zeros_like(observed)
        for start, frame in zip(
            starts, cells * (1 - threshold**2 / power.clip(threshold**2)), strict=True
        ):
            shrunk[start : start + 48] += window * np.fft.irfft(frame, norm="ortho")
        limit, before = np.float32(0.1), estimate
        estimate = np.where(observed >= limit, np.maximum(shrunk, limit), observed)
        estimate = np.where(observed <= -limit, np.minimum(shrunk, -limit), estimate)
        ahead = estimate + sparsity.MOMENTUM * (estimate - before)
        np.testing.assert_allclose(found, estimate[64:][clipping.places], atol=1e-5)


@given(st.floats(0.06, 0.17), st.floats(0.06, 0.17), st.sampled_from([2**-20, 1, 1000]))
def test_each_side_s_ceiling_is_found_at_any_level(upper, lower, scale):
    clipped = np.float32(scale * SOUND[0].clip(-lower, upper))
    clipping = find_clipping(clipped, RATE)
    assert [c.level for c in clipping.ceilings] == [clipped.max(), clipped.min()]
    assert np.array_equal(
        clipping.places, np.flatnonzero(np.isin(clipped, [clipped.max(), clipped.min()]))
    )


@pytest.mark.parametrize("sound", [SOUND, VOICE], ids=["chords", "voice"])
def test_only_clipped_samples_change_and_they_only_grow(sound):
    clipped = sound.clip(-0.07, 0.1)
    restored, summary = restore("declip", clipped)
    assert snr(sound, restored) > snr(sound, clipped) + 9
    assert np.array_equal(restored.clip(-0.07, 0.1), clipped)
    percent, low, high, peak = map(float, re.findall(r"[-+]?[\d.]+(?=%| to -| dBFS)", summary)[:4])
    assert percent == pytest.approx(100 * np.mean(clipped != sound), rel=0.06)
    assert (low, high) == (-23.1, -20)
    assert peak == pytest.approx(20 * np.log10(np.abs(restored).max()), abs=0.06)


def blurred(audio):
    return signal.resample_poly(signal.resample_poly(audio, 3, 4, axis=1), 4, 3, axis=1)


def dithered(audio):
    return (
        np.rint(audio * 2**15 + np.random.default_rng(0).triangular(-1, 0, 1, audio.shape)) / 2**15
    )


@pytest.mark.parametrize(
    ("damaged", "least"),
    [
        (SOUND.clip(None, 0.08), 12),
        (np.where(TIMES < 1, SOUND.clip(-0.07, 0.07), SOUND.clip(-0.13, 0.13)), 10),
        (dithered(SOUND.clip(-0.1, 0.1)), 12),
        (np.rint(SOUND.clip(-0.1, 0.1) * 1000) / 1000, 10),
        (blurred(SOUND.clip(-0.1, 0.1)), 10),
        (SOUND.clip(-0.1, 0.1) + hiss() / 50, 8),
    ],
    ids=["one side", "two ceilings", "dither", "few bits", "resampled", "noisy"],
)
def test_other_kinds_of_ceiling(damaged, least):
    assert gain(SOUND, damaged) > least


def test_clipping_is_found_after_upsampling_by_a_whole_factor():
    sound, clipped = (signal.resample_poly(x, 3, 1, axis=1) for x in (VOICE, VOICE.clip(-0.1, 0.1)))
    assert gain(sound, clipped, 3 * RATE) > 4


def test_a_click_over_the_ceiling_neither_hides_it_nor_changes():
    damaged = SOUND.clip(-0.1, 0.1)
    damaged[0, 9000] = 0.9
    restored, _ = restore("declip", damaged)
    assert restored[0, 9000] == damaged[0, 9000]
    assert snr(SOUND[:, 10_000:], restored[:, 10_000:]) > 25


@pytest.mark.parametrize(
    "sound",
    [
        SOUND,
        VOICE,
        hiss(),
        np.tanh(10 * SOUND) / 4,
        np.rint(SOUND * 128) / 128,
        np.rint(300 * np.sin(2 * np.pi * 31 * TIMES))[None] / 2**15,
        0.5 * np.sin(2 * np.pi * 1000 * TIMES)[None],
        0.5 * np.sin(2 * np.pi * 55.3 * TIMES)[None] + hiss() / 100,
        0.5 * signal.square(2 * np.pi * 110 * TIMES)[None],
        0.5 * signal.square(2 * np.pi * 110 * TIMES, 0.2)[None],
        0.5 * signal.square(2 * np.pi * 110 * TIMES)[None] * (TIMES % 0.15 < 0.05),
        0.4 * signal.lfilter(*signal.butter(1, 0.1), signal.square(691 * TIMES))[None],
        (0.5 * np.sin(691 * TIMES) + 0.06 * np.sin(3 * 691 * TIMES))[None],
        np.tile(SOUND[:, :4000], 8),
        np.full((1, RATE), 0.3),
    ],
    ids=[
        *("chords", "voice", "hiss", "soft clipping", "8 bits", "quiet bass", "test tone"),
        *("bass note", "square wave", "pulse wave", "square beeps"),
        *("filtered square wave", "flat-topped wave", "loop", "offset"),
    ],
)
def test_sound_that_is_not_clipped_comes_back_as_it_was(sound):
    restored, summary = restore("declip", sound)
    assert summary == "No clipping was found. Nothing was removed."
    assert np.array_equal(restored, np.float32(sound))


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_each_channel_has_its_own_ceiling_at_any_rate(rate):
    sound = chords(1, rate) * np.float32([[1], [0.1], [1]])
    clipped = sound.clip(*np.float32([[[-0.1], [-0.012], [-1]], [[0.1], [0.012], [1]]]))
    restored, _ = restore("declip", clipped, rate)
    assert all(snr(sound[n], restored[n]) > snr(sound[n], clipped[n]) + 10 for n in (0, 1))
    assert np.array_equal(restored[2], sound[2])


def test_a_louder_input_gives_the_same_peaks_louder():
    clipped = VOICE.clip(-0.1, 0.1)
    np.testing.assert_allclose(
        restore("declip", clipped * 64)[0] / 64, restore("declip", clipped)[0], atol=1e-5
    )


def test_spans_leave_no_seam():
    sound = chords(14, 4000)
    clipped = sound.clip(-0.14, 0.14)
    restored, _ = restore("declip", clipped, 4000)
    seam = np.s_[:, 7 * 4000 : 9 * 4000]
    assert snr(sound[seam], restored[seam]) > snr(sound[seam], clipped[seam]) + 12
