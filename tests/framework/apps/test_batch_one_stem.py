"""A batch that gives one cleaned file for each recording, under its own name."""

import json
import shutil
import subprocess
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import QUICK, beeps, ffmpeg, hiss, snr, write_clip

OWN_FILES = {"batch.sqlite", "summary.csv", "summary.html"}
DENOISE = {"preset": "denoise", "settings": QUICK, "stem": "speech"}


@pytest.fixture(autouse=True)
def _archive():
    write_clip("in/2024/talk.wav", beeps(1) + hiss(1))


def batch(inputs="in", **options):
    usual = {"preset": "hpss", "stem": "harmonic", "output": "out", "jobs": 1}
    return unbraid.batch(inputs, **usual | options)


def files(folder="out"):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix() for path in paths} - OWN_FILES


def add(*names, seconds=0.1):
    """Add recordings. A name that says no format gets FLAC."""
    for name in names:
        known = Path(name).suffix.lower() in (".wav", ".mp3", ".aiff")
        write_clip(clip := f"clip{Path(name).suffix if known else '.flac'}", hiss(seconds))
        Path("in", name).parent.mkdir(exist_ok=True)
        shutil.move(clip, f"in/{name}")


def probe(path):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", str(path)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def test_each_recording_gives_what_denoise_would(cli):
    settings = [f"--set={key}={value}" for key, value in QUICK.items()]
    assert cli("batch in -p denoise -o out -j 1 --stem speech --reduce 6", *settings).code == 0
    assert cli("denoise in/2024/talk.wav -o own.wav --reduce 6", *settings).code == 0
    assert files() == {"2024/talk.wav"}
    assert Path("out/2024/talk.wav").read_bytes() == Path("own.wav").read_bytes()
    assert 'href="./2024/talk.wav"' in Path("out/summary.html").read_text()
    assert ",2024/talk.wav," in Path("out/summary.csv").read_text()
    assert batch(**DENOISE, reduce=6).unchanged == 1
    for change in (
        {"reduce": None},
        {"reduce": 0},
        {"stem": "noise"},
        {"format": "same"},
        {"metadata": False},
        {"track": 1},
    ):
        assert len(batch(**DENOISE | {"reduce": 6} | change, dry_run=True).planned) == 1
    batch(format="same")
    assert batch(format="same", bitrate=64).done == 1


def test_names_that_would_clash_are_told_apart_and_kept():
    add("2024/talk.mp3", "b.aiff", "b.mp3", "take.001", "take.002", "TAKE.WAV", "take.wav")
    others = {"b.aiff": "b", "b.mp3": "b.mp3", "take.001": "take.001", "take.002": "take.002"}
    as_wav = {"2024/talk.wav", "2024/talk.mp3.wav", "TAKE.WAV", "take-2.wav"}
    as_wav |= {f"{name}.wav" for name in others.values()}
    assert (batch(jobs=2).done, files()) == (8, as_wav)
    assert soundfile.info("out/2024/talk.wav").duration == 1
    add("b.wav", seconds=0.3)
    add("b.aiff", seconds=0.2)
    assert (batch().done, files()) == (2, as_wav | {"b-2.wav"})
    assert [soundfile.info(f"out/{name}.wav").duration for name in ("b", "b-2")] == [0.2, 0.3]
    Path("in").rename("moved")
    assert batch("moved").unchanged == 9


@pytest.mark.slow
def test_the_same_format_keeps_each_name_exactly_and_replaces_the_last_format():
    add("REC0001", "TAKE.WAV", "a.mp3", "summary.csv", "batch.sqlite-wal", "summary.html/a.wav")
    batch(format="flac")
    assert batch(format="same", report=True).failed == []
    names = {"2024/talk.wav": "WAV", "REC0001": "FLAC", "TAKE.WAV": "WAV", "a.mp3": "MP3"}
    names |= {"summary-2.csv": "FLAC", "batch-2.sqlite-wal": "FLAC", "summary.html-2/a.wav": "WAV"}
    assert files() == {*names, *(f"{name}.report.html" for name in names)}
    assert {name: soundfile.info(f"out/{name}").format for name in names} == names


def test_the_same_format_serves_folders_of_stems_and_falls_back_to_wav():
    add("REC0001")
    soundfile.write("in/old.voc", hiss(0.1).T, 16_000)
    batch(stem=None, format="same")
    assert {"REC0001/harmonic.flac", "old/harmonic.wav", "2024/talk/harmonic.wav"} <= files()
    batch("in/old.voc", format="same", output="one")
    assert files("one") == {"old.wav"}
    assert "so WAV takes its place" in Path("one/summary.csv").read_text()


def test_credits_lie_beside_each_file():
    write_clip("sounds/beep.wav", beeps(1))
    Path("sounds/tags.csv").write_text("file,tags,licence\nbeep.wav,beep,CC BY 4.0")
    batch(preset="keywords", keywords="beep", library="sounds", stem="beep")
    assert "CC BY" in Path("out/2024/talk.wav.credits.txt").read_text()


def test_a_file_of_someone_elses_is_not_replaced_unasked():
    write_clip("out/2024/talk.wav", hiss(0.1))
    ((_, error),) = batch().failed
    assert "overwrite=True" in error
    assert batch(overwrite=True).done == 1


