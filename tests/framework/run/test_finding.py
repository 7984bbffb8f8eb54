"""Finding where a marked event recurs, in Python and by command."""

import dataclasses
import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from benchmarks import finding, finding_cases
from tests.support import RATE, hiss, recordings, write_clip
from unbraid import Box, UnbraidError
from unbraid._audio.blocks import regroup
from unbraid._audio.recording import from_array
from unbraid._run.finding import find_similar
from unbraid._run.inspection.scanning import query_of
from unbraid_find.bands import Bands


def tone(seconds, hertz, rate, harmonics=(1,)):
    t = np.arange(round(seconds * rate)) / rate
    ramps = np.minimum(np.minimum(t, seconds - t) / 0.005, 1)
    return ramps * sum(np.sin(2 * np.pi * hertz * k * t) for k in harmonics)


def talk(seconds, rate=RATE):
    """Syllables of a buzz, at a few pitches and levels, over faint hiss."""
    rng = np.random.default_rng(1)
    syllables = [0.01 * tone(0.2, hertz, rate, range(1, 12)) for hertz in (110, 120, 130, 140)]
    audio = 0.02 * hiss(seconds, rate)[0]
    for start in np.arange(0.1, seconds - 0.3, 0.27):
        audio[round(start * rate) :][: len(syllables[0])] += rng.random() * rng.choice(syllables)
    return audio


def bark(rate=RATE, seconds=0.25, pitch=1.0):
    return 0.04 * tone(seconds, 560 * pitch, rate, (1, 2, 3, 4))


def mixed(background, events, rate=RATE):
    """Return the background with events added at their times, and the span of each."""
    audio = background.copy()
    for start, event in events.items():
        audio[round(start * rate) :][: len(event)] += event
    return audio, [(start, start + len(event) / rate) for start, event in sorted(events.items())]


def barking(rate=RATE):
    events = {
        1.5: bark(rate),
        4: bark(rate, 0.5, 1.04),
        6.3: 0.5 * bark(rate, 0.2, 0.97),
        9: 2 * bark(rate),
    }
    return mixed(talk(12, rate), events, rate)


def search(audio, start, end, rate=RATE, **band):
    like = Box(source="dog", start=start, end=end, **band)
    return find_similar(from_array(np.float32(audio), rate, "talk"), like)


def assert_fitted(found, spans, slack=0.2):
    assert len(found) == len(spans)
    for recurrence, (start, end) in zip(found, spans, strict=True):
        assert start - slack <= recurrence.box.start <= start
        assert end <= recurrence.box.end <= end + slack
        assert 0.5 <= recurrence.likeness <= 1


@pytest.mark.parametrize("mark", [(1.5, 1.75), (1.55, 1.7), (1.2, 2.1)])
def test_other_lengths_pitches_and_levels_are_found_from_a_tight_or_loose_mark(mark):
    audio, spans = barking()
    assert_fitted(search(audio, *mark), spans[1:])


@pytest.mark.parametrize(("rate", "gains"), [(8000, [1]), (44_100, [1, -1]), (96_000, [0, 0, 1])])
def test_any_rate_and_channels_serve(rate, gains):
    audio, spans = barking(rate)
    assert_fitted(search(np.outer(gains, audio), *spans[0], rate), spans[1:])


@settings(max_examples=5)
@given(st.floats(-200, 100))
def test_the_level_does_not_matter(decibels):
    audio, spans = barking()
    usual, scaled = (search(gain * audio, *spans[0]) for gain in (1, 10 ** (decibels / 20)))
    assert [each.box for each in scaled] == [each.box for each in usual]
    assert [e.likeness for e in scaled] == pytest.approx([e.likeness for e in usual], abs=0.01)


@pytest.mark.parametrize(("margin", "slack"), [(0.002, 0.025), (0.1, 0.08)])
def test_clicks_are_found(margin, slack):
    clicks = {1: [0.8], 2.345: [-0.6, 0.3], 3.5: [1.0], 5.01: [0.5]}
    audio, spans = mixed(talk(6), {time: np.array(click) for time, click in clicks.items()})
    assert_fitted(search(audio, 1 - margin, 1 + margin), spans[1:], slack)


