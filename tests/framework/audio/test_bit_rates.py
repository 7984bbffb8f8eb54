"""Lossy output has its input's bit rate, or the one that was asked for."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from mutagen.ogg import OggPage

from tests.framework.audio.support import convert, ffprobe, make, read
from tests.support import beeps, hiss, snr
from unbraid._audio.loudness_meter import Measurement
from unbraid._audio.recording import from_file

RATE = 48_000
AUDIO = beeps(3, RATE) + hiss(3, RATE, channels=2)


@pytest.fixture(autouse=True)
def _source():
    soundfile.write("in.wav", AUDIO.T, RATE, "PCM_16")


def kbps(path):
    """Return the bit rate that a file states, or else the one that it has."""
    found = ffprobe(path)
    return int(found["streams"][0].get("bit_rate", found["format"]["bit_rate"])) / 1000


@pytest.mark.slow_except(options=["-b:a 96k a.mp3", "-b:a 32k a.opus", "-b:a 64k a.m4a"])
@pytest.mark.parametrize(
    "options",
    [
        "-b:a 320k a.mp3",
        "-b:a 96k a.mp3",
        "-q:a 4 a.mp3",
        "-ar 22050 -ac 1 -b:a 64k a.mp3",
        "-b:a 192k a.mp2",
        "-c:a libvorbis -q:a 8 a.ogg",
        "-b:a 32k a.opus",
        "-c:a libopus -b:a 160k a.ogg",
        "-b:a 64k a.m4a",
        "-c:a aac -b:a 224k a.mka",
    ],
)
def test_the_codec_and_the_bit_rate_are_the_inputs(options):
    make(f"-i in.wav {options}")
    name = options.split()[-1]
    assert convert(name, out := f"out-{name}") == []
    assert ffprobe(out)["streams"][0]["codec_name"] == ffprobe(name)["streams"][0]["codec_name"]
    assert 0.95 * kbps(name) <= kbps(out) <= 1.25 * kbps(name)


def test_another_codec_gets_no_less_and_no_starved_rate():
    for rate in (256, 16):
        make(f"-i in.wav -b:a {rate}k {rate}.opus")
        convert(f"{rate}.opus", f"{rate}.mp3")
    assert kbps("256.mp3") >= kbps("256.opus")
    assert kbps("16.mp3") == 128


@pytest.mark.slow_except(extension=["mp3", "ogg"])
@pytest.mark.parametrize("extension", ["mp3", "ogg", "opus", "m4a", "mka"])
def test_a_bit_rate_can_be_asked_for(extension):
    assert convert("in.wav", f"a.{extension}", bitrate=160) == []
    assert kbps(f"a.{extension}") == pytest.approx(160, rel=0.1)


@pytest.mark.parametrize("bitrate", [32, 56, 64])
def test_an_mp3_at_a_low_rate_is_not_shifted(bitrate):
    convert("in.wav", "a.mp3", bitrate=bitrate)
    assert snr(beeps(3, RATE), read("a.mp3")[0].mean(0)) > 6


@pytest.mark.parametrize(
    ("name", "bitrate"),
    [
        *(("a.mp3", rate) for rate in (None, 48, 64, 160, 192, 224, 256)),
        *(("a.avi", rate) for rate in (128, 224)),
    ],
)
def test_an_mp3_keeps_its_level_up_to_full_scale(name, bitrate):
    tone = 0.99 * np.sin(2 * np.pi * 997 * np.arange(RATE) / RATE)
    soundfile.write("tone.wav", tone, RATE, "PCM_16")
    convert("tone.wav", name, bitrate=bitrate)
    steady = read(name)[0][0, RATE // 4 :][: RATE // 2]
    assert 20 * np.log10(steady.std() / tone.std()) == pytest.approx(0, abs=0.05)


def test_an_mp3_has_the_loudness_that_was_asked_for(cli):
    assert cli("denoise in.wav -o a.mp3 --bitrate 128 --loudness -16").code == 0
    written = from_file(Path("a.mp3"))
    assert Measurement(written.blocks(), written.format).lufs() == pytest.approx(-16, abs=0.1)


def test_a_bit_rate_that_cannot_be_had(cli):
    assert (
        "is at 320 kbit/s: its codec cannot code it at 500"
        in cli("denoise in.wav -o a.mp3 --bitrate 500").err
    )
    assert "is lossless" in cli("denoise in.wav -o a.flac --bitrate 128").err
    assert "192000 is not a bit rate" in cli("denoise in.wav -o b.mp3 --bitrate 192000").err
    assert sorted(path.name for path in Path().glob("?.*")) == ["a.mp3"]


@pytest.mark.slow_except(extension=["ogg", "mp3"])
@pytest.mark.parametrize("extension", ["ogg", "opus", "mp3", "m4a", "mka"])
def test_the_same_run_writes_the_same_bytes(extension):
    make("-i in.wav -t 1 -metadata title=x in.flac")
    for name in "ab":
        convert("in.flac", f"{name}.{extension}")
    assert Path(f"a.{extension}").read_bytes() == Path(f"b.{extension}").read_bytes()


def test_different_recordings_get_different_serial_numbers_so_that_they_can_be_chained():
    make("-i in.wav -t 1 short.wav")
    serials = set()
    for name in ("in", "short"):
        convert(f"{name}.wav", f"{name}.ogg")
        with Path(f"{name}.ogg").open("rb") as file:
            serials.add(OggPage(file).serial)
    assert len(serials) == 2
