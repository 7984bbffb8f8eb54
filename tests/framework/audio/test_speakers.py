"""Each channel stays on its speaker, as ffmpeg reads and writes them."""

import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.framework.audio.support import chunks_of, convert, ffprobe, make, read
from tests.support import hiss
from unbraid import UnbraidError
from unbraid._audio.loudness_meter import Measurement
from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_file
from unbraid._audio.speakers import AMBISONIC, read_core_audio_layout

RATE = 48_000
MASKS = {
    "2.1": 0xB,
    "3.0": 0x7,
    "4.0": 0x107,
    "quad": 0x33,
    "5.0": 0x37,
    "5.1": 0x3F,
    "5.1(side)": 0x60F,
    "6.0": 0x707,
    "6.1": 0x70F,
    "7.0": 0x637,
    "7.1": 0x63F,
    "7.1(wide)": 0xFF,
}
USUAL = ["3.0", "quad", "5.0", "5.1", "6.1", "7.1"]


def tones(layout, name, options=""):
    """Give each speaker a tone, low enough for an LFE channel, and return their frequencies."""
    hertz = [40 + 8 * channel for channel in range(MASKS[layout].bit_count())]
    formula = "|".join(f"sin({2 * h}*PI*t)/9" for h in hertz)
    make(f"-f lavfi -i aevalsrc={formula}:c={layout}:d=0.5:s={RATE} {options} {name}")
    return hertz


def heard(samples):
    return [round(int(row.argmax()) / 4) * 4 for row in np.abs(np.fft.rfft(samples, RATE))]


def by_ffmpeg(path):
    stream = ffprobe(path)["streams"][0]
    samples = np.frombuffer(make(f"-i {path} -f f32le -"), "f4").reshape(-1, stream["channels"])
    return heard(samples.T), stream.get("channel_layout")


@pytest.mark.slow_except(layout=["5.1(side)", "7.1(wide)"])
@pytest.mark.parametrize("layout", MASKS)
def test_every_layout_passes_through_the_lossless_formats(layout):
    hertz, previous = tones(layout, "in.wav"), "in.wav"
    for name in ("a.flac", "b.aiff", "c.caf", "d.w64", "e.wav"):
        assert convert(previous, previous := name) == []
        assert by_ffmpeg(name) == (hertz, layout)
    assert struct.unpack_from("<H18xI", chunks_of("e.wav")[0][1]) == (0xFFFE, MASKS[layout])


@pytest.mark.slow_except(layout=["5.1"])
@pytest.mark.parametrize("layout", USUAL)
@pytest.mark.parametrize(
    ("extension", "codec"), [("ogg", "libvorbis"), ("opus", "libopus -mapping_family 1")]
)
def test_oggs_own_order_is_undone_and_done(layout, extension, codec):
    hertz = tones(layout, f"in.{extension}", f"-c:a {codec}")
    assert heard(read(f"in.{extension}")[0]) == hertz
    assert convert(f"in.{extension}", "a.wav") == convert("a.wav", f"b.{extension}") == []
    assert by_ffmpeg("a.wav") == by_ffmpeg(f"b.{extension}") == (hertz, layout)


@pytest.mark.slow_except(layout=["7.1"])
@pytest.mark.parametrize(
    ("layout", "name", "found"),
    [
        ("5.1(side)", "a.m4a", "5.1"),
        ("7.1", "a.m4a", "7.1"),
        ("5.1", "a.ac3", "5.1(side)"),
        ("2.1", "a.mka", "2.1"),
        ("5.0", "a.webm", "5.0"),
    ],
)
def test_layouts_pass_through_ffmpeg(layout, name, found):
    hertz = tones(layout, "in.wav")
    assert convert("in.wav", name) == convert(name, "back.wav") == []
    assert by_ffmpeg(name) == by_ffmpeg("back.wav") == (hertz, found)