def test_a_band_chooses_between_sounds_in_the_mark_and_is_kept():
    low, high = (0.05 * tone(0.2, hertz, RATE) for hertz in (2000, 5000))
    audio, spans = mixed(talk(12), {1: low + high, 3: low, 5: high, 7: low, 9: high})
    found = search(audio, 1, 1.2, low=4500, high=5500)
    assert_fitted(found, spans[2::2])
    assert {(e.box.source, e.box.low, e.box.high) for e in found} == {("dog", 4500, 5500)}


@pytest.mark.parametrize("background", [talk(12), np.zeros(12 * RATE), 0.1 * hiss(12)[0]])
def test_another_kind_of_sound_is_passed_over(background):
    others = {3: 0.1 * tone(0.3, 5000, RATE), 8: hiss(0.3, seed=3)[0]}
    audio, spans = mixed(background, {1: bark(), 6: bark(), **others})
    assert_fitted(search(audio, *spans[0]), [spans[2]])


def test_an_event_that_occurs_once_gives_nothing():
    audio, spans = mixed(talk(12), {5: bark()})
    assert search(audio, *spans[0]) == []


def test_an_event_that_recurs_all_the_time_is_found():
    audio, spans = mixed(talk(30), {0.5 + 0.9 * n: bark(seconds=0.1) for n in range(32)})
    assert_fitted(search(audio, *spans[0]), spans[1:])


@pytest.mark.parametrize(("count", "seconds"), [(2, 0.15), (5, 1), (12, 0.15), (24, 0.15)])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_beeps_are_found_in_silence_and_in_hiss(count, seconds, noise):
    beeps = {0.5 + (seconds + 0.65) * n: 0.1 * tone(seconds, 1000, RATE) for n in range(count)}
    audio, spans = mixed(noise * hiss(20)[0], beeps)
    assert_fitted(search(audio, *spans[0]), spans[1:])


def test_long_beeps_in_talk_are_boxed_whole_from_a_loose_mark():
    audio, spans = mixed(talk(20), dict.fromkeys((2, 7, 11, 17), 0.05 * tone(1, 1000, RATE)))
    assert_fitted(search(audio, 1.8, 3.2), spans[1:])


def test_events_at_both_ends_of_a_short_recording_are_found():
    audio, spans = mixed(talk(2), {0: bark(), 0.9: bark(), 1.75: bark()})
    assert_fitted(search(audio, *spans[1]), spans[::2], slack=0.2)
    assert_fitted(search(audio, 1.75, None), spans[:2])


@settings(max_examples=20)
@given(st.integers(1, 8000), st.floats(0, 1), st.floats(1e-6, 1), st.sampled_from([1000, RATE]))
def test_any_mark_gives_separate_boxes_inside_the_recording_or_an_error(length, at, size, rate):
    audio = hiss(1)[0, :length] * (np.arange(length) % 700 < 100)
    seconds = length / rate
    start, end = at * seconds, (at + size / 2) * seconds
    try:
        found = search(audio[None], start, end, rate)
    except UnbraidError:
        return
    spans = sorted([(start, min(end, seconds)), *((e.box.start, e.box.end) for e in found)])
    times = [0, *itertools.chain(*spans), seconds]
    assert times == sorted(times)


