import re

import numpy as np
import pytest

import unbraid
from tests.support import RATE, chords, hiss, in_blocks, recording, restore, snr, vowels
from unbraid_dehum.harmonics import Comb
from unbraid_dehum.phase import best_course, smoothest_fit

TIMES = np.arange(8 * RATE) / RATE
VOICE = vowels(8) + hiss(8) / 100


def hum(hertz=50.05, numbers=range(1, 13), rate=RATE, seconds=8, seed=0):
    t, rng = np.arange(seconds * rate) / rate, np.random.default_rng(seed)
    phase = 2 * np.pi * np.cumsum(hertz + 0.04 * np.sin(0.7 * t)) / rate
    return sum(0.01 / k**0.5 * np.sin(k * phase + rng.uniform(0, 7)) for k in numbers)[None]


def note(hertz, start, stop, level=0.1):
    fade = np.clip(np.minimum(TIMES - start, stop - TIMES) / 0.03, 0, 1)
    return level * fade * sum(np.sin(2 * np.pi * k * hertz * TIMES) / k for k in range(1, 6))


def lowered(fault, sound=VOICE, preset="dehum", since=0, **settings):
    restored, summary = restore(preset, sound + fault, **settings)
    late = np.s_[:, since * RATE :]
    return snr(fault[late], (fault + sound - restored)[late]), summary


def test_the_comb_reads_what_a_literal_demodulation_does_and_plays_it_back():
    comb, rng = Comb(50, RATE), np.random.default_rng(0)
    window = np.sin(np.pi / 2 * np.arange(2 * comb.hop) / comb.hop) ** 2
    phase = 0.3 + 50.1 * (np.arange(2 * comb.hop) - comb.hop) / RATE
    turns = np.exp(2j * np.pi * np.outer(comb.numbers, phase))
    truth = rng.normal(size=2 * len(comb.numbers)).view(complex)
    sound = (truth @ turns).real
    assert snr(sound, comb.sound(np.complex64([[truth]]), phase[None])[0, 0]) > 45
    read = comb.amplitudes(comb.spectra(np.float32([[sound]])), np.array([0.3]), np.array([50.1]))
    literal = 2 * (turns.conj() * window) @ sound / window.sum()
    np.testing.assert_allclose(read[0, 0], literal, atol=0.02)
    np.testing.assert_allclose(literal, truth, atol=0.02)


def test_the_course_has_a_run_for_each_splice_and_none_where_the_hum_is_off():
    phase = np.repeat([0.1, 0.6, 0], 30)
    matches = 6 * np.exp(2j * np.pi * np.outer(phase, [1, 2, 3])) * (np.arange(90) < 60)[:, None]
    course = best_course(matches, np.full(90, 9.0), wander=1)
    assert course.runs == [slice(0, 30), slice(30, 60)]
    np.testing.assert_allclose(course.phase[:60] % 1, phase[:60], atol=0.002)


def test_the_spline_is_as_stiff_as_its_values_allow():
    noise, x = np.random.default_rng(0).normal(0, 0.01, 400), np.arange(400)
    for truth, most in ((0.01 * x, 0.002), (0.1 * np.sin(x / 12), 0.005)):
        assert np.std(smoothest_fit(truth + noise, np.full(400, 1e4), 1e-3) - truth) < most


@pytest.mark.parametrize(
    ("hertz", "numbers", "told"),
    [
        (50.05, range(1, 13), 50.05),
        (59.8, range(1, 100), 59.8),
        (60, range(2, 20, 2), 120),
        (50, [1], 50),
        (46.2, range(1, 13), 46.2),
        (87, range(1, 9), 87),
    ],
)
def test_it_finds_the_fundamental_and_says_it_to_a_tenth_of_a_hertz(hertz, numbers, told):
    decibels, summary = lowered(hum(hertz, numbers))
    assert decibels > 18
    assert float(re.search(r"hum at (\S+) Hz", summary)[1]) == pytest.approx(told, abs=0.1)
    assert int(re.search(r"with (\d+) clear", summary)[1]) == pytest.approx(len(numbers), abs=2)


@pytest.mark.parametrize(
    ("fault", "percent"),
    [
        (hum() * (TIMES > 4), 50),
        (hum() * (TIMES < 6), 75),
        (np.where(TIMES < 4, hum(), hum(seed=1)), 100),
        (np.where(TIMES < 4, hum(), hum(60)), 100),
        (hum() * (1 + 0.5 * np.sin(1.5 * TIMES)), 100),
        (np.where(TIMES < 3, hum(), np.roll(hum(), 100)), 100),
    ],
    ids=["starts", "stops", "changes", "moves to 60 Hz", "swells", "is spliced"],
)
def test_a_hum_may_start_stop_or_change(fault, percent):
    decibels, summary = lowered(fault)
    assert decibels > 15
    assert int(re.search(r"in (\d+)%", summary)[1]) == pytest.approx(percent, abs=3)


