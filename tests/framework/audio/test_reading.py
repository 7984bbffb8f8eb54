from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.support import RATE, beeps, ffmpeg, hiss, snr
from unbraid import UnbraidError, UnbraidWarning
from unbraid._audio.recording import from_array, from_file

AUDIO = beeps() * np.array([[1], [0.5]], np.float32)


def read(path):
    return np.hstack(list(from_file(Path(path)).blocks()))


@pytest.mark.parametrize(
    "kind",
    [
        *(("WAV", s, "FILE") for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE", "ULAW")),
        *((c, "PCM_24", "FILE") for c in ("WAVEX", "RF64", "AIFF", "CAF", "FLAC")),
        ("WAV", "PCM_16", "BIG"),
        ("OGG", "VORBIS", "FILE"),
        ("OGG", "OPUS", "FILE"),
        ("MP3", "MPEG_LAYER_III", "FILE"),
    ],
)
def test_files_are_read_by_content(kind):
    container, subtype, endian = kind
    soundfile.write("-é 中=:.RAW", AUDIO.T, RATE, subtype, endian, container)
    assert snr(AUDIO, read("-é 中=:.RAW")) > 20


@pytest.mark.parametrize(
    "options",
    [
        "-f wav",
        "-c:a pcm_s24le -f wav",
        "-c:a pcm_u8 -f wav",
        "-c:a pcm_mulaw -f wav",
        "-f flac",
        "-f adts",
        "-q:a 4 -f mp3",
    ],
)
def test_piped_recordings_are_read_to_their_end(options):
    loud_then_quiet = np.hstack([hiss(1), 0 * hiss(5)])  # A guess at its length would be short.
    soundfile.write("in.wav", loud_then_quiet.T, RATE)
    Path("piped").write_bytes(ffmpeg("-i", "in.wav", *options.split(), "-"))
    assert 0 <= read("piped").shape[1] - 6 * RATE < 2500


def test_a_wav_whose_header_was_never_finished():
    soundfile.write("a.wav", AUDIO.T, RATE, "PCM_16")
    data = Path("a.wav").read_bytes()
    Path("b.wav").write_bytes(data[:4] + bytes(4) + data[8:40] + bytes(4) + data[44:])
    with pytest.warns(UnbraidWarning, match="more audio than its header says; using all 2.00 s"):
        assert np.array_equal(read("b.wav"), read("a.wav"))


def test_m4a_goes_through_ffmpeg_or_says_that_it_must(monkeypatch):
    soundfile.write("in.wav", AUDIO.T, RATE)
    ffmpeg("-i", "in.wav", "in.m4a")
    assert snr(AUDIO, read("in.m4a")[:, : AUDIO.shape[1]]) > 15
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UnbraidError, match=r"in\.m4a.*install ffmpeg"):
        read("in.m4a")


@pytest.mark.parametrize("container", ["WAV", "RF64", "AIFF", "FLAC"])
def test_a_file_cut_short_is_read_with_a_warning(container):
    soundfile.write("whole", hiss(4).T, RATE, format=container)
    data = Path("whole").read_bytes()
    Path("cut").write_bytes(data[: len(data) // 2])
    with pytest.warns(UnbraidWarning, match="cut is cut short"):
        part = read("cut")
    assert part.shape[1] > 1.7 * RATE
    assert np.array_equal(part, read("whole")[:, : part.shape[1]])


@pytest.mark.parametrize("name", ["empty.wav", "nan.wav", "inf.wav", "text.wav", "missing.wav"])
def test_what_is_not_sound_is_refused_by_name(name):
    for file, samples in {"empty.wav": [], "nan.wav": [0, np.nan], "inf.wav": [-np.inf]}.items():
        soundfile.write(file, np.array(samples), RATE, "FLOAT")
    Path("text.wav").write_text("Not audio at all.")
    with pytest.raises(UnbraidError, match=name):
        read(name)


@pytest.mark.parametrize(
    "array",
    [AUDIO.T, AUDIO.astype(float), (AUDIO * 2**15).astype("i2"), (AUDIO.T * 2**31).astype("i4")],
)
def test_arrays_are_understood_and_scaled(array):
    np.testing.assert_allclose(next(from_array(array, 16e3, "x").blocks()), AUDIO, atol=1e-4)


@pytest.mark.parametrize(
    ("array", "rate", "message"),
    [
        (AUDIO, None, "pass sample_rate"),
        (AUDIO, 44.1, "not a sample rate"),
        (np.zeros((500, 500)), RATE, "500 channels"),
        (np.zeros((2, 2, 2)), RATE, "shape"),
        (np.zeros(9, np.int64), RATE, "int64"),
        (np.zeros((2, 0)), RATE, "no samples"),
    ],
)
def test_bad_arrays_are_refused(array, rate, message):
    with pytest.raises(UnbraidError, match=message):
        from_array(array, rate, "x")