@pytest.mark.slow
def test_a_long_recording_is_searched_across_its_sections_in_the_same_memory():
    rate, peaks = 4000, []
    for seconds in (120, 300):
        events = dict.fromkeys((10, 59.9, 100, seconds - 5), 0.1 * tone(0.3, 1700, rate))
        background = talk(seconds, rate)
        background[125 * rate : 245 * rate] = 0
        audio, spans = mixed(background, events, rate)
        recording, reports = from_array(audio, rate, "talk"), []
        tracemalloc.start()
        found = find_similar(
            recording,
            Box(source="beep", start=100, end=100.3),
            progress=lambda _, fraction, reports=reports: reports.append(fraction),
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_fitted(found, [*spans[:2], spans[3]])
        assert reports == pytest.approx(np.linspace(0, 1, seconds // 60 + 1), abs=0.01)
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("block", [97, 5000])
def test_frames_do_not_depend_on_the_blocks_or_the_stretches(block):
    audio = hiss(2, channels=2)
    recording = from_array(audio, RATE, "hiss")
    (whole,) = Bands(query_of(recording), 0.01).read([range(201)])
    bands = Bands(
        query_of(dataclasses.replace(recording, blocks=lambda: regroup([audio], block))), 0.01
    )
    stretches = [range(40, 100), range(90, 201), range(150, 201)]
    for stretch, power in zip(stretches, bands.read(stretches), strict=True):
        np.testing.assert_allclose(power, whole[stretch], rtol=1e-4)


@pytest.mark.parametrize(
    ("audio", "mark", "message"),
    [
        (hiss(4), {"start": 5, "end": 6}, "lies at 5 s, and talk lasts 4 s"),
        (hiss(4), {"start": 1, "end": 2, "low": 9000}, "reaches 8000 Hz"),
        (hiss(4), {"start": 1, "end": 1.00001}, "shorter than a sample"),
        (hiss(4), {"start": 0.2, "end": None}, "covers most of talk"),
        (hiss(50), {"start": 1, "end": 32}, "lasts 31 s"),
        (0 * hiss(4), {"start": 1, "end": 2}, "is silent"),
        (np.hstack([0 * hiss(2), hiss(2)]), {"start": 1, "end": 1.5}, "is silent"),
        (hiss(4), {"start": 1, "end": 2}, "nothing that stands out"),
        (tone(4, 440, RATE), {"start": 1, "end": 2}, "nothing that stands out"),
    ],
)
def test_a_mark_that_cannot_be_an_example_is_refused(audio, mark, message):
    with pytest.raises(UnbraidError, match=message):
        search(audio, **mark)


def test_a_description_of_the_audio_has_no_capital_in_mid_sentence():
    with pytest.raises(UnbraidError, match="covers most of the input,"):
        find_similar(from_array(hiss(4), RATE, "The input"), Box(source="dog"))


def test_an_example_with_no_end_is_written_with_the_recordings(cli):
    write_clip("talk.wav", mixed(talk(12), {11.7: bark()})[0][None])
    assert cli("find talk.wav --like 11.7: -o barks.txt").code == 0
    assert unbraid.load_labels("barks.txt") == [Box(source="marked", start=11.7, end=12)]


def test_the_command_prints_the_places_and_writes_them_with_the_example(cli):
    audio, spans = barking()
    write_clip("talk.wav", audio[None])
    result = cli("find talk.wav --like 4:4.5@300:4k -o barks.txt")
    assert (result.code, result.err) == (0, "")
    rows = [line.split() for line in result.out.splitlines() if line.strip()]
    assert (rows[0], rows[3]) == (["start", "end", "likeness"], ["4.000", "4.500", "example"])
    labels = unbraid.load_labels("barks.txt")
    assert [label.start for label in labels] == pytest.approx([s for s, _ in spans], abs=0.1)
    assert {(label.source, label.low, label.high) for label in labels} == {("marked", 300, 4000)}
    assert "--overwrite" in cli("find talk.wav --like 4:4.5 -o barks.txt").err
    assert cli("find talk.wav --like 4:4.5 -o barks.txt --overwrite --likeness 1").code == 0


def test_the_command_says_when_nothing_is_found_and_still_writes_the_example(cli):
    write_clip("talk.wav", mixed(talk(12), {5: bark()})[0][None])
    result = cli("find talk.wav --like 5:5.25 -o barks.txt")
    assert result.code == 0
    assert "Nothing else in talk.wav sounds like 5:5.25" in result.err
    assert unbraid.load_labels("barks.txt") == [Box(source="marked", start=5, end=5.25)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--like 1:1 -o a.txt", "does not end after it starts"),
        ("--like 9:10 -o a.txt", "The mark at 9:10 lies at 9 s"),
        ("--like 1:2 --likeness 0 -o a.txt", "0 is not a likeness"),
        ("--like 1:2 -o talk.wav --overwrite", "talk.wav is the recording"),
    ],
)
def test_the_command_explains_mistakes_and_writes_nothing(cli, arguments, message):
    write_clip("talk.wav", talk(4)[None])
    result = cli(f"find talk.wav {arguments}")
    assert result.code == 1
    assert message in result.err
    assert not Path("a.txt").exists()


def test_real_barks_are_found_in_real_speech():
    speech = finding_cases.read(recordings() / "speech/slt.flac")[: 60 * RATE]
    clip = finding_cases.read(recordings() / "events/dog-bark/3-157695-A.ogg")
    barks = finding_cases.cut_events(clip, "dog-bark")[:6]
    case = finding_cases.make_case("barks", barks, speech, 0)
    assert len(case.spans) == 6
    assert finding.score("barks", case, 0).meets_target
    assert finding.score("one bark", case.alone(0), 0).false_alarms <= 1
