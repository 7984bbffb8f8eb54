"""All of a file's audio is read, whatever its headers say, or the user is told."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from mutagen import apev2, id3

from tests.framework.audio.support import chunk, convert, make, read, with_chunks
from tests.support import RATE, beeps, hiss, snr
from unbraid import UnbraidError, UnbraidWarning
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.containers.parts import PartFile
from unbraid._audio.detection import holds_audio, own_extension
from unbraid._audio.recording import from_file

AUDIO = beeps(1) + hiss(1, channels=2) / 10
MORE = "holds more audio than its header says"


@pytest.fixture(autouse=True)
def _source():
    soundfile.write("in.wav", AUDIO.T, RATE, "PCM_16")


def join(*names):
    Path("joined").write_bytes(b"".join(Path(name).read_bytes() for name in names))
    return "joined"


@pytest.mark.slow_except(extension=["mp3", "ogg", "wav"])
@pytest.mark.parametrize(
    "extension", ["mp3", "mp2", "ogg", "opus", "flac", "wav", "aiff", "w64", "caf"]
)
def test_joined_files_are_read_as_their_parts_in_a_row(extension, capfd):
    names = [f"{number}.{extension}" for number in range(3)]
    for number, name in enumerate(names):
        make(f"-i in.wav -af volume={1 - number / 4} -metadata title=Part{number} {name}")
    samples, warnings = read(join(*names))
    parts = np.hstack([read(name)[0] for name in names])
    assert samples.shape == parts.shape
    assert snr(parts, samples) > (20 if extension == "mp2" else 100)  # MP2's parts run together.
    assert (warnings, capfd.readouterr().err) == ([], "")


def test_tags_between_and_after_joined_mp3s_are_no_damage():
    make("-i in.wav -write_id3v1 1 -metadata title=x a.mp3")
    make("-i in.wav b.mp3")
    cover = id3.ID3("b.mp3")  # It holds what looks like audio.
    cover.add(id3.APIC(3, "image/png", 3, "", Path("a.mp3").read_bytes()))
    cover.save()
    (ape := apev2.APEv2())["Title"] = "x"
    ape.save("b.mp3")
    samples, warnings = read(join("a.mp3", "b.mp3", "a.mp3", "b.mp3"))
    assert (samples.shape[1], warnings) == (4 * RATE, [])


def test_an_mp3_goes_on_past_the_length_in_its_xing_frame():
    make("-i in.wav a.mp3")
    make("-i in.wav -write_xing 0 b.mp3")
    assert read(join("a.mp3", "b.mp3"))[0].shape[1] == RATE + read("b.mp3")[0].shape[1]


@pytest.mark.parametrize("options", ["-q:a 4 -write_xing 0 a.mp3", "a.mp2"])
def test_mpeg_audio_with_no_length_is_what_ffmpeg_decodes(options):
    make(f"-i in.wav -af apad=pad_dur=3 {options}")
    name = options.split()[-1]
    expected = np.frombuffer(make(f"-i {name} -f f32le -"), "f4").reshape(-1, 2).T
    assert snr(expected, read(name)[0]) > 60


@pytest.mark.parametrize("extension", ["mp3", "ogg"])
def test_damage_in_the_middle_is_reported_and_the_rest_is_read(extension):
    make(f"-i in.wav -af aloop=9:{RATE} a.{extension}")
    data = Path(f"a.{extension}").read_bytes()
    middle = len(data) // 2
    Path("hurt").write_bytes(data[:middle] + b"scratch!" * 400 + data[middle + 3000 :])
    samples, warnings = read(join("hurt", f"a.{extension}"))
    assert samples.shape[1] > 17 * RATE
    assert ["is cut short or damaged" in warning for warning in warnings] == [True]


@pytest.mark.parametrize("extension", ["mp3", "ogg", "flac", "wav"])
def test_parts_of_different_formats_are_brought_to_the_widest(extension):
    make(f"-i in.wav -af pan=mono|c0=c0 a.{extension}")
    make(f"-i in.wav -ar 48000 b.{extension}")
    samples, warnings = read(join(f"a.{extension}", f"b.{extension}"))
    assert samples.shape == (2, pytest.approx(96_000, abs=2))
    assert snr(beeps(2, 48_000)[:, :95_000], samples[:, :95_000].mean(0)) > 15
    assert warnings == [
        "joined joins parts of different formats; all are read as 2 channel(s) at 48000 Hz."
    ]


def test_a_part_of_32_bits_can_be_resampled_in_an_exact_pass():
    soundfile.write("deep.wav", AUDIO.T, RATE // 2, "PCM_32")
    with pytest.warns(UnbraidWarning, match="joins parts"):
        recording = from_file(Path(join("deep.wav", "in.wav")))
    exact = np.hstack(list(recording.blocks_from(0, exact=True)))
    assert snr(np.hstack(list(recording.blocks())), exact) > 120


@pytest.mark.parametrize("codec", ["libmp3lame", "mp2"])
def test_mpeg_audio_in_a_wav_is_not_damage(codec):
    make(f"-i in.wav -af apad=pad_dur=2 -c:a {codec} -q:a 4 a.wav")
    samples, warnings = read("a.wav")
    assert 3 * RATE <= samples.shape[1] < 3.2 * RATE
    assert warnings == []


@pytest.mark.parametrize(
    ("container", "subtype", "mark", "offset", "size"),
    [
        *(("WAV", s, b"data", 4, b"\0\4\0\0") for s in ("PCM_16", "PCM_24", "FLOAT", "ULAW")),
        ("WAV", "IMA_ADPCM", b"data", 4, b"\0\4\0\0"),
        ("RF64", "PCM_16", b"ds64", 16, b"\0\4\0\0"),
        ("W64", "PCM_16", b"data", 16, b"\x18\4\0\0"),
        ("AIFF", "PCM_16", b"SSND", 4, b"\0\0\4\x08"),
        ("CAF", "PCM_16", b"data", 8, b"\0\0\4\4"),
        ("AU", "PCM_16", b".snd", 8, b"\0\0\4\0"),
        ("FLAC", "PCM_16", b"fLaC", 22, b"\0\0\4\0"),
        ("WAV", "PCM_16", b"data", 4, bytes(4)),
        ("RF64", "PCM_16", b"ds64", 16, bytes(4)),
        ("W64", "PCM_16", b"data", 16, bytes(4)),
        ("AIFF", "PCM_16", b"SSND", 4, bytes(4)),
        ("CAF", "PCM_16", b"data", 8, bytes(4)),
        ("AU", "PCM_16", b".snd", 8, bytes(4)),
    ],
)
def test_a_header_that_counts_too_little(container, subtype, mark, offset, size):
    soundfile.write("whole", AUDIO.T, RATE, subtype, format=container)
    data = Path("whole").read_bytes()
    at = data.index(mark) + offset
    Path("short").write_bytes(data[:at] + size + data[at + 4 :])
    samples, warnings = read("short")
    assert np.array_equal(samples, read("whole")[0])
    assert [MORE in warning for warning in warnings] == [True]


def test_chunks_after_uncounted_audio_are_not_heard():
    whole = read("in.wav")[0]
    with_chunks("in.wav", after=[chunk(b"iXML", b"<a/>" * 50), chunk(b"wxyz", b"1")])
    data = Path("in.wav").read_bytes()
    Path("short").write_bytes(data[:40] + b"\0\4\0\0" + data[44:])
    assert np.array_equal(read("short")[0], whole)


@pytest.mark.parametrize(
    ("trailer", "warning"),
    [
        (bytes(5000), ""),
        (b"\1\2\3", ""),
        (b"TAG" + b"\xe9" * 125, ""),
        (b"ID3\3\0\0\0\0\1\0" + bytes(128), ""),
        (b"LIST\xff\0\0\0INFO" + b"\xe9" * 88, "ends in 100 bytes that cannot be read as audio"),
        (b"<?xml some program's notes?>" * 10, "ends in 280 bytes that cannot be read as audio"),
    ],
)
def test_what_follows_a_wav_and_is_no_audio_is_not_heard(trailer, warning):
    Path("a.wav").write_bytes(Path("in.wav").read_bytes() + trailer)
    samples, warnings = read("a.wav")
    assert np.array_equal(samples, read("in.wav")[0])
    assert warnings == ([f"a.wav {warning}."] if warning else [])


def test_a_chunk_of_odd_size_may_lack_its_padding():
    whole = read("in.wav")[0]
    with_chunks("in.wav", before=[chunk(b"wxyz", b"odd")[:-1]])
    samples, warnings = read("in.wav")
    assert np.array_equal(samples, whole)
    assert warnings == []


@pytest.mark.slow
def test_a_wav_whose_size_has_wrapped_at_four_gigabytes_is_surveyed_whole():
    with Path("in.wav").open("r+b") as file:  # A sparse file, with a sound at each end.
        file.seek(0, os.SEEK_END)
        file.write(b"\1\2\3\4")
        file.seek(2**32 + 44)
        file.write(b"\1\2\3\4" * RATE)
    file = AudioFile(Path("in.wav"))
    with Path("in.wav").open("rb") as raw:
        assert soundfile.info(PartFile(raw, file.contents.parts[0].pieces)).frames == 2**30 + RATE
    assert file.contents.is_undercounted


def test_a_file_that_shrinks_between_passes_is_an_error_and_one_that_grows_is_not():
    recording, data = from_file(Path("in.wav")), Path("in.wav").read_bytes()
    Path("in.wav").write_bytes(data + data[44:])
    assert np.hstack(list(recording.blocks())).shape[1] == RATE
    Path("in.wav").write_bytes(data[:1000])
    with pytest.raises(UnbraidError, match=r"in\.wav changed while"):
        list(recording.blocks())


def test_ctrl_c_is_not_lost_while_libsndfile_calls_back(monkeypatch):
    soundfile.write("a.flac", hiss(20).T, RATE)
    recording, readinto, main = from_file(Path("a.flac")), PartFile.readinto, threading.get_ident()

    def interrupted(self, buffer):
        if self.tell() > 100_000:
            monkeypatch.setattr(PartFile, "readinto", readinto)
            signal.pthread_kill(main, signal.SIGINT)
        return readinto(self, buffer)

    monkeypatch.setattr(PartFile, "readinto", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(recording.blocks())


def test_python_closes_every_descriptor_that_libsndfile_is_given(monkeypatch):
    """On Windows, libsndfile closes only the handle behind one."""
    given, open_sound = [], soundfile.SoundFile._open

    def watched(self, file, mode, closefd):
        if isinstance(file, int):
            given.append((file, closefd))
        return open_sound(self, file, mode, closefd)

    monkeypatch.setattr(soundfile.SoundFile, "_open", watched)
    convert("in.wav", "out.flac")
    assert len(given) > 2
    for descriptor, closefd in given:
        assert not closefd
        with pytest.raises(OSError, match="Bad file descriptor"):
            os.fstat(descriptor)


@pytest.mark.slow_except(extension=["wav", "mp3", "ogg", "m4a", "mp4"])
@pytest.mark.parametrize(
    ("options", "extension"),
    [
        *((f"-f {name}", name) for name in ("wav", "flac", "mp3", "mp2", "aiff", "opus", "au")),
        ("-c:a libvorbis -f ogg", "ogg"),
        ("-c:a flac -f ogg", "oga"),
        ("-rf64 always -f wav", "wav"),
        ("-f adts", "aac"),
        ("-f ipod", "m4a"),
        ("-f lavfi -i color=s=16x16:d=1 -f mp4", "mp4"),
        ("-f lavfi -i color=s=16x16:d=1 -f avi", "avi"),
        ("-f tta", None),
    ],
)
def test_audio_and_its_format_are_told_by_content(options, extension):
    make(f"-i in.wav {options} notes.txt")
    assert holds_audio(Path("notes.txt"))
    assert own_extension(Path("notes.txt")) == extension


@pytest.mark.parametrize("has_ffmpeg", [True, False])
def test_other_files_are_not_taken_for_audio(has_ffmpeg, monkeypatch):
    make("-i in.wav -f ipod song")
    make("-f lavfi -i color=s=16x16 -frames:v 1 -f image2 -c:v png picture")
    noise = np.random.default_rng(0).bytes(50_000)
    for name, data in {"empty": b"", "noise": noise, "list": b"#EXTM3U\nin.wav\n"}.items():
        Path(name).write_bytes(data)
    if not has_ffmpeg:
        monkeypatch.setenv("PATH", "")
    assert sorted(path.name for path in Path().iterdir() if holds_audio(path)) == ["in.wav", "song"]


@pytest.mark.parametrize("change", [lambda data: data + b"\xe9" * 100, lambda data: data[:-200]])
def test_a_vendors_chunk_is_not_heard_when_the_file_is_too_long_or_too_short(change):
    whole = read("in.wav")[0]
    with_chunks("in.wav", after=[chunk(b"wxyz", b"\xff\x7f" * 500)])
    Path("a.wav").write_bytes(change(Path("in.wav").read_bytes()))
    samples, warnings = read("a.wav")
    assert np.array_equal(samples, whole)
    assert ["cannot be read as audio" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("options", "change", "warning"),
    [
        ("a.au", lambda data: data[:9001], "is cut short"),
        ("-write_xing 0 a.mp3", lambda data: data[:-50], "is cut short"),
        ("a.mp3", lambda data: data + b"\x99" * 300, "ends in 300 bytes"),
        ("a.flac", lambda data: data + b"\x99" * 30_000, "is cut short or damaged"),
        ("a.m4a", lambda data: 2 * data, "bytes that cannot be read"),
        ("-c:a ac3 -ar 48000 a.wav", lambda data: 2 * data, "reads only the first"),
    ],
)
def test_what_is_left_unread_is_said(options, change, warning):
    make(f"-i in.wav {options}")
    Path("hurt").write_bytes(change(Path(options.split()[-1]).read_bytes()))
    assert [warning in message for message in read("hurt")[1]] == [True]
