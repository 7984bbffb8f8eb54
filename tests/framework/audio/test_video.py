"""Videos and the other formats of ffmpeg, in and out."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy
import soundfile

import unbraid
from tests.framework.audio.support import convert, ffprobe, make, read
from tests.support import hiss, require, snr
from unbraid import UnbraidError
from unbraid._audio.ffmpeg import programs

RATE = 48_000
NOISE = hiss(1.5, RATE)
PICTURE = "-f lavfi -i testsrc=s=32x32:r=25:d=2"


@pytest.fixture(autouse=True)
def _source():
    soundfile.write("in.wav", NOISE.T, RATE, "PCM_16")


def find_mark(samples):
    """Return the index in some samples of what comes at 1 s in the noise."""
    return int(scipy.signal.correlate(samples, NOISE[0, RATE:][:9000], "valid").argmax())


def seconds_after_picture(path):
    """Return when the mark sounds, from the first picture, by the times of the decoded frames."""
    shown = "frame=media_type,best_effort_timestamp_time,nb_samples"
    frames = ffprobe(path, "-show_entries", shown)["frames"]
    timed = [(f, float(f.get("best_effort_timestamp_time", "inf"))) for f in frames]
    first = min((time for frame, time in timed if frame["media_type"] == "video"), default=0)
    left = find_mark(np.frombuffer(make(f"-i {path} -vn -f f32le -"), "f4"))
    for frame, time in timed:
        if left < frame.get("nb_samples", 0):
            return time + left / RATE - first
        left -= frame.get("nb_samples", 0)
    raise AssertionError


def packets(path, streams):
    return make(f"-i {path} -map 0:{streams} -c copy -f data -")


@pytest.mark.slow_except(name=["late.mp4"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("late.mp4", f"{PICTURE} -itsoffset 0.5 -i in.wav"),
        ("early.ts", f"-itsoffset 0.4 {PICTURE} -i in.wav -c:a aac"),
        ("late.mpg", f"{PICTURE} -itsoffset 0.5 -i in.wav"),
        ("gap.mkv", f"{PICTURE} -i in.wav -af aselect=not(between(t\\,.3\\,.35)) -c:a pcm_s16le"),
        ("opus.webm", f"{PICTURE} -i in.wav -c:v libvpx -c:a libopus"),
        ("mp3.avi", f"{PICTURE} -i in.wav"),
        ("raw.aac", "-i in.wav"),
    ],
)
def test_the_sound_keeps_its_place_and_the_picture_is_copied(name, options):
    make(f"{options} {name}")
    out = f"out-{name}"
    assert convert(name, out) == []
    assert seconds_after_picture(out) == pytest.approx(seconds_after_picture(name), abs=0.001)
    codecs = [[s["codec_name"] for s in ffprobe(path)["streams"]] for path in (name, out)]
    assert codecs[0] == codecs[1]
    if "testsrc" in options:
        assert packets(out, "v") == packets(name, "v")


@pytest.mark.slow_except(target=["out.mp4"])
@pytest.mark.parametrize("target", ["out.mp4", "out.mkv"])
def test_a_video_that_was_cut_between_key_frames(target):
    make(f"{PICTURE} -i in.wav -c:v mpeg4 -g 50 whole.mp4")
    make("-ss 0.12 -i whole.mp4 -c copy cut.mp4")
    convert("cut.mp4", target)
    # Matroska cannot hide the frames before the cut, so there the picture starts with them.
    expected = 0.88 if target == "out.mp4" else 1
    assert seconds_after_picture(target) == pytest.approx(expected, abs=0.001)


@pytest.mark.slow_except(expected=[1])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-itsoffset 0.5 -i in.wav a.mp4", 1.5),
        ("-itsoffset 0.5 -i in.wav -c:a mp2 a.ts", 1.5),
        ("-i in.wav -af aselect=not(between(t\\,.3\\,.6)) -c:a flac a.mkv", 1),
    ],
)
def test_offsets_and_gaps_become_silence(options, expected):
    make(f"{PICTURE} {options}")
    samples, _ = read(options.split()[-1])
    assert find_mark(samples[0]) / RATE == pytest.approx(expected, abs=0.001)


@pytest.fixture
def film():
    """Write film.mkv with two audio tracks, of which the second is the default, and subtitles."""
    Path("words.srt").write_text("1\n00:00:00,200 --> 00:00:01,000\nHello\n")
    Path("font.ttf").write_text("a font")
    make(
        f"{PICTURE} -f lavfi -i sine=440:d=1 -i in.wav -i words.srt -map 0 -map 1 -map 2 -map 3 "
        "-c:v mpeg4 -c:a:0 ac3 -c:a:1 pcm_s16le -c:s srt "
        "-disposition:a:0 0 -disposition:a:1 default "
        "-metadata:s:a:1 language=fra -metadata:s:a:1 title=Dialogue -metadata:s:s language=eng "
        "-metadata title=Film -attach font.ttf -metadata:s:t mimetype=font/ttf film.mkv"
    )


def outline(path):
    return [
        (
            s.get("codec_name"),
            s["disposition"]["default"],
            *map(s.get("tags", {}).get, ("language", "title")),
        )
        for s in ffprobe(path)["streams"]
    ]


@pytest.mark.usefixtures("film")
def test_the_default_track_is_used_unless_another_is_named():
    samples, warnings = read("film.mkv")
    assert snr(NOISE, samples[:, -NOISE.shape[1] :]) > 60
    assert warnings == ["film.mkv has 2 audio tracks; using track 2 (Dialogue) alone."]
    samples, warnings = read("film.mkv", track=1)
    assert (np.abs(np.fft.rfft(samples[0], 44_100)).argmax(), warnings) == (440, [])
    for path, track, message in [
        ("film.mkv", 3, "from 1 to 2"),
        ("in.wav", 2, "only one"),
        ("in.wav", 0, "count from 1"),
    ]:
        with pytest.raises(UnbraidError, match=message):
            read(path, track=track)


@pytest.mark.slow_except(flags=[""])
@pytest.mark.usefixtures("film")
@pytest.mark.parametrize(("flags", "other"), [("", "a:0"), ("--track 1", "a:1")])
def test_denoise_replaces_one_track_and_copies_the_rest(cli, flags, other):
    assert cli(f"denoise film.mkv -o clean.mkv {flags}").code == 0
    assert outline("clean.mkv") == outline("film.mkv")
    assert ffprobe("clean.mkv")["format"]["tags"]["title"] == "Film"
    for streams in ("v", "s", other):
        assert packets("clean.mkv", streams) == packets("film.mkv", streams)


@pytest.mark.slow
@pytest.mark.usefixtures("film")
def test_a_bare_video_keeps_its_streams_and_their_languages():
    convert("film.mkv", "out.mkv", metadata=False)
    assert outline("out.mkv") == [(*stream[:3], None) for stream in outline("film.mkv")]
    assert "title" not in ffprobe("out.mkv")["format"].get("tags", {})


@pytest.mark.slow
@pytest.mark.usefixtures("film")
def test_another_container_gets_what_it_can_hold():
    _, warning = convert("film.mkv", "out.mp4")
    assert warning == "out.mp4 has no place for the attachments of film.mkv."
    assert [stream[0] for stream in outline("out.mp4")] == ["mpeg4", "ac3", "aac", "mov_text"]
    with pytest.raises(UnbraidError, match="cannot hold the mpeg4 picture"):
        convert("film.mkv", "out.webm")


@pytest.mark.usefixtures("film")
def test_with_no_output_named_a_video_gives_a_wav_and_says_what_is_left(cli):
    result = cli("denoise film.mkv")
    assert result.out.strip() == "film.denoised.wav"
    assert (
        "has no place for the picture, the other audio, the subtitles and the attach" in result.err
    )


def test_a_phones_video_keeps_its_rotation_timecode_date_and_place():
    tags = {
        "com.apple.quicktime.location.ISO6709": "+48.85+002.35/",
        "creation_time": "2024-05-06T07:08:09.000000Z",
    }
    make(f"{PICTURE} -i in.wav -c:v mpeg4 flat.mov")
    turned = (
        "-display_rotation 90 -i flat.mov"
        if b"display_rotation" in make("-h full")
        else "-i flat.mov -metadata:s:v rotate=90"
    )
    named = " ".join(f"-metadata {key}={value}" for key, value in tags.items())
    make(f"{turned} -c copy -timecode 01:02:03:04 -movflags use_metadata_tags {named} in.mov")
    assert convert("in.mov", "out.mov") == []
    before, after = ffprobe("in.mov"), ffprobe("out.mov")
    for name, value in tags.items():  # ffprobe 9 lists the date of the header and that of the tag.
        assert set(after["format"]["tags"][name].split(";")) == {value}
    headers = [Path(name).read_bytes().partition(b"mvhd")[2] for name in ("in.mov", "out.mov")]
    assert headers[1][4:8] == headers[0][4:8] != bytes(4)  # The date that Finder and Photos show.
    assert after["streams"][0]["side_data_list"] == before["streams"][0]["side_data_list"]
    assert [s["tags"].get("timecode") for s in after["streams"]] == [
        "01:02:03:04",
        None,
        "01:02:03:04",
    ]


@pytest.mark.slow_except(options=["s32p"])
@pytest.mark.parametrize(("options", "bits"), [("s16p", "16"), ("s32p", "24")])
def test_alac_keeps_its_depth_and_its_samples(options, bits):
    make(f"-i in.wav -af volume=0.9 -c:a alac -sample_fmt {options} in.m4a")
    convert("in.m4a", "out.m4a")
    convert("in.m4a", "out.wav")
    stream = ffprobe("out.m4a")["streams"][0]
    assert (stream["codec_name"], stream["bits_per_raw_sample"]) == ("alac", bits)
    assert soundfile.info("out.wav").subtype == f"PCM_{bits}"
    assert np.array_equal(read("out.m4a")[0], read("in.m4a")[0])


def test_without_ffmpeg_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    result = cli("denoise in.wav -o out.m4a")
    assert (result.code, Path("out.m4a").exists()) == (1, False)
    assert "needs ffmpeg" in result.err
    assert "apt install ffmpeg" in result.err


def test_ffmpeg_without_ffprobe_still_reads(monkeypatch):
    make("-i in.wav -c:a alac in.m4a")
    Path("bin").mkdir()
    Path("bin/ffmpeg").symlink_to(shutil.which("ffmpeg"))
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    (warning,) = convert("in.m4a", "out.wav")
    assert "ffprobe" in warning
    assert np.array_equal(read("out.wav")[0], read("in.wav")[0])


def test_a_video_that_has_gone_before_its_stems_are_saved():
    make(f"{PICTURE} -i in.wav in.mp4")
    stems = unbraid.separate("in.mp4", preset="hpss")
    Path("in.mp4").unlink()
    with pytest.raises(UnbraidError, match=r"needs the other streams of .*in\.mp4"):
        stems.save("out", format="same")


@pytest.mark.slow_except(number=[signal.SIGKILL], victim=["writing"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("victim", ["first pass", "later pass", "writing"])
def test_a_killed_ffmpeg_leaves_no_file(cli, monkeypatch, victim, number):
    make(f"{PICTURE} -i in.wav -af aloop=3:{RATE} in.mp4")
    passes = []

    class Killed(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__(command, **options)
            is_writing = any(word.endswith(".part") for word in command) and "-y" in command
            if "pcm_f32le" in command and any(word.endswith("in.mp4") for word in command):
                passes.append(self)
            is_reading = passes[-1:] == [self] and (len(passes) > 1) == (victim == "later pass")
            if is_writing if victim == "writing" else is_reading:
                if self.stdout:
                    self.stdout.peek(1)  # It has started.
                os.kill(self.pid, number)

    monkeypatch.setattr(programs.subprocess, "Popen", Killed)
    result = cli("denoise in.mp4 -o out/clean.mp4")
    assert (result.code, result.out, Path("out").exists()) == (1, "", False)
    assert "ffmpeg was stopped" in result.err


@pytest.fixture
def refusing_with_255(monkeypatch):
    """Make any ffmpeg exit from a refusal as 6.1 and later do from those whose code is -1."""
    require(sys.platform != "win32" and shutil.which("ffmpeg"), "ffmpeg and a shell")
    Path("bin").mkdir()
    Path("bin/ffmpeg").write_text(
        f'#!/bin/sh\n"{shutil.which("ffmpeg")}" "$@" && exit\n'
        "echo 'Error opening output files: Operation not permitted' >&2; exit 255"
    )
    Path("bin/ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.usefixtures("refusing_with_255")
def test_a_refusal_is_not_taken_for_a_kill(monkeypatch):
    assert convert("in.wav", "out.au") == []  # Little-endian samples are tried first.
    with pytest.raises(UnbraidError, match="cannot hold 1 channel"):
        convert("in.wav", "out.mxf")
    Path("bin/notes").write_text("Not audio at all.")
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))  # No ffprobe refuses it first.
    with pytest.raises(UnbraidError, match="holds no audio"):
        read("bin/notes")


@pytest.mark.slow_except(name=["a.mkv"])
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.flac", "a.wav", "a.mp3", "a.ogg"])
def test_a_disk_that_fills_with_the_picture_or_the_cover_leaves_no_file(name):
    noise = "-f lavfi -i nullsrc=s=800x800:r=1:d=6,geq=random(1)*255:128:128"
    if name in ("a.mkv", "a.mp4"):
        make(f"{noise} -i in.wav -c:v mpeg4 -q:v 1 in.mp4")
    else:
        make(f"{noise} -frames:v 1 cover.png")
        make("-i cover.png -i in.wav -c:v copy -disposition:v attached_pic -f flac in.mp4")
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000));"
        "import unbraid.__main__"
    )
    command = [sys.executable, "-B", "-c", program, "denoise", "in.mp4", "-o", f"out/{name}"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout, Path("out").exists()) == (1, "", False)
    assert f"Error: Cannot write out/{name}" in result.stderr


@pytest.mark.slow_except(rate=["30000/1001"])
@pytest.mark.parametrize(
    ("rate", "timecode", "seconds"),
    [("25", "01:00:00:05", 3600.2), ("30000/1001", "00:11:00;02", 19_782 * 1.001 / 30)],
)
def test_a_videos_timecode_and_reel_are_kept(rate, timecode, seconds):
    picture = f"-f lavfi -i color=s=16x16:r={rate}:d=1"
    make(f"{picture} -i in.wav -c:v mpeg4 -timecode {timecode} -metadata:s:v reel_name=A001 in.mov")
    assert convert("in.mov", "out.mov") == []
    assert ffprobe("out.mov")["streams"][-1]["tags"]["reel_name"] == "A001"
    convert("in.mov", "out.wav")
    assert int(ffprobe("out.wav")["format"]["tags"]["time_reference"]) == round(seconds * RATE)


@pytest.mark.slow
def test_an_avis_picture_keeps_every_frames_time():
    make(f"{PICTURE} -i in.wav in.avi")
    convert("in.avi", "out.avi")
    shown = ("-select_streams", "v", "-show_entries", "packet=dts")
    assert ffprobe("out.avi", *shown) == ffprobe("in.avi", *shown)


@pytest.mark.slow_except(name=["a.m4a"])
@pytest.mark.parametrize(
    ("shape", "name", "codec"),
    [
        ((99, 16), "a.mka", "pcm_s24le"),
        ((99, 1), "a.wv", "wavpack"),
        ((1, 1), "a.mka", "flac"),
        ((1, 1), "a.m4a", "aac"),
    ],
)
def test_many_channels_24_bits_and_one_sample(shape, name, codec):
    soundfile.write("odd.wav", np.full(shape, 0.1), RATE, "PCM_24")
    assert convert("odd.wav", name) == []
    stream = ffprobe(name)["streams"][0]
    assert (stream["codec_name"], stream.get("bits_per_raw_sample", "24")) == (codec, "24")
