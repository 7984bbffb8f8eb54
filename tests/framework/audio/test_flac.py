"""FLAC that libsndfile cannot read as it is: a stream that changes its format, and 32 bits."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.framework.audio.support import convert, make, read
from tests.support import RATE, beeps, hiss, require, snr
from unbraid import UnbraidError
from unbraid._audio.recording import from_file

DEEP = np.random.default_rng(0).integers(-(2**29), 2**29, (RATE, 2), np.int32)


def header_and_frames(path):
    data, position = Path(path).read_bytes(), 4
    while True:
        is_last = data[position] & 0x80
        position += 4 + int.from_bytes(data[position + 1 : position + 4])
        if is_last:
            return data[:position], data[position:]


def captured(*options):
    """Write one stream whose frames are beeps in each of these formats, one after another."""
    soundfile.write("in.wav", beeps(1).T, RATE, "PCM_16")
    files = []
    for each in options:
        make(f"-i in.wav -frame_size 64 -metadata title=Radio {each} part.flac")
        files.append(header_and_frames("part.flac"))
    Path("radio.flac").write_bytes(files[0][0] + b"".join(frames for _, frames in files))
    return "radio.flac"


@pytest.mark.parametrize(
    ("options", "channels", "rate"),
    [
        (("", "-ar 32000"), 1, 32_000),
        (("", "-af pan=stereo|c0=c0|c1=c0"), 2, RATE),
        (("-ar 48000", "", "-ar 48000"), 1, 48_000),
        (("-ar 11025", "-ar 11027", "-ar 12000", "-ar 100010"), 1, 100_010),  # These have no codes.
    ],
)
def test_a_stream_that_changes_format_is_read_whole_at_the_right_speed(
    monkeypatch, options, channels, rate
):
    name = captured(*options)
    monkeypatch.setenv("PATH", "")
    samples, warnings = read(name)
    assert samples.shape == (channels, pytest.approx(len(options) * rate, abs=len(options)))
    for second in np.array_split(samples, len(options), axis=1):
        assert snr(beeps(1, rate)[:, : rate - 9], second[:, : rate - 9]) > 20
    assert warnings == [
        f"{name} joins parts of different formats; all are read as {channels} channel(s) at "
        f"{rate} Hz."
    ]


def test_a_change_of_depth_loses_nothing_and_keeps_the_tags():
    assert convert(captured("", "-sample_fmt s32"), "out.flac") == []
    with soundfile.SoundFile("out.flac") as out:
        assert (out.subtype, out.title) == ("PCM_24", "Radio")
        assert np.array_equal(out.read(), np.tile(soundfile.read("in.wav")[0], 2))


def test_the_frames_are_believed_over_a_header_of_another_format():
    header, _ = header_and_frames(captured("-ar 8000"))
    Path("odd.flac").write_bytes(header + header_and_frames(captured(""))[1])
    assert np.array_equal(read("odd.flac")[0], read("in.wav")[0])
    assert from_file(Path("odd.flac")).format.sample_rate == RATE


def test_samples_that_look_like_the_header_of_a_frame_are_no_change():
    _, frames = header_and_frames(captured("-ar 32000"))
    samples = np.random.default_rng(0).integers(-(2**15), 2**15, RATE, np.int16)  # Stored as is.
    samples[5000:5008] = np.frombuffer(frames[:16], ">i2")
    soundfile.write("noise.flac", samples, RATE)
    assert frames[:16] in Path("noise.flac").read_bytes()
    found, warnings = read("noise.flac")
    assert (np.array_equal(found[0] * 2**15, samples), warnings) == (True, [])


@pytest.fixture
def deep():
    require(shutil.which("flac"), "flac")
    soundfile.write("deep.wav", DEEP, RATE, "PCM_32")
    done = subprocess.run(["flac", "-s", "-T", "title=Deep", "deep.wav"], check=False)
    require(done.returncode == 0, "flac 1.4")
    return Path("deep.flac").read_bytes()


def only_on_path(monkeypatch, *programs):
    Path("bin").mkdir()
    for program in programs:
        require(shutil.which(program), program)
        Path("bin", program).symlink_to(shutil.which(program))
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))


@pytest.mark.usefixtures("deep")
def test_32_bits_are_read_exactly(monkeypatch):
    only_on_path(monkeypatch, "flac")
    blocks = from_file(Path("deep.flac")).blocks_from(100, exact=True)
    assert np.array_equal(np.hstack(list(blocks)).T * 2**31, DEEP[100:])
    assert convert("deep.flac", "out.wav") == []
    with soundfile.SoundFile("out.wav") as out:
        assert (out.subtype, out.title, out.frames) == ("PCM_32", "Deep", RATE)


@pytest.mark.parametrize(
    ("change", "seconds", "warning"),
    [
        (lambda data: 2 * data, 2, None),
        (lambda data: data[: len(data) * 2 // 3], 0.512, "is cut short"),
        (lambda data: data[:22] + (100).to_bytes(4) + data[26:], 1, "holds more audio"),
    ],
    ids=["joined", "cut", "undercounted"],
)
def test_32_bits_are_read_whole_or_with_a_warning(deep, change, seconds, warning):
    Path("odd.flac").write_bytes(change(deep))
    samples, warnings = read("odd.flac")
    assert samples.shape[1] == round(seconds * RATE)
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_a_file_of_which_nothing_can_be_decoded_is_not_called_empty(deep):
    Path("cut.flac").write_bytes(deep[: len(header_and_frames("deep.flac")[0]) + 99])
    with pytest.raises(UnbraidError, match="holds no samples that can be decoded"):
        read("cut.flac")


@pytest.mark.usefixtures("deep")
@pytest.mark.parametrize("programs", [(), ("ffmpeg", "ffprobe")])
def test_without_flac_32_bits_need_a_recent_ffmpeg(monkeypatch, programs):
    only_on_path(monkeypatch, *programs)
    Path("bin/flac").write_text("#!/bin/sh\necho flac 1.3.4")
    Path("bin/flac").chmod(0o755)
    command = ["ffmpeg", "-v", "quiet", "-i", "deep.flac", "-f", "s32le", "-"]
    if programs and subprocess.run(command, capture_output=True, check=False).stdout:
        assert np.array_equal(read("deep.flac")[0], read("deep.wav")[0])
    else:
        with pytest.raises(UnbraidError, match=r"32 bits, which needs flac 1\.4 or ffmpeg 6"):
            read("deep.flac")


@pytest.mark.usefixtures("deep")
def test_an_output_with_fewer_bits_gets_a_warning():
    soundfile.write("float.aiff", hiss(1).T, RATE, "FLOAT")
    soundfile.write("lossy.ogg", hiss(1).T, RATE)
    for source, target in [("deep.flac", "out.flac"), ("float.aiff", "out.mka")]:
        assert convert(source, target) == [
            f"{target} has 24 bits, fewer than the 32 of {source}; write WAV to keep its depth."
        ]
    assert convert("lossy.ogg", "out.flac") == convert("deep.wav", "out.ogg") == []
