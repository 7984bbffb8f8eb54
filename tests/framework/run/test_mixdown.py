import re
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import unbraid
from tests.microphones import talkers, with_bleed
from tests.support import RATE, chords, ffmpeg, hiss, peak_bytes, recording, snr, write_clip
from unbraid._audio.loudness_meter import Measurement
from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_file, open_audio
from unbraid._run.mixdown.balance import during
from unbraid._run.mixdown.drift import precise_drift, rough_drift

OWN, HEARD = with_bleed(talkers())
ONLY_ALIGN = ["restore", "debleed", "level"]
ONLY_MIX = [*ONLY_ALIGN, "align"]


def mixdown(tracks, *, talk=2, **options):
    """Mix arrays or files, of which the first few are named as speech. Return the warnings too."""
    names = [t if isinstance(t, str) else f"track-{n}" for n, t in enumerate(tracks[:talk], 1)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        stems = unbraid.mixdown(list(tracks), sample_rate=RATE, speech=names, **options)
    return stems, " ".join([*stems.notes, *(f"Warning: {each.message}" for each in caught)])


def lufs(audio):
    return Measurement([np.atleast_2d(audio)], Format(RATE, len(np.atleast_2d(audio)))).lufs()


def lag_ms(found, true, part):
    place = np.abs(signal.correlate(found[0, part], true[part])).argmax()
    return (place + 1 - len(true[part])) * 1000 / RATE


def write_with_timecode(path, audio, seconds):
    soundfile.write(path, audio, RATE, "FLOAT")
    data = Path(path).read_bytes()[8:]
    data += b"bext" + struct.pack("<I338xQ256x", 602, round(seconds * RATE))
    Path(path).write_bytes(b"RIFF" + struct.pack("<I", len(data)) + data)


@pytest.mark.parametrize(("late", "ppm"), [(1.5, 0), (2.25, 100), (-3, -100)])
def test_a_second_recorder_is_lined_up_and_its_offset_is_told(late, ppm):
    heard = with_bleed(talkers(20))[1]
    first = heard[0, max(0, round(-late * RATE)) :]
    second = signal.resample_poly(
        heard[1, max(0, round(late * RATE)) :], 10_000 + ppm // 100, 10_000
    )
    soundfile.write("guest.flac", -signal.resample_poly(second, 441, 160), 44_100, "PCM_24")
    stems, said = mixdown([first, "guest.flac"], skip=ONLY_ALIGN)
    for part in (np.s_[3 * RATE : 7 * RATE], np.s_[-4 * RATE :]):
        assert abs(lag_ms(stems["guest"], heard[1, -len(first) :], part)) < 0.2
    seconds, side = re.search(r"starts (\S+) s (after|before)", said).groups()
    assert float(seconds) * (1 if side == "after" else -1) == pytest.approx(late, abs=3e-4)
    told = re.search(r"(\S+) ppm (fast|slow)", said)
    assert (float(told[1]) * (1 if told[2] == "fast" else -1) if told else 0) == pytest.approx(
        ppm, abs=3
    )
    assert ("3.0 s before the start" in said) == (late < 0)


@pytest.mark.parametrize("seconds", [60, 3600, 20_000])
@pytest.mark.parametrize("ppm", [0, 3, 10, -50, 250])
def test_any_drift_is_fitted_through_two_talkers_who_shift(seconds, ppm):
    rng, times = np.random.default_rng(0), np.linspace(0, seconds, 120)
    shifts = np.repeat(rng.normal(0, 1e-4, 6), 20) * (seconds > 60)
    offsets = 7 + 1e-6 * ppm * times + rng.choice([-0.004, 0.004], 120) + shifts
    drift = precise_drift(times, offsets, rough_drift(times[::4], offsets[::4]))
    assert abs(drift - 1e-6 * ppm) * seconds < 5e-4


def test_one_recorder_s_tracks_are_not_moved():
    stems, said = mixdown(HEARD, skip=ONLY_ALIGN)
    assert "as one recorder's tracks do" in said
    assert snr(HEARD[1] / HEARD[1].std(), stems["track-2"] / stems["track-2"].std()) > 100


def test_a_track_is_placed_through_another():
    three = talkers(16, 3)
    first, second = three[0] + 0.2 * three[1], three[2] + 1e-4 * hiss(16)[0]
    tracks = [first, second[2 * RATE :], with_bleed(three[1:])[1][0, RATE:]]
    stems, said = mixdown(tracks, talk=3, skip=ONLY_ALIGN)
    assert re.search(r"Track 2 starts \S+ s after Track 3", said)
    assert abs(lag_ms(stems["track-2"], three[2], np.s_[2 * RATE :])) < 5


@pytest.mark.parametrize(
    ("sound", "times", "late", "words"),
    [
        (OWN, (3600, 3601), 1, "by their timecode."),
        (OWN, (86_399.5, 0.5), 1, "by their timecode."),
        (OWN, (3600, 9000), 0, "their timecodes do not overlap, so they are taken to start"),
        (OWN, (3600, 0), 0, "no timecode links them, so they are taken to start together"),
        (HEARD, (3600, 3601), 1, "by their timecode and their common sound"),
        (HEARD, (3600, 3605), 1, "puts the timecode 4.00 s out"),
    ],
)
def test_timecode_is_used_unless_the_sound_knows_better(sound, times, late, words):
    write_with_timecode("a.wav", sound[0], times[0])
    write_with_timecode("b.wav", sound[1, RATE:], times[1])
    stems, said = mixdown(["a.wav", "b.wav"], skip=ONLY_ALIGN)
    assert words in said
    assert lag_ms(stems["b"], sound[1], np.s_[:]) == pytest.approx(1000 * (late - 1), abs=0.2)


def test_one_hum_does_not_link_two_events():
    t = np.arange(OWN.shape[1]) / RATE
    buzz = sum(np.sin(2 * np.pi * 50 * k * t + k * k) for k in range(1, 30)) / 300
    assert "no sound in common" in mixdown(OWN + buzz, skip=ONLY_ALIGN)[1]


def test_a_recorder_that_was_paused_gets_a_warning():
    heard = with_bleed(talkers(40))[1]
    cut = np.delete(heard[1], np.s_[26 * RATE : 27 * RATE])
    assert re.search(
        r"Warning: Track 2 does not stay.* 1.0\d s out",
        mixdown([heard[0], cut], skip=ONLY_ALIGN)[1],
    )


@pytest.mark.parametrize("target", [-16, -23])
def test_talkers_20_db_apart_come_to_one_loudness_and_lose_their_bleed(target):
    stems, _ = mixdown(HEARD * [[1], [0.1]], loudness=target, skip=["restore", "level"])
    assert lufs(stems["track-1"]) == pytest.approx(lufs(stems["track-2"]), abs=0.5)
    assert lufs(stems["mix"]) == pytest.approx(target, abs=0.1)
    assert np.abs(stems["mix"]).max() < 10 ** (-1 / 20)
    balanced = sum(own / 10 ** (lufs(own) / 20) for own in OWN)
    assert snr(balanced / balanced.std(), stems["mix"] / stems["mix"].std()) > 22


def test_a_talker_who_turns_away_is_raised_and_bleed_that_is_left_is_not():
    sources = talkers(24, turn=4)
    sources[0, 8 * RATE : 16 * RATE] *= 0.35
    heard = with_bleed(sources, 10)[1]
    found = mixdown(heard, skip=["restore", "debleed"])[0]["track-1"][0]
    usual, turned, bleed = (
        20 * np.log10(found[s * RATE :][: 2 * RATE].std() / heard[0, s * RATE :][: 2 * RATE].std())
        for s in (1, 10, 21)
    )
    assert turned - usual == pytest.approx(9, abs=2)  # The leveller's leeway.
    assert bleed - usual == pytest.approx(0, abs=1)


def test_a_guest_of_few_words_is_measured_by_those():
    host = np.tile(OWN.sum(axis=0), 10)
    guest = host / 20
    host[: 2 * RATE], guest[: 2 * RATE] = 0, OWN[0, : 2 * RATE]
    stems, _ = mixdown([host, guest], skip=ONLY_MIX)
    assert lufs(stems["track-2"][:, : 2 * RATE]) == pytest.approx(lufs(stems["track-1"]), abs=1.5)


@pytest.mark.parametrize(("talk_from", "under"), [(0, 15), (12, 0)], ids=["a bed", "an opening"])
def test_music_keeps_its_stereo_and_its_dynamics(talk_from, under):
    music = np.float32([[1], [0.5]]) * chords(12) * np.repeat(np.float32([1, 0.3, 1]), 4 * RATE)
    talk = np.pad(OWN.sum(axis=0), (talk_from * RATE, 0))
    stems, said = mixdown([talk, music], talk=1)
    kept = stems["track-2"][:, : music.shape[1]]
    assert snr(music / music.std(), kept / kept.std()) > 60
    assert lufs(stems["track-1"]) - lufs(kept) == pytest.approx(under, abs=1)
    assert "track-2 is mixed as music" in said


def test_a_band_keeps_its_balance_unless_a_gain_is_given():
    band = np.vstack([chords(6), 0.1 * chords(6)[:, ::-1]])
    stems, said = mixdown(band, talk=0, gains={"track-2": 6}, skip=ONLY_MIX)
    assert lufs(stems["track-1"]) - lufs(stems["track-2"]) == pytest.approx(14, abs=0.3)
    assert "No track was taken for speech" in said


def test_a_camera_s_sound_sets_the_timeline_and_stays_out_of_the_mix():
    own, heard = with_bleed(np.vstack([*(talk := real_talk()), 0 * talk[0]]), 20)
    tracks = [heard[2], *heard[:2, RATE:]]
    stems, said = mixdown(tracks, talk=0, loudness=-30, skip=["restore", "level"])  # No limiting.
    assert "track-1 holds the others' talk" in said
    expected = stems["track-2"] + stems["track-3"]
    assert snr(expected / expected.std(), stems["mix"] / stems["mix"].std()) > 25
    assert abs(lag_ms(stems["track-3"], own[1], np.s_[RATE:])) < 5


def test_the_bumps_at_an_empty_chair_are_not_raised_to_the_talk():
    heard = with_bleed(np.vstack([*(talk := real_talk()), 0 * talk[0]]), 15)[1]
    for second in (3, 7, 13):
        heard[2, second * RATE :][:4000] += 0.5 * np.hanning(4000) * hiss(0.25, seed=second)[0]
    stems, _ = mixdown(heard, talk=0, skip="restore")
    assert lufs(stems["track-3"]) < lufs(stems["track-1"]) - 12


def real_talk():
    voices = np.vstack([recording(f"speech/{name}.flac", 5, 16) for name in ("bdl", "slt")])
    return voices * ((np.arange(16 * RATE) // (4 * RATE) + [[0], [1]]) % 2)


@pytest.mark.slow
def test_one_command_takes_two_damaged_recorders_to_an_episode(cli):
    own, heard = with_bleed(real_talk())
    hum = sum(np.sin(2 * np.pi * 50 * k * np.arange(16 * RATE) / RATE + k) / k for k in range(1, 9))
    write_with_timecode("host.wav", (heard[0] + 0.003 * hum).clip(-0.12, 0.12), 3600)
    write_clip("noisy.wav", (heard[1:] + hiss(16) / 12)[:, RATE:] / 4)
    ffmpeg("-i", "noisy.wav", "-ar", 44_100, "guest.flac")
    result = cli(
        "mixdown host.wav guest.flac -o episode.wav --keep-tracks kept --set level.most_db=0"
    )
    assert result.out.split() == ["episode.wav", "kept/host.wav", "kept/guest.wav"]
    assert all(words in result.err for words in ("host: declip", "host: dehum", "guest: Noise"))
    mix, ideal = (
        soundfile.read("episode.wav")[0],
        sum(each / 10 ** (lufs(each) / 20) for each in own),
    )
    assert lufs(mix) == pytest.approx(-16, abs=0.1)
    mix, ideal = mix[RATE:], ideal[RATE:]  # When both recorders run.
    assert snr(ideal / ideal.std(), mix / mix.std()) > 15
    for path in ("episode.wav", "kept/guest.wav"):
        written = from_file(Path(path))
        assert written.file.metadata.text("time_reference") == str(3600 * RATE)
        assert (written.length, written.format.sample_rate) == (16 * RATE, RATE)


def test_a_polywav_is_taken_apart_and_its_unused_channel_is_left_out(cli):
    write_clip("zoom.wav", np.vstack([HEARD, 0 * HEARD[:1]]), title="Episode 1")
    result = cli("mixdown zoom.wav -o mix.flac --keep-tracks . --skip restore --speech zoom.wav")
    assert result.out.split() == ["mix.flac", "zoom-1.wav", "zoom-2.wav"]
    assert "zoom.wav is silent on channel 3" in result.err
    with soundfile.SoundFile("mix.flac") as file:
        assert (file.title, file.channels) == ("Episode 1", 1)


def test_a_stage_runs_the_user_s_preset_with_its_settings():
    Path("mine.toml").write_text('keep = "x"\n[mixes.x]\ngains_db = { input = 0 }\n')
    own = {"presets": {"mend": "mine.toml"}, "settings": {"x.gains_db.input": -6}}
    _, said = mixdown(OWN, skip=["clean", *ONLY_MIX[1:]], **own)
    assert float(re.search(r"track-1 (\S+),", said)[1]) == pytest.approx(lufs(OWN[0]) - 6, abs=0.3)


@pytest.mark.parametrize("audio", [OWN[0], OWN[0, :1], OWN[0, :3000]], ids=["whole", "1", "short"])
def test_one_track_is_finished_alone_and_short_tracks_keep_their_length(audio):
    stems, said = mixdown([audio], talk=1)
    assert "the only track" in said
    assert stems["mix"].shape == (1, len(audio))
    assert mixdown([audio, audio[::-1]])[0]["mix"].shape == (1, len(audio))


def test_a_silent_first_track_still_sets_the_timeline():
    stems, said = mixdown([np.zeros(13 * RATE), OWN[0]], talk=0, skip="restore")
    assert (list(stems), stems["mix"].shape) == (["mix", "track-2"], (1, 13 * RATE))
    assert "Warning: Track 1 is silent" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("silent.wav", "Every track is silent"),
        ("a.wav missing.wav", "Cannot read missing.wav"),
        ("a.wav a.wav", "a.wav is given twice"),
        ("a.wav b.wav --music bb", "No track is called 'bb'; did you mean 'b'"),
        ("a.wav b.wav --music b --speech b.wav", "both speech and music"),
        ("a.wav b.wav --gain a=loud", "not a gain"),
        ("a.wav b.wav --gain a=nan", "cannot gain nan dB"),
        ("a.wav b.wav --loudness 16", "did you mean -16"),
        ("a.wav b.wav --link 1-2", "'link' cannot be"),
        ("three.wav --link all", "at most two channels"),
        ("a.wav b.wav --use levl=denoise", "did you mean 'level'"),
        ("a.wav b.wav --use clean=hpss", "no denoiser"),
        ("a.wav b.wav --use clean=restore", "builds a chain of its own"),
        ("a.wav b.wav --set level.most_db=99", "cannot be 99"),
        ("a.wav b.wav --set levl.most_db=3", "names no step"),
        ("a.wav b.wav --keep-tracks . --overwrite", "is one of the inputs"),
    ],
)
def test_a_mistake_gets_its_cause_and_nothing_is_written(cli, arguments, message):
    files = {"a": HEARD[:1], "b": HEARD[1:], "silent": 0 * OWN, "three": HEARD[[0, 1, 0]]}
    for name, audio in files.items():
        write_clip(f"{name}.wav", audio[:, :RATE])
    result = cli(f"mixdown {arguments} -o out/mix.wav")
    assert (result.code != 0, message in " ".join(result.err.split())) == (True, True), result.err
    assert not Path("out").exists()


@pytest.mark.slow
def test_memory_is_flat(cli):
    peaks = []
    for repeats in (1, 8, 32):
        for name, track in zip("ab", np.tile(HEARD, repeats), strict=True):
            write_clip(f"{name}.wav", track[None])
        peaks.append(
            peak_bytes(cli, "mixdown a.wav b.wav -o m.wav --overwrite --speech a --speech b")
        )
    assert peaks[2] < 1.25 * peaks[1]


@pytest.mark.parametrize("length", [100, 4 * RATE // 10, 150_001])
def test_turns_fade_from_one_windows_middle_to_the_next(length):
    hop, ones = RATE // 10, np.ones((1, length), np.float32)
    flags = np.random.default_rng(0).random(max(1, length // hop - 3)) < 0.7
    faded = np.hstack(list(during(open_audio(ones, RATE, "ones"), flags).blocks()))
    expected = np.interp(np.arange(length), hop * (np.arange(len(flags)) + 2), flags)
    np.testing.assert_allclose(faded[0], expected, atol=1e-6)