@pytest.mark.parametrize("preset", ["dehum", "dehum-live"])
@pytest.mark.parametrize("hertz", [100, 150.15, 200])
def test_a_held_note_on_the_harmonics_stays_while_the_hum_under_it_goes(hertz, preset):
    assert lowered(hum(), VOICE + note(hertz, 3.5, 7), preset, since=3)[0] > 12


@pytest.mark.parametrize(
    "sound",
    [
        VOICE,
        chords(8),
        VOICE + note(50, 2, 4),
        VOICE + note(100, 1, 7, 0.03),
        hiss(8) / 100 + note(60, 1, 6),
        hiss(8) / 100 + note(82.4, -1, 9),
        hiss(8) / 100 + 0.1 * np.sin(2000 * np.pi * TIMES),
    ],
    ids=["voice", "chords", "short note", "note at 100 Hz", "lone note", "drone", "test tone"],
)
def test_sound_with_no_hum_comes_back_as_it_was(sound):
    assert np.array_equal(restore("dehum", sound)[0], np.float32(sound))


@pytest.mark.parametrize("name", ["speech/p226.flac", "music/piano.flac"])
@pytest.mark.parametrize("hertz", [50, 60])
def test_a_plain_sine_under_a_real_recording_goes(name, hertz):
    sine = 0.014 * np.sin(2 * np.pi * hertz * TIMES)[None]
    assert lowered(sine, recording(name, 0, 8))[0] > 12


def test_a_drone_that_is_in_tune_stays_and_so_does_a_note_at_100_hz_live():
    drone = VOICE + note(110, -1, 9, 0.02)
    assert "110.0 Hz may be a wanted note" in restore("dehum", drone)[1]
    assert restore("dehum-live", VOICE + note(100, 2, 6))[1].startswith("No hum was found")


def test_a_loud_drone_is_removed_only_on_request():
    drone, quiet = 30 * hum(82.4), hiss(8) / 100
    assert "82.4 Hz may be a wanted note" in lowered(drone, quiet)[1]
    assert lowered(drone, quiet, hertz=82.4)[0] > 30


def test_too_high_a_fundamental_is_refused():
    with pytest.raises(unbraid.UnbraidError, match="too high for audio at 1000 Hz"):
        restore("dehum", VOICE, 1000, hertz=400)


@pytest.mark.parametrize("preset", ["dehum", "dehum-live"])
def test_digital_silence_in_a_hum_stays_silent(preset):
    audio = (VOICE + hum()) * ((TIMES < 5) | (TIMES > 5.3))
    assert not restore(preset, audio)[0][:, 5 * RATE + 2 : round(5.3 * RATE)].any()


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_each_channel_loses_its_own_hum_at_any_rate(rate):
    fault = hum(rate=rate, seconds=4) * [[1], [-0.3], [0]]
    sound = hiss(4, rate, channels=3) / 10
    restored, _ = restore("dehum", sound + fault, rate)
    assert min(snr(fault[n], (fault + sound - restored)[n]) for n in (0, 1)) > 18
    assert snr(sound[2], restored[2]) > 30


def test_spans_leave_no_seam():
    fault, sound = hum(rate=4000, seconds=50), hiss(50, 4000) / 10
    errors = (restore("dehum", sound + fault, 4000)[0] - sound).reshape(-1, 400)
    assert errors.std(axis=1).max() < fault.std() / 10


def test_live_it_has_no_delay_locks_within_three_seconds_and_lets_go():
    assert unbraid.Effect("dehum-live", stem="restored").latency(RATE) == 0
    decibels, summary = lowered(hum(60), preset="dehum-live", since=3)
    assert decibels > 18
    assert summary.startswith("Subtracted hum at 60.0 Hz")
    restored, _ = restore("dehum-live", VOICE + hum() * (TIMES < 5))
    assert snr(VOICE[:, -40_000:], restored[:, -40_000:]) > 50


def test_live_the_blocks_do_not_matter_once_it_has_locked():
    audio, effect = (
        np.float32(VOICE + hum())[:, : 4 * RATE],
        unbraid.Effect("dehum-live", stem="hum"),
    )
    whole = in_blocks(effect, audio, [4 * RATE])
    assert whole.any()
    assert np.array_equal(
        in_blocks(unbraid.Effect("dehum-live", stem="hum"), audio, [1, 700, 64]), whole
    )


def test_the_spline_equals_that_of_solving_for_each_stiffness_in_full():
    rng, bends = np.random.default_rng(0), np.diff(np.eye(60), 2, axis=0)
    values, precision = np.sin(np.arange(60) / 9) + rng.normal(0, 0.1, 60), rng.uniform(50, 200, 60)
    line = np.polyval(np.polyfit(range(60), values, 1), range(60))
    pull, fits = precision * (values - line), {}
    for stiffness in 10.0 ** np.arange(7):
        matrix = stiffness * bends.T @ bends + np.diag(precision)
        fit = np.linalg.solve(matrix, pull)
        fits[pull @ fit - np.linalg.slogdet(matrix)[1] + 58 * np.log(stiffness)] = line + fit
    np.testing.assert_allclose(smoothest_fit(values, precision, 1), fits[max(fits)], atol=1e-4)
