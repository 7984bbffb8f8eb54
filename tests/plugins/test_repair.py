"""The separator `repair`, and its parts against slow transcriptions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from benchmarks import finding_cases
from tests.support import RATE, beeps, hiss, recording, recordings, snr, talk, vowels
from unbraid import Box, Stroke
from unbraid._base.errors import collecting_warnings
from unbraid_repair import factorization, features

SOUND = talk(6) + hiss(6) / 50
MARK = Box(source="phone", start=3.0, end=3.5)


def ring(start=3.05, seconds=0.4, hertz=2200, level=0.4):
    time = np.arange(SOUND.shape[1]) / RATE - start
    envelope = np.sin(np.pi * np.clip(time / seconds, 0, 1)) ** 2 * (time < seconds)
    return np.float32(level * envelope * np.sin(2 * np.pi * hertz * time))[None]


def repaired(audio, *marks, rate=RATE, **options):
    with collecting_warnings() as warnings:
        stems = unbraid.repair(audio, labels=marks, sample_rate=rate, **options)
    return stems, warnings


def inside(audio, mark=MARK, rate=RATE):
    return audio[:, round(mark.bounds.start * rate) : round(mark.bounds.end * rate)]


@pytest.mark.parametrize(
    "mark",
    [
        MARK,
        Box(source="phone", start=3.0, end=3.5, low=2000, high=2400),
        Stroke(
            source="phone", points=[(3.1, 2200), (3.4, 2200)], radius_seconds=0.1, radius_hz=150
        ),
    ],
)
def test_what_is_foreign_goes_and_what_runs_through_stays(mark):
    stems, warnings = repaired(SOUND + ring(), mark)
    assert snr(inside(SOUND), inside(SOUND + ring())) < 0
    assert snr(inside(SOUND), inside(stems["rest"])) > 12
    assert (list(stems), warnings) == (["phone", "rest"], [])


def overloaded(audio, mark):
    """Make what is in a mark 20 dB louder, and clip it."""
    audio = audio.copy()
    inside(audio, mark)[:] = np.clip(10 * inside(audio, mark), -1, 1)
    return audio


def test_the_loss_of_a_clipped_word_is_told_and_that_of_a_foreign_sound_is_not():
    speech = vowels(6) + hiss(6) / 50
    stems, (warning,) = repaired(audio := overloaded(speech, MARK), MARK)
    assert inside(stems["rest"]).std() < inside(audio).std() / 2
    assert "Most of the sound in the mark at 3 s is removed, though it is like" in warning
    burst = np.zeros_like(speech)  # It is like the pauses, which do not count.
    inside(burst)[:] = 10 * hiss(0.5, seed=1)
    for foreign in (ring(level=0.9), burst):
        assert repaired(speech + foreign, MARK)[1] == []


@pytest.mark.slow
def test_most_clipped_words_of_real_talkers_are_told():
    told = []
    for path in sorted((recordings() / "speech").glob("*.flac")):
        speech = recording(f"speech/{path.name}", 0, 12)
        for second in (3, 5, 7):
            start = second + np.abs(speech[0, second * RATE :][: 2 * RATE]).argmax() / RATE - 0.15
            mark = Box(source="word", start=start, end=start + 0.35)
            told.append("Most of the sound" in "".join(repaired(overloaded(speech, mark), mark)[1]))
    assert np.mean(told) > 0.75


@pytest.mark.slow
def test_few_real_foreign_sounds_are_taken_for_words():
    speech, told = recording("speech/slt.flac", 0, 12), []
    for folder in sorted((recordings() / "events").iterdir()):
        for path in sorted(folder.iterdir())[:2]:
            event, audio = finding_cases.read(path), speech.copy()
            loudest = np.clip(np.abs(event).argmax() - RATE // 4, 0, len(event) - RATE // 2)
            event = event[loudest:][: RATE // 2]
            inside(audio)[:] += 2 * speech.std() * event / event.std()
            told.append("Most of the sound" in "".join(repaired(audio, MARK)[1]))
    assert np.mean(told) <= 0.25


def test_a_box_leaves_other_bands_and_a_mark_of_the_rest_protects():
    boxed = Box(source="phone", start=3.0, end=3.5, high=3000)
    for marks in ([boxed], [MARK, Box(source="rest", start=2.9, end=3.6, low=3000)]):
        stems, _ = repaired(SOUND + ring() + ring(hertz=5000), *marks)
        removed = np.abs(np.fft.rfft(stems["phone"][0], 6 * RATE))
        assert removed[6 * 3300 :].max() < 1e-3 * removed[6 * 2200]


def test_overlapping_marks_of_two_sources_get_a_stem_each():
    marks = [
        Box(source=name, start=3.0, end=3.5, low=hertz - 300, high=hertz + 300)
        for name, hertz in (("low", 3400), ("high", 5000))
    ]
    stems, _ = repaired(SOUND + ring(hertz=3400) + ring(hertz=5000), *marks)
    assert snr(ring(hertz=3400), stems["low"]) > 15
    assert snr(ring(hertz=5000), stems["high"]) > 15


def test_a_mark_with_nothing_foreign_is_left_with_a_word_unless_forced():
    stems, (warning,) = repaired(SOUND, MARK)
    assert snr(inside(SOUND), inside(stems["rest"])) > 20
    assert "Next to nothing in the mark at 3 s" in warning
    forced, _ = repaired(SOUND, MARK, settings={"split.strength": 10, "split.fill": False})
    assert inside(forced["rest"]).std() < 0.2 * inside(SOUND).std()


def test_reduce_turns_it_down_by_so_much():
    whole, lowered = (repaired(SOUND + ring(), MARK, reduce=db)[0] for db in (None, 20))
    np.testing.assert_allclose(lowered["phone"], 0.9 * whole["phone"], atol=1e-6)
    np.testing.assert_allclose(lowered["phone"] + lowered["rest"], SOUND + ring(), atol=1e-6)


def test_what_was_wholly_masked_is_filled_to_the_rooms_level():
    room = hiss(6) / 50
    burst = hiss(6, seed=1) * 10 * np.abs(ring(hertz=0.625, level=1))
    levels = {}
    for fills in (True, False):
        stems, _ = repaired(
            room + burst, MARK, settings={"split.fill": fills, "split.strength": 10}
        )
        levels[fills] = 20 * np.log10(stems["rest"][:, 50_000:54_000].std() / room.std())
    assert levels[False] < -10
    assert -4 < levels[True] < 2


def test_a_long_dropout_is_filled_from_its_neighbours():
    audio = hiss(6, channels=2) * [[1], [0.1]]
    audio[:, 48_800:52_000] = 0
    stems, _ = repaired(audio, Box(source="gap", start=3.04, end=3.26))
    levels = stems["rest"][:, 49_300:51_500].std(axis=1) / [0.05, 0.005]
    assert levels == pytest.approx([1, 1], abs=0.45)


@pytest.mark.parametrize("slack", [0, 0.03, 0.3])
@pytest.mark.parametrize("is_dropout", [False, True])
def test_a_click_or_a_dropout_is_interpolated(slack, is_dropout):
    audio, gap = np.tile(SOUND, (2, 1)), slice(52_000, 52_064)
    audio[0, gap] = 0 if is_dropout else 10 * hiss(1)[0, :64]
    mark = Box(source="click", start=gap.start / RATE - slack, end=gap.stop / RATE + slack)
    stems, warnings = repaired(audio, mark)
    assert snr(SOUND[0, gap], stems["rest"][0, gap]) > 15
    assert warnings == []
    assert slack > 0.1 or not stems["click"][1].any()


@pytest.mark.parametrize("slack", [0.005, 0.1])
def test_a_dropout_of_40_ms_is_filled_as_fill_gaps_does(slack):
    audio, gap = SOUND.copy(), slice(52_000, 52_640)
    audio[0, gap] = 0
    mark = Box(source="gap", start=gap.start / RATE - slack, end=gap.stop / RATE + slack)
    now, released = (
        repaired(audio, mark, preset=preset)[0]["rest"][0, gap] for preset in ("repair", "repair@1")
    )
    assert snr(SOUND[0, gap], now) > 8 > snr(SOUND[0, gap], released)


def test_a_dropout_in_noise_gets_noise_of_the_same_level():
    audio = hiss(6)
    audio[:, 48_000:49_280] = 0
    stems, _ = repaired(audio, Box(source="gap", start=2.99, end=3.09))
    assert stems["rest"][:, 48_200:49_000].std() == pytest.approx(0.05, rel=0.3)


def test_marks_at_the_edges_and_with_no_surroundings():
    marks = [Box(source="x", end=0.3), Box(source="x", start=5.7, end=99)]
    stems, _ = repaired(SOUND + ring(0.02, 0.25) + ring(5.72, 0.25), *marks)
    assert np.abs(stems["rest"] - SOUND).max() < 0.15
    stems, (warning,) = repaired(SOUND, Box(source="x", start=0.05))
    assert "no unmarked sound around it" in warning
    assert np.array_equal(stems["rest"], SOUND)
    stems, warnings = repaired(ring(), MARK)
    assert (np.abs(stems["rest"]).max() < 1e-3, warnings) == (True, [])


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([], "needs a mark"),
        ([Box(source="x", start=41, end=42)], "lies at 41 s"),
        ([Box(source="x", start=1, end=20), Box(source="x", start=19, end=35)], "lasts over 30 s"),
    ],
)
def test_marks_that_cannot_be_repaired(marks, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        repaired(hiss(40, 4000), *marks, rate=4000)


def test_later_marks_of_a_source_start_from_what_earlier_ones_gave_up(monkeypatch):
    seen, original = [], factorization.starting_spectra
    monkeypatch.setattr(
        factorization, "starting_spectra", lambda *a: seen.append(a[1]) or original(*a)
    )
    marks = [
        Box(source=name, start=at, end=at + 0.5) for name, at in (("a", 1), ("b", 3), ("a", 5))
    ]
    repaired(SOUND + ring(1.05) + ring(3.05, hertz=5000) + ring(5.05), *marks)
    assert [len(earlier) > 0 for earlier in seen[::2]] == [False, False, True]
    hertz = unbraid.numerics.Bands(np.fft.rfftfreq(1024, 1 / RATE)).hertz
    assert hertz[seen[-1].sum(axis=0).argmax()] == pytest.approx(2200, abs=50)


@given(
    spans=st.lists(
        st.tuples(st.floats(0, 2.9), st.floats(1e-4, 1), st.sampled_from("ab")),
        min_size=1,
        max_size=3,
    ),
    rate=st.sampled_from([8000, 11_025]),
    channels=st.integers(1, 2),
    gain=st.sampled_from([2.0**-20, 2.0**10]),
)
@settings(max_examples=12)
def test_stems_add_up_scale_with_the_input_and_leave_the_rest_alone(spans, rate, channels, gain):
    audio = beeps(3, rate) + hiss(3, rate, channels=channels)
    marks = [Box(source=name, start=start, end=start + length) for start, length, name in spans]
    stems, louder = (repaired(audio * np.float32(g), *marks, rate=rate)[0] for g in (1, gain))
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)
    np.testing.assert_allclose(louder["rest"] / gain, stems["rest"], atol=1e-3)
    time = np.arange(audio.shape[1]) / rate
    is_far = np.all([(time < m.start - 0.1) | (time > m.end + 0.1) for m in marks], axis=0)
    assert np.array_equal(stems["rest"][:, is_far], audio[:, is_far])


@given(
    rate=st.sampled_from([1000, 8000, 44_100, 192_000]),
    channels=st.integers(1, 8),
    length=st.integers(1, 30_000),
    span=st.tuples(st.floats(0, 0.99), st.floats(0.001, 2)),
    level=st.sampled_from([0, 1, 1e-9]),
    is_linked=st.booleans(),
)
def test_any_shape_of_audio_gives_finite_stems(rate, channels, length, span, level, is_linked):
    audio = np.float32(level) * hiss(length / rate, rate, channels=channels)
    start, seconds = (share * min(length / rate, 9) for share in span)
    mark = Box(source="x", start=start, end=start + seconds)
    if length < channels:  # An array this short would be taken for (samples, channels).
        audio = audio[:1]
    stems, _ = repaired(audio, mark, rate=rate, settings={"split.link_channels": is_linked})
    np.testing.assert_allclose(stems["x"] + stems["rest"], audio, atol=1e-5 * level)
    assert np.abs(stems["rest"]).max() <= level


@pytest.mark.parametrize("gains", [(1, 0), (1, -1), (1, 0.5)])
def test_stereo_is_repaired_as_mono_is_and_keeps_its_image(gains):
    pan = np.float32(gains)[:, None]
    mono, stereo = (repaired(p * (SOUND + ring()), MARK)[0]["rest"] for p in (1, pan))
    np.testing.assert_allclose(stereo, pan * mono, atol=1e-3)


def test_the_split_is_plca_with_free_components_in_the_marked_cells(monkeypatch):
    rng = np.random.default_rng(0)
    place, cover = np.float32(rng.random((2, 4, 5)))
    known, free = (np.float32(rng.dirichlet(np.ones(5), size)) for size in (3, 2))
    monkeypatch.setattr(factorization, "_SPLITTING_STEPS", 3)
    found = factorization.split(place, cover, known, free)
    ours, theirs, spectra = np.full((4, 3), 1 / 3), np.full((4, 2), 1 / 2), np.float64(free)
    for _ in range(3):
        familiar, foreign = (
            np.einsum("tk,kf->tkf", ours, known),
            np.einsum("tf,tj,jf->tjf", cover, theirs, spectra),
        )
        whole = (familiar.sum(axis=1) + foreign.sum(axis=1))[:, None]
        ours, counts = (
            (place[:, None] * familiar / whole).sum(axis=2),
            place[:, None] * foreign / whole,
        )
        ours = np.array(
            [0.8 * ours[t] + 0.1 * (ours[max(t - 1, 0)] + ours[min(t + 1, 3)]) for t in range(4)]
        )
        theirs, spectra = (
            counts.sum(axis=2) / (cover @ spectra.T),
            counts.sum(axis=0) / (theirs.T @ cover),
        )
        spectra /= spectra.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found, [ours @ known, cover * (theirs @ spectra)], rtol=1e-4)


@given(st.integers(1, 12), st.integers(1, 12))
def test_blurring_is_the_mean_of_a_box(frames, bands):
    values = np.float32(np.random.default_rng(0).random((5, 6)))
    across, up = frames // 2, bands // 2
    expected = [
        [
            values[max(0, t - across) : t + across + 1, max(0, f - up) : f + up + 1].mean()
            for f in range(6)
        ]
        for t in range(5)
    ]
    np.testing.assert_allclose(features._blurred(values, frames, bands), expected, rtol=1e-5)


def test_a_real_bark_is_taken_out_of_real_speech():
    speech = recording("speech/p226.flac", 25, 12)
    clip = sorted((recordings() / "events/dog-bark").iterdir())[0]
    bark = recording(clip, 0, 5)[:1]
    at = np.convolve(bark[0] ** 2, np.ones(8000), "valid").argmax()
    event = bark[:, at : at + 8000] * np.hanning(8000) ** 0.2
    start = (
        4 * RATE + np.convolve(speech[0, 4 * RATE : 8 * RATE] ** 2, np.ones(8000), "valid").argmax()
    )
    mixture, mark = speech.copy(), Box(source="bark", start=start / RATE, end=start / RATE + 0.5)
    mixture[:, start : start + 8000] += 2 * event * inside(speech, mark).std() / event.std()
    before, after = (
        snr(inside(speech, mark), inside(a, mark))
        for a in (mixture, repaired(mixture, mark)[0]["rest"])
    )
    assert after > before + 8
    assert snr(inside(speech, mark), inside(repaired(speech, mark)[0]["rest"], mark)) > 12
