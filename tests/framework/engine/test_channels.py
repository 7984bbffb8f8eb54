"""Telling separate microphones from one scene, and treating each as it should be."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from benchmarks import channel_cases
from tests.support import RATE, hiss, in_blocks, recordings, snr
from tests.takes import (
    FIRST,
    HEARD,
    IMAGE,
    INTERVIEW,
    QUIET_ROOM,
    SECOND,
    STEREO,
    TIME,
    noise,
    talker,
)
from unbraid._audio.pcm import Format
from unbraid._audio.speakers import AMBISONIC
from unbraid._engine.channels.grouping import survey
from unbraid._engine.channels.pairs import compare_pairs
from unbraid._engine.channels.snapshots import Snapshots
from unbraid._engine.offline import OfflineContext
from unbraid._graph.linking import as_link, describe_groups, fixed_groups, parse_link


def link_of(audio, speakers=0):
    audio = np.float32(audio)
    format = Format(RATE, len(audio), speakers=speakers)
    return as_link(survey(OfflineContext([audio].__iter__), format))


def cleaned(audio, **options):
    return unbraid.denoise(audio, sample_rate=RATE, **options)["speech"]


def b_format(gains):
    return np.float32(gains) @ [FIRST, SECOND] + noise(-45, -50, -50, -50)


BASS = 0.05 * np.sin(2 * np.pi * 60 * TIME)
BREATH = np.abs(FIRST) * noise(0, seed=5)[0]  # With no pitch, a delayed copy of it is incoherent.
TAKES = {
    "two noises": (INTERVIEW, "none"),
    "two talkers": (QUIET_ROOM, "none"),
    "one talker, and one channel far noisier": (FIRST + noise(-30, -60), "none"),
    "an unused channel": ([INTERVIEW[0], 0 * TIME], "none"),
    "panned": (STEREO, "all"),
    "panned, with the noise to one side": (IMAGE + [[1], [0.2]] * noise(-35), "all"),
    "a copy 20 dB down": ([[1], [0.1]] * INTERVIEW[0], "all"),
    "one side 12 dB down": ([[1], [0.25]] * (FIRST + noise(-45, -45)), "all"),
    "spaced": (np.array([FIRST, np.roll(FIRST, 12)]) + noise(-45, -45), "all"),
    "noise alone": (noise(-40, -41), "all"),
    "silence": (np.zeros((2, RATE)), "all"),
    "too short to tell": (INTERVIEW[:, :500], "all"),
    "B-format": (b_format([[1, 1], [0, 1], [0, 0], [1, 0]]), "all"),
    "5.1": ([*STEREO[:2], talker(160, 1), BASS, *noise(-60, -60)], "all"),
    "a mix beside its microphones": ([QUIET_ROOM.sum(axis=0), *QUIET_ROOM], "none"),
    "a stereo mix and its microphones": ([*[INTERVIEW.sum(axis=0)] * 2, *INTERVIEW], "1+2"),
    "a lavalier and a boom in one noise": (
        np.array([BREATH, np.roll(BREATH, 50)]) + [[0.2], [1]] * noise(-35),
        "none",
    ),
    "two unused tracks": ([*STEREO, 0 * TIME, 0 * TIME], "1+2"),
    "5.1 in film order": ([STEREO[0], talker(160, 1), STEREO[1], *noise(-60, -60), BASS], "all"),
    "hum on the fourth of six tracks": ([*INTERVIEW, 0 * TIME, BASS, 0 * TIME, 0 * TIME], "none"),
    "a pair between two microphones": ([INTERVIEW[0], *STEREO, INTERVIEW[1]], "2+3"),
}


@pytest.mark.parametrize("name", TAKES)
@pytest.mark.parametrize("gain", [1, 1e-12, 1e12])
def test_the_channels_are_grouped_by_their_audio_at_any_level(name, gain):
    audio, link = TAKES[name]
    assert link_of(gain * np.array(audio)) == link


@pytest.mark.parametrize("rate", [1000, 4000, 8000, 8200, 44_100])
def test_equal_noises_are_linked_and_unequal_ones_are_not_at_any_rate(rate):
    audio, format = hiss(3, rate, channels=3) * np.float32([[1], [1], [0.1]]), Format(rate, 3)
    assert as_link(survey(OfflineContext([audio].__iter__), format)) == "1+2"


def test_a_file_that_names_speakers_needs_two_noises_to_be_parted():
    front_and_centre = 0b101
    assert link_of(QUIET_ROOM, front_and_centre) == "all"
    assert link_of(INTERVIEW, front_and_centre) == "none"
    assert link_of([*INTERVIEW, *STEREO], AMBISONIC) == "all"


def test_named_speakers_are_believed_if_they_make_pairs():
    five_one, unused = 0b111111, 0 * TIME
    assert link_of([*STEREO, talker(160, 1), unused, *noise(-60, -60)], five_one) == "all"
    assert link_of([*STEREO, talker(160, 1), unused, *INTERVIEW], five_one) == "1+2"


@pytest.mark.parametrize("kind", [*channel_cases.SCENES, *channel_cases.MICROPHONES[:3]])
def test_real_recordings_are_grouped_rightly(kind):
    sound, own_noise, groups = channel_cases.take(recordings(), kind, 0)
    assert link_of(sound + own_noise) == as_link(groups)


@pytest.mark.parametrize("example", [None, noise(-32, -62, seconds=2, seed=2)])
def test_each_microphone_comes_out_as_it_would_alone(example):
    both = cleaned(INTERVIEW, noise=example)
    for channel in range(2):
        alone = cleaned(INTERVIEW[channel], noise=None if example is None else example[channel])
        np.testing.assert_allclose(both[channel], alone[0], atol=1e-6)


@pytest.mark.parametrize("preset", ["denoise", "denoise-live"])
def test_both_sides_of_an_interview_gain_where_one_mask_harms(preset):
    def gains(link):
        pairs = zip(HEARD, cleaned(INTERVIEW, preset=preset, link=link), INTERVIEW, strict=True)
        return [snr(truth, after) - snr(truth, before) for truth, after, before in pairs]

    assert min(gains(None)) > 0
    assert min(gains("all")) < -5


@pytest.mark.parametrize("preset", ["denoise", "denoise-live", "podcast"])
def test_a_scene_sounds_exactly_as_if_it_were_linked(preset):
    options = {"preset": preset, "noise": noise(-45, -45, seconds=1, seed=3)}
    assert np.array_equal(cleaned(STEREO, **options), cleaned(STEREO, link="all", **options))


def test_a_pair_among_microphones_is_cleaned_as_a_pair():
    audio = np.array([STEREO[0], INTERVIEW[0], STEREO[1]])
    stems = unbraid.denoise(audio, sample_rate=RATE, link="3+1")
    np.testing.assert_allclose(stems["speech"][::2], cleaned(STEREO), atol=1e-6)
    np.testing.assert_allclose(stems["speech"][1:2], cleaned(INTERVIEW[0]), atol=1e-6)
    assert [" on channels 1+3," in stems.notes[0], " on channel 2," in stems.notes[1]] == [1, 1]


def test_a_saved_model_keeps_each_channels_noise():
    example = noise(-32, -62, seconds=2, seed=2)
    unbraid.save_model(unbraid.learn((example, RATE), preset="denoise"), "room.model")
    assert np.array_equal(cleaned(INTERVIEW, model="room.model"), cleaned(INTERVIEW, noise=example))
    assert cleaned(INTERVIEW[0], model="room.model").any()


def test_the_note_points_out_an_example_that_the_microphones_share():
    for example, is_shared in ((noise(-32, seconds=1), True), ("0:0.35", False)):
        note = unbraid.denoise(INTERVIEW, sample_rate=RATE, noise=example).notes[-1]
        assert ("They share the example of 'noise'" in note) == is_shared


def test_a_channel_that_is_silent_in_the_example_goes_without_one():
    example = noise(-32, -62, seconds=2, seed=2) * np.float32([[1], [0]])
    unbraid.save_model(unbraid.learn((example, RATE), preset="denoise"), "room.model")
    alone = np.vstack([cleaned(INTERVIEW[0], noise=example[0]), cleaned(INTERVIEW[1])])
    np.testing.assert_allclose(cleaned(INTERVIEW, model="room.model"), alone, atol=1e-6)


def test_no_choice_is_claimed_for_a_separator_that_ignores_it():
    stems = unbraid.denoise(STEREO, sample_rate=RATE, settings={"split.link_channels": False})
    assert "taken for" not in " ".join(stems.notes)


@settings(max_examples=6, deadline=None)
@given(
    sizes=st.lists(st.integers(60, 9000), min_size=1, max_size=3),
    preset=st.sampled_from(["denoise-live", "podcast-live"]),
)
def test_a_stream_that_changes_its_groups_is_the_same_in_any_blocks(sizes, preset):
    effect = unbraid.Effect(preset)
    whole = effect(QUIET_ROOM, RATE)
    assert effect.linked == "none"
    np.testing.assert_allclose(in_blocks(effect, QUIET_ROOM, sizes), whole, atol=1e-5)


@settings(max_examples=25, deadline=None)
@given(
    steps=st.lists(
        st.tuples(st.sampled_from(["auto", "all", "none", "1+3"]), st.integers(4, 6000)),
        min_size=1,
        max_size=6,
    )
)
def test_the_stems_add_up_and_keep_their_latency_however_the_groups_change(steps):
    effect = unbraid.Effect("denoise-live", gains_db={"speech": 0, "noise": 0})
    audio, parts, fed = np.vstack([INTERVIEW, STEREO[:1]]), [], 0
    for link, size in steps:
        effect.link = link
        parts.append(effect(audio[:, fed : (fed := fed + size)], RATE, reset=False))
        assert np.hstack(parts).shape[1] == max(0, fed - effect.latency(RATE))
    np.testing.assert_allclose(np.hstack([*parts, effect.flush()]), audio[:, :fed], atol=1e-5)


def test_a_streams_first_decision_reaches_back_into_its_latency():
    apart = cleaned(INTERVIEW, preset="denoise-live", link="none")
    after = np.s_[:, round(0.055 * RATE) :]
    np.testing.assert_allclose(
        cleaned(INTERVIEW, preset="denoise-live")[after], apart[after], atol=1e-6
    )


@pytest.mark.filterwarnings("ignore:The example of the noise seems to hold")
@pytest.mark.parametrize("settings", [{}, {"noise.fallback": "first"}])
@pytest.mark.parametrize("audio", [INTERVIEW, QUIET_ROOM])
def test_a_file_is_grouped_as_its_stream_is(audio, settings):
    stream = in_blocks(unbraid.Effect("denoise-live", settings=settings), audio, [500])
    file = cleaned(audio, preset="denoise-live", settings=settings)
    np.testing.assert_allclose(file, stream, atol=1e-5)


def test_a_guide_at_another_rate_changes_its_groups_with_the_rest():
    effect, audio = unbraid.Effect("voice-live"), INTERVIEW[:, : 2 * RATE]
    np.testing.assert_allclose(in_blocks(effect, audio, [333]), effect(audio, RATE), atol=1e-4)
    assert effect.linked == "none"


def test_link_can_be_set_between_blocks_and_the_new_groups_know_the_noise():
    effect = unbraid.Effect("denoise-live", link="all")
    assert effect.linked is None
    parts = [effect(INTERVIEW[:, : 2 * RATE], RATE, reset=False)]
    effect.link = "none"
    parts += [effect(INTERVIEW[:, 2 * RATE :], RATE, reset=False), effect.flush()]
    before, after = np.s_[:, : 2 * RATE], np.s_[:, round(2.6 * RATE) :]
    heard, apart = np.hstack(parts), effect(INTERVIEW, RATE)
    linked = cleaned(INTERVIEW, preset="denoise-live", link="all")
    np.testing.assert_allclose(heard[before], linked[before], atol=1e-5)
    assert snr(HEARD[after], heard[after]) > snr(HEARD[after], apart[after]) - 1
    assert snr(HEARD[after][1], heard[after][1]) > snr(HEARD[after][1], linked[after][1]) + 5


@pytest.mark.parametrize("sizes", [[256], [3 * RATE]])
def test_each_microphone_learns_its_own_noise_from_a_stream(sizes):
    effect = unbraid.Effect("denoise-live")
    effect.relearn()
    room = noise(-32, -62, seconds=3)
    for start in range(0, room.shape[1], sizes[0]):
        effect(room[:, start : start + sizes[0]], RATE, reset=False)
    assert not effect.learning
    for effect.link in ("all", "none"):  # What each has learned outlasts a time of being linked.
        effect(room[:, :RATE], RATE, reset=False)
    (model,) = effect._stream.pipeline.learned.values()
    loud, faint = (arrays["noise_levels"].mean() for arrays in model.channel_arrays)
    assert 20 * np.log10(loud / faint) == pytest.approx(30, abs=1)


def test_an_unused_channel_does_not_keep_a_stream_learning():
    effect = unbraid.Effect("denoise-live")
    effect(room := noise(-32, -32, seconds=3) * np.float32([[1], [0]]), RATE, reset=False)
    effect.relearn()
    effect(0 * room, RATE, reset=False)
    assert effect.learning
    effect(room, RATE, reset=False)
    assert (effect.linked, effect.learning) == ("none", False)
    (model,) = effect._stream.pipeline.learned.values()
    assert [bool(arrays) for arrays in model.channel_arrays] == [True, False]


@pytest.mark.parametrize(
    "command",
    [
        "denoise take.wav -o out.wav",
        "separate take.wav -p podcast",
        "stream take.wav -o out.wav",
    ],
)
@pytest.mark.parametrize(("audio", "words"), [(INTERVIEW, "separate mic"), (STEREO, "one scene")])
def test_a_command_says_what_it_chose_unless_it_was_told(cli, command, audio, words):
    soundfile.write("take.wav", audio.T, RATE, "FLOAT")
    assert cli(command).err.count(f"were taken for {words}") == 1
    told = cli(f"{command} --link all --overwrite")
    assert (told.code, "were taken for" in told.err) == (0, False)


def test_a_batch_takes_the_option_and_notes_the_choice(cli):
    soundfile.write("take.wav", INTERVIEW.T, RATE, "FLOAT")
    assert cli("batch take.wav -p denoise -o auto -j 1").code == 0
    assert "separate microphones" in Path("auto/summary.csv").read_text(encoding="utf-8")
    assert cli("batch take.wav -p denoise -o all -j 1 --link all").code == 0
    assert unbraid.batch("take.wav", preset="denoise", output="all", link="all").unchanged == 1
    speech = soundfile.read("all/take/speech.wav", dtype="float32")[0].T
    np.testing.assert_allclose(speech, cleaned(INTERVIEW, link="all"), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "stereo"}, "write auto, all, none"),
        ({"link": "1"}, "as in 1\\+2"),
        ({"link": "0+1"}, "from 1"),
        ({"link": "1+2,2+3"}, "only once"),
        ({"link": "2+3"}, "no channel 3"),
        ({"link": "none", "preset": "spatial-blind"}, "channels together"),
    ],
)
def test_a_bad_link_is_refused(options, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        unbraid.separate(STEREO, sample_rate=RATE, **{"preset": "denoise", **options})


def test_a_bad_link_leaves_a_running_effect_as_it_was():
    effect = unbraid.Effect("denoise-live", link="1+2")
    assert effect.latency(RATE) == unbraid.Effect("denoise-live").latency(RATE)
    effect(STEREO, RATE, reset=False)
    for link in ("2+3", 7):
        with pytest.raises(unbraid.UnbraidError, match="link"):
            effect.link = link
    assert effect.link == "1+2"
    with pytest.raises(unbraid.UnbraidError, match="at most 2 channels"):
        effect.export("Pair.vst3")


@given(st.lists(st.integers(0, 3), min_size=2, max_size=8))
def test_any_groups_can_be_written_as_a_link(labels):
    members = ([c for c, own in enumerate(labels) if own == label] for label in set(labels))
    groups = tuple(sorted(map(tuple, members)))
    link = as_link(groups)
    assert fixed_groups(parse_link(f" {link.upper()} "), len(labels)) == groups


def test_the_note_names_the_channels_of_a_mixed_file():
    assert describe_groups(((0, 1), (2,), (3,))) == (
        "Channels 1+2 were taken for one scene, and are linked. Each of the others (3, 4) is "
        "treated on its own."
    )


def test_a_noise_floor_ignores_one_quiet_moment_and_its_coherence_is_that_of_the_pauses():
    """Two microphones with steady noises 30 dB apart, and a talker for a third of the time."""
    power = np.tile([[[1.0], [1e-3]]], (90, 1, 9))
    coherence = np.full((90, 2, 2), 0.1, np.float32)
    power[::3], coherence[::3] = 100, 0.9
    power[1, 0] = 1e-3  # The first drops out for a moment.
    pairs = compare_pairs(Snapshots(power, coherence))
    assert pairs.floor_lead_db[0, 1] == pytest.approx(30, abs=0.01)
    assert (pairs.floor_coherence[0, 1], pairs.usual_coherence[0, 1]) == pytest.approx((0.1, 0.9))


def test_new_groups_that_are_still_catching_up_learn_only_from_sound_after_the_request():
    effect = unbraid.Effect("denoise-live", link="all")
    effect(noise(-20, -20, seconds=1), RATE, reset=False)
    effect.link = "none"
    effect(noise(-20, -20, seconds=0.05), RATE, reset=False)
    effect.relearn()
    effect(noise(-60, -60, seconds=3), RATE, reset=False)
    (model,) = effect._stream.pipeline.learned.values()
    expected = unbraid.learn((noise(-60, seconds=2), RATE), preset="denoise-live")
    for arrays in model.channel_arrays:
        assert arrays["noise_levels"].max() < 2 * expected.arrays["noise_levels"].max()