@pytest.mark.parametrize(
    ("inputs", "output"),
    [
        ("in/2024/talk.wav", "in/2024"),
        ("in/files.csv", "in"),
        (["in", "other"], "."),
        ("other", "in/2024"),
        ("in/2024/talk.wav", "alias"),
    ],
)
def test_a_recording_is_never_replaced_by_its_result(inputs, output):
    Path("in/files.csv").write_text("file\n2024/talk.wav")
    Path("other").mkdir()
    Path("other/talk.wav").symlink_to("../in/2024/talk.wav")
    Path("alias").symlink_to("in/2024")
    with pytest.raises(unbraid.UnbraidError, match="could replace the recordings"):
        batch(inputs, output=output, overwrite=True)
    assert not Path(output, "batch.sqlite").exists()


def test_the_output_may_lie_inside_the_input_or_around_it():
    assert batch(output="in/clean").done == batch(output="in/clean").unchanged == 1
    assert batch("in/2024", output="in").done == 1


def test_one_folder_keeps_one_layout_while_its_files_are_there():
    batch(stem=None)
    with pytest.raises(unbraid.UnbraidError, match="a folder of stems for each recording"):
        batch(overwrite=True)
    assert batch(stem=None).unchanged == 1
    shutil.rmtree("out/2024")
    assert (batch().done, files()) == (1, {"2024/talk.wav"})
    with pytest.raises(unbraid.UnbraidError, match="one file for each recording"):
        batch(stem=None, dry_run=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stem": "harmonics"}, "no stem 'harmonics' to keep; did you mean 'harmonic'"),
        ({"stem": ""}, "no stem '' to keep"),
        ({"stem": "voice", "inputs": "files.csv"}, "no stem 'voice'"),
        ({"reduce": 6}, "no denoiser; use one that is"),
        (DENOISE | {"reduce": -1}, "give 0 or more"),
        ({"track": 0}, "count them from 1"),
        ({"bitrate": 0}, "not a bit rate"),
        ({"bitrate": 128}, "lossless"),
    ],
)
def test_a_wrong_option_is_refused_before_any_work(options, cause):
    Path("files.csv").write_text("file\nin/2024/talk.wav")
    with pytest.raises(unbraid.UnbraidError, match=cause):
        batch(**options)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_mixed_archive_comes_back_cleaned_and_whole(cli):
    shutil.rmtree("in/2024")
    write_clip("noisy.wav", beeps(2) + hiss(2))
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=32x32", "-frames:v", "1", "cover.png")
    cover = ["-i", "cover.png", "-map", "0", "-map", "1", "-c:v", "copy"]
    cover += ["-disposition:v", "attached_pic"]
    kinds = {
        "a.wav": ["-write_bext", "1", "-metadata", "time_reference=48000"],
        "a.flac": cover,
        "a.mp3": [*cover[:-2], "-b:a", "128k"],
        "a.m4a": cover,
        "a.mp4": ["-f", "lavfi", "-i", "testsrc=d=2:s=32x32", "-c:v", "mpeg4"],
    }
    for name, arguments in kinds.items():
        ffmpeg("-i", "noisy.wav", *arguments, "-metadata", f"title=Take {name}", f"in/{name}")
    assert cli("batch in -p denoise -o out --stem speech --format same -j 2").code == 0
    assert files() == set(kinds)
    for name in kinds:
        before, after = pair = probe(f"in/{name}"), probe(f"out/{name}")
        assert after["format"]["format_name"] == before["format"]["format_name"]
        codecs = [sorted(stream["codec_name"] for stream in one["streams"]) for one in pair]
        assert codecs[0] == codecs[1]
        assert {k.lower(): v for k, v in after["format"]["tags"].items()}["title"] == f"Take {name}"
        if name != "a.wav":
            picture = "-map", "0:v", "-c", "copy", "-f", "data", "-"
            assert ffmpeg("-i", f"out/{name}", *picture) == ffmpeg("-i", f"in/{name}", *picture)
        sound = np.frombuffer(ffmpeg("-i", f"out/{name}", "-vn", "-f", "f32le", "-"), np.float32)
        assert snr(beeps(2)[0], sound[:32_000]) > snr(beeps(2), beeps(2) + hiss(2)) + 6
    assert probe("out/a.wav")["format"]["tags"]["time_reference"] == "48000"
    assert mutagen.File("out/a.mp3").info.bitrate == pytest.approx(128_000, rel=0.05)


def test_the_bit_rate_the_track_and_bare_files_can_be_asked_for(cli):
    write_clip("short.wav", hiss(0.5))
    tracks = ["-i", "in/2024/talk.wav", "-i", "short.wav", "-map", "0", "-map", "1", "-c:a", "flac"]
    ffmpeg(*tracks, "-metadata", "title=Two", "two.mka")
    options = "--stem harmonic --format mp3 --track 2 --bitrate 48 --no-metadata"
    assert cli(f"batch two.mka -p hpss -o out -j 1 {options}").code == 0
    made = mutagen.File("out/two.mp3")
    assert (made.info.bitrate, bool(made.tags)) == (pytest.approx(48_000, rel=0.05), False)
    assert soundfile.info("out/two.mp3").duration == pytest.approx(0.5, abs=0.1)
