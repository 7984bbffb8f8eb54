"""`inspect`, the built-in detectors, and a stranger's detector."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import unbraid
from tests.damage import FAULTS, HUM, IS_LOST, SECONDS, SOUND, TICKS, TIMES, damaged
from tests.support import RATE, chords, ffmpeg, hiss, recording, write_clip
from unbraid._audio.limiter import TruePeakMeter, true_peak
from unbraid._base.errors import collecting_warnings
from unbraid.plugin import Places, Query


def found(audio, rate=RATE):
    return {
        finding.kind: finding for finding in unbraid.inspect(np.float32(audio), sample_rate=rate)
    }


def test_a_sound_recording_is_called_sound_and_measured():
    findings = unbraid.inspect(SOUND, sample_rate=RATE)
    assert (findings.is_sound, findings.verdict, findings.faults) == (True, "sound", [])
    tone = found(0.1 * np.sin(2 * np.pi * 997 * TIMES) * np.minimum(TIMES * 50, 1))
    assert tone["loudness"].value == pytest.approx(-23, abs=0.1)
    assert tone["true peak"].value == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("name", ["speech/p227.flac", "music/piano.flac", "meetings/b.flac"])
def test_real_recordings_are_sound(name):
    assert unbraid.inspect(recording(name, 0, 20), sample_rate=RATE).is_sound


@pytest.mark.parametrize(
    "kinds", [*([kind] for kind in FAULTS), ["noise", "hum", "clicks", "clipping"]]
)
def test_each_fault_is_named_and_no_other(kinds):
    findings = unbraid.inspect(damaged(*kinds), sample_rate=RATE)
    assert {finding.kind for finding in findings.faults} == {*kinds}
    assert [f.severity for f in findings.faults] == sorted(
        (f.severity for f in findings.faults), reverse=True
    )


def test_the_measures_and_the_places_are_true():
    noise, hum, offset, clicks, dropouts, clipping = (found(damaged(kind))[kind] for kind in FAULTS)
    assert noise.value == pytest.approx(-40, abs=2)
    assert hum.value == pytest.approx(20 * np.log10(HUM.std()), abs=0.5)
    assert offset.value == pytest.approx(6, abs=0.05)
    assert clicks.value == len(TICKS)
    assert all(
        start <= at / RATE < end for at, (start, end) in zip(TICKS, clicks.times, strict=True)
    )
    starts = TIMES[np.flatnonzero(np.diff(IS_LOST * 1) > 0)]
    np.testing.assert_allclose(dropouts.times, np.c_[starts, starts + 0.01], atol=3e-4)
    is_clipped = np.abs(SOUND[0]) >= 0.14
    assert clipping.value == pytest.approx(100 * is_clipped.mean(), rel=0.02)
    assert all(any(a <= t <= b for a, b in clipping.times) for t in TIMES[is_clipped])


def test_a_fault_on_one_channel_and_in_one_part_is_placed_there():
    audio = np.tile(chords(30), (2, 1))
    audio[1, 12 * RATE : 18 * RATE] += HUM
    audio[0, 25 * RATE] += 0.4
    audio[0, 10 * RATE - 50 : 10 * RATE + 50] = 0  # Across the border of two spans.
    findings = found(audio)
    assert [findings[kind].channels for kind in ("hum", "clicks", "dropouts")] == [(1,), (0,), (0,)]
    np.testing.assert_allclose(findings["hum"].times, [(12, 18)], atol=0.2)
    assert findings["dropouts"].value == 1


def test_dead_duplicated_and_inverted_channels():
    other = np.roll(SOUND, 30_000)
    findings = unbraid.inspect(
        np.vstack([SOUND, SOUND / 2, other, -other, 0 * other]), sample_rate=RATE
    )
    assert {f.kind: f.channels for f in findings if "channel" in f.kind} == {
        "duplicated channel": (1,),
        "inverted channel": (3,),
        "dead channel": (4,),
    }
    assert findings.is_sound
    assert findings.verdict == "sound; inverted channel and dead channel may be intended"


def test_a_codec_s_cut_off_is_told_within_300_hz():
    write_clip("full.wav", hiss(4, 44_100), 44_100)
    ffmpeg("-i", "full.wav", "-b:a", "128k", "-cutoff", "15000", "cut.m4a")
    cut, full = ({f.kind: f for f in unbraid.inspect(name)} for name in ("cut.m4a", "full.wav"))
    # AAC keeps whole bands, and the one that holds 15 kHz ends at line 704 of 1,024.
    assert cut["cut-off band"].value == pytest.approx(22_050 * 704 / 1024, abs=300)
    assert "cut-off band" not in full


def test_speech_its_room_and_its_noise():
    dry, t = recording("speech/p226.flac", 10, 10), np.arange(RATE) / RATE
    tail = hiss(1)[0] * 1000**-t
    wet = dry + signal.oaconvolve(dry, tail[None] / np.linalg.norm(tail))[:, : dry.shape[1]]
    room = found(wet)["reverberation"]
    assert (room.value, room.on_request) == (pytest.approx(1, rel=0.33), True)
    noisy = found(dry + hiss(10) / 2)
    assert "speech" in noisy
    assert (noisy["noise"].value, noisy["noise"].is_fault) == (pytest.approx(-32, abs=2), True)
    assert "speech" not in found(SOUND)


def test_noise_that_is_nearly_all_there_is_may_be_intended():
    assert found(hiss(6))["noise"].on_request


@pytest.mark.parametrize("length", [1, 100, 5000])
def test_silence_and_tiny_recordings(length):
    assert list(found(np.zeros(length))) == ["silence"]
    assert "true peak" in found(hiss()[:, :length])


@given(st.lists(st.integers(1, 9000), min_size=1, max_size=5), st.integers(0, 9))
def test_the_true_peak_does_not_depend_on_the_blocks(sizes, seed):
    audio = np.pad(hiss(1, channels=2, seed=seed), ((0, 0), (0, 40)))
    meter = TruePeakMeter(2)
    for block in np.split(audio, np.cumsum(sizes), axis=1):
        meter.push(block)
    assert meter.peak == pytest.approx(true_peak([audio], 2), rel=1e-6)


def test_places_stay_few_and_cover_all_that_was_added():
    places = Places()
    for n in range(20_000):
        places.add(n / 10, n / 10 + 0.001 + (n % 7 == 0) / 20, 0)
    times = np.array(places.times)
    assert len(times) <= 2000
    assert (
        times[np.searchsorted(times[:, 0], np.arange(20_000) / 10, "right") - 1, 1]
        >= np.arange(20_000) / 10
    ).all()


@given(st.floats(0.1, 5000), st.floats(1, 300))
def test_a_sample_of_spans_is_never_empty_and_about_as_long_as_asked(seconds, asked):
    query = Query(100, 1, max(1, round(100 * seconds)), 1, list)
    spans = range(max(1, round(query.seconds / 10)))
    assert sum(query.is_sampled(10 * n, asked) for n in spans) == min(
        len(spans), max(1, round(asked / 10))
    )


@pytest.fixture
def archive():
    for name, kinds in {"a/fine": [], "b/hum": ["hum"], "worst": ["hum", "clipping"]}.items():
        write_clip(f"archive/{name}.wav", damaged(*kinds))


def test_a_folder_is_ranked_worst_first_and_a_bad_file_stops_no_other(archive, cli):
    Path("archive/broken.wav").write_text("no audio")
    with collecting_warnings() as warnings:
        findings = unbraid.inspect("archive")
    assert [Path(name).stem for name in findings.files] == ["worst", "hum", "fine"]
    assert [f.kind for f in findings.faults].count("hum") == 2
    assert "broken.wav" in warnings[0]
    result = cli("inspect archive --report")
    assert re.search(r"worst.wav.*hum.wav.*fine.wav +sound", result.out, re.DOTALL)
    assert ("2 with faults, 1 sound" in result.out, "broken.wav" in result.err, result.code) == (
        True,
        True,
        1,
    )
    assert Path("inspection.html").read_text("utf-8").count("<img") == 2
    rows = json.loads(cli("inspect archive --json").out)
    assert [row.get("sound") for row in rows] == [False, False, True, None]


def test_the_command_s_table_json_labels_and_report(cli):
    write_clip("<b>.wav", np.vstack([SOUND, damaged("clicks")]))
    result = cli("inspect <b>.wav --labels found.txt --report")
    assert all(word in result.out for word in ("declick", "channel 2", "<b>.wav: clicks."))
    assert "unbraid restore '<b>.wav'" in result.err
    marks = unbraid.load_labels("found.txt")
    assert [(mark.source, round(mark.start, 2)) for mark in marks] == [
        ("clicks", t / RATE) for t in TICKS
    ]
    page = Path("<b>.inspection.html").read_text("utf-8")
    assert (page.count('title="clicks at'), "<b>.wav" in page) == (len(TICKS), False)
    ((row,),) = [json.loads(cli("inspect <b>.wav --json").out)]
    assert (row["seconds"], row["findings"][0]["kind"], row["findings"][0]["channels"]) == (
        SECONDS,
        "clicks",
        [2],
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("archive --labels x.txt", "Labels belong to one recording"),
        ("archive/worst.wav --labels archive/b/hum.wav --overwrite", "is a recording"),
        ("archive/worst.wav -o old.html", "already exists"),
        ("missing.wav", "Cannot read missing.wav"),
    ],
)
def test_the_command_refuses(archive, cli, arguments, message):
    Path("old.html").touch()
    result = cli(f"inspect {arguments}")
    assert (result.code, message in result.err) == (1, True)


STRANGER = """
    from unbraid.plugin import Detector, Finding, Params, Scan, hookimpl

    class Always(Scan):
        def findings(self):
            yield Finding(kind="tilt", value=VALUE, unit="dB", text="A tilt", severity=0.9,
                          preset="flip-channel", settings={"flip-channel.channel": 1}, order=15)

    class Tilt(Detector[Params]):
        name = "tilt"

        def open(self, query):
            return Always()

    @hookimpl
    def unbraid_detectors():
        return [Tilt]
"""


def test_a_stranger_s_detector_joins_in_at_its_place_in_the_chain(install):
    install("stranger", STRANGER.replace("VALUE", "3"))
    audio = damaged("hum", "clipping").repeat(2, axis=0)
    assert unbraid.inspect(audio, sample_rate=RATE)[0].kind == "tilt"
    notes = unbraid.restore(audio, sample_rate=RATE).notes
    assert [note.split(":")[0] for note in notes[3:]] == ["declip", "flip-channel", "dehum"]


@pytest.mark.parametrize(
    ("value", "cause"), [("1 / 0", "ZeroDivisionError"), ("float('nan')", "finite")]
)
def test_a_detector_that_fails_is_left_out_with_a_warning(install, value, cause):
    install("stranger", STRANGER.replace("VALUE", value))
    with pytest.warns(unbraid.UnbraidWarning, match=f"detector 'tilt' failed.*{cause}"):
        assert unbraid.inspect(damaged("hum"), sample_rate=RATE).verdict == "hum"