def test_a_layout_that_ogg_lacks_is_named_and_still_comes_back():
    hertz = tones("6.0", "in.wav")
    (warning,) = convert("in.wav", "a.ogg")
    assert "cannot state the speakers FL FR FC BC SL SR" in warning
    assert "channel 4 may keep only its bass" in warning
    convert("a.ogg", "b.wav")
    assert by_ffmpeg("b.wav") == (hertz, "6.0")


def test_channels_are_never_mixed_to_fit_a_codec():
    tones("7.1", "in.wav")
    with pytest.raises(UnbraidError, match=r"cannot hold 8 channel.*write WAV"):
        convert("in.wav", "a.ac3")


def test_a_recorders_microphones_are_given_no_speakers():
    soundfile.write("in.wav", np.full((99, 6), 0.1), RATE, "PCM_24")
    assert convert("in.wav", "a.wav") == []
    assert chunks_of("a.wav") == chunks_of("in.wav")
    assert "may keep only its bass" in convert("in.wav", "a.opus")[0]


def test_b_format_stays_b_format():
    tones("quad", "in.wav")
    data = Path("in.wav").read_bytes()
    guid = bytes.fromhex("010000002107d3118644c8c1ca000000")
    Path("in.wav").write_bytes(data[:40] + bytes(4) + guid + data[60:])
    assert convert("in.wav", "a.caf") == convert("a.caf", "b.wav") == []
    assert from_file(Path("a.caf")).format.speakers == AMBISONIC
    assert chunks_of("b.wav")[0] == chunks_of("in.wav")[0]
    assert "ambisonic B-format" in convert("in.wav", "c.flac")[0]


def test_an_aiff_in_film_order_is_put_in_wav_order():
    hertz = tones("5.1(side)", "in.aiff")
    data = Path("in.aiff").read_bytes()
    at = data.index(b"CHAN") + 8
    Path("in.aiff").write_bytes(data[:at] + struct.pack(">H", 123) + data[at + 2 :])
    convert("in.aiff", "a.wav")  # Its channels are now said to be L C R Ls Rs LFE.
    assert by_ffmpeg("a.wav") == ([hertz[n] for n in (0, 2, 1, 5, 3, 4)], "5.1(side)")


def test_a_layout_may_be_described_channel_by_channel():
    def layout(*labels):
        return struct.pack(">III", 0, 0, len(labels)) + b"".join(
            struct.pack(">I16x", n) for n in labels
        )

    assert read_core_audio_layout(layout(3, 1, 2)) == (4, 1, 2)
    assert read_core_audio_layout(layout(5, 6, 33, 34)) == (0x200, 0x400, 0x10, 0x20)
    assert read_core_audio_layout(layout(1, 400)) == ()


def test_a_pipe_keeps_the_mask():
    hertz = tones("5.1(side)", "in.wav")
    Path("same.toml").write_text("[mixes.out]\ngains_db.input = 0")
    command = [sys.executable, "-m", "unbraid", "stream", "-p", "same.toml"]
    piped = subprocess.run(command, input=Path("in.wav").read_bytes(), capture_output=True)
    Path("a.wav").write_bytes(piped.stdout)
    assert by_ffmpeg("a.wav") == (hertz, "5.1(side)")


@pytest.mark.parametrize(
    ("layout", "weights"),
    [("2.1", [1, 1, 0]), ("4.0", [1, 1, 1, 1]), ("6.0", [1, 1, 1, 1, 1.41, 1.41])],
)
def test_loudness_weighs_each_channel_by_its_speaker(layout, weights):
    sound = hiss(1, RATE)
    alone = Measurement([sound], Format(RATE, 1)).lufs()
    format = Format(RATE, len(weights), speakers=MASKS[layout])
    measured = Measurement([np.tile(sound, (len(weights), 1))], format).lufs()
    assert measured == pytest.approx(alone + 10 * np.log10(sum(weights)), abs=0.01)
