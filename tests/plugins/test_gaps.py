import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from tests.support import RATE, chords, hiss, recording, restore, snr, vowels

SOUND, VOICE = chords(8), vowels(3) + hiss(3) / 100
TIMES = np.arange(8 * RATE) / RATE


def lost(milliseconds, rate=RATE, seconds=8, every=0.7):
    return (np.arange(seconds * rate) / rate + 0.3) % every < milliseconds / 1000


@pytest.mark.parametrize(("milliseconds", "least"), [(1, 25), (20, 15), (100, 4)])
def test_dropouts_are_filled_and_counted_and_nothing_else_changes(milliseconds, least):
    is_lost = lost(milliseconds)
    restored, summary = restore("fill-gaps", SOUND * ~is_lost)
    assert snr(SOUND[:, is_lost], restored[:, is_lost]) > least
    assert np.array_equal(restored[:, ~is_lost], SOUND[:, ~is_lost])
    count, longest = summary.split()[1], float(summary.split()[6])
    assert (count, longest) == ("11", pytest.approx(milliseconds, abs=0.15))


@settings(max_examples=8)
@given(st.integers(3 * RATE - 400, 3 * RATE + 80))
def test_a_dropout_at_the_seam_of_two_steps_is_filled_once(start):
    damaged, gap = SOUND[:, : 5 * RATE].copy(), np.s_[:, start : start + 320]
    damaged[gap] = 0
    restored, summary = restore("fill-gaps", damaged)
    assert snr(SOUND[gap], restored[gap]) > 8
    assert summary.startswith("Filled 1 dropout of 20 ms.")


def test_a_held_sample_dither_and_packets_in_quick_succession():
    is_lost, rng = lost(10), np.random.default_rng(0)
    held = SOUND[:, np.maximum.accumulate(np.arange(8 * RATE) * ~is_lost)]
    dithered = np.rint(SOUND * ~is_lost * 2**15 + rng.triangular(-1, 0, 1, SOUND.shape)) / 2**15
    for damaged in (held, dithered, SOUND * ~(lost(5, every=0.06) & (TIMES > 1) & (TIMES < 2))):
        assert snr(SOUND, restore("fill-gaps", damaged)[0]) > snr(SOUND, damaged) + 10


def test_dropouts_are_filled_beside_edited_silence_which_stays():
    is_edit = (TIMES > 2.6) & (TIMES < 3.1)
    is_lost = lost(10) & ~is_edit
    restored, _ = restore("fill-gaps", SOUND * ~is_lost * ~is_edit)
    assert not restored[:, is_edit].any()
    assert snr(SOUND[:, is_lost], restored[:, is_lost]) > 12


def test_one_long_outage_does_not_hide_dropouts_of_several_lengths():
    chord = sum(np.sin(2 * np.pi * f * TIMES + f) for f in (220, 277, 330))[None] / 7
    is_lost = lost(10, every=1) | np.roll(lost(40, every=1), 7000)
    restored, _ = restore("fill-gaps", chord * ~is_lost * (np.abs(TIMES - 4.4) > 0.08))
    assert snr(chord[:, is_lost], restored[:, is_lost]) > 20


def gated(audio, threshold):
    return audio * (
        np.sqrt(signal.convolve(audio**2, np.ones((1, 160)) / 160, "same").clip(0)) > threshold
    )


@pytest.mark.parametrize(
    "sound",
    [
        SOUND,
        VOICE,
        gated(VOICE, 0.008),
        SOUND * ~lost(300),
        SOUND * np.clip(np.abs(TIMES - 2) / 0.01 - 3, 0, 1),
        SOUND.clip(-0.05, 0.05),
        np.rint(SOUND * 40) / 40,
        np.sin(2 * np.pi * 990 * TIMES)[None] * (TIMES % 0.12 < 0.06),
        np.sin(2 * np.pi * 880 * TIMES)[None] * (TIMES % 0.45 < 0.4),
        0.3 * signal.square(2 * np.pi * 40 * TIMES)[None],
        SOUND * (TIMES > 0.05) * (TIMES < 7.95),
    ],
    ids=[
        *("chords", "voice", "gated", "long silences", "faded edit"),
        *("clipped", "few bits", "beeps", "rests", "square wave", "silent ends"),
    ],
)
def test_silence_that_is_meant_stays(sound):
    restored, summary = restore("fill-gaps", sound)
    assert summary == "No dropouts were found. Nothing was removed."
    assert np.array_equal(restored, np.float32(sound))


def test_longer_gaps_are_filled_on_request():
    is_lost = (TIMES > 2) & (TIMES < 2.15)
    assert restore("fill-gaps", SOUND * ~is_lost, longest_ms=160)[0][:, is_lost].std() > 0.02


def test_a_gap_in_noise_gets_as_much_new_noise_as_is_allowed():
    damaged, middle = hiss(2) * ~lost(80, seconds=2, every=1.3), np.s_[:, 16_400:16_900]
    assert restore("fill-gaps", damaged)[0][middle].std() < 0.025
    full = restore("fill-gaps", damaged, background_db=0)[0]
    assert full[middle].std() == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize("rate", [8000, 192_000])
def test_channels_are_filled_on_their_own_at_any_rate(rate):
    sound, is_lost = (
        chords(1, rate).repeat(3, axis=0),
        lost(10, rate, 1) & np.c_[[True, True, False]],
    )
    restored, summary = restore("fill-gaps", sound * ~is_lost, rate)
    assert snr(sound[is_lost], restored[is_lost]) > 12
    assert np.array_equal(restored[0], restored[1])
    assert np.array_equal(restored[2], sound[2])
    assert summary.startswith("Filled 1 dropout")


def test_a_wave_that_lingers_at_zero_has_no_dropout():
    speech = np.float32(recording("speech/p225.flac", 20, 5))  # For 0.75 ms, at 22.23 s.
    assert np.array_equal(restore("fill-gaps", speech)[0], speech)
