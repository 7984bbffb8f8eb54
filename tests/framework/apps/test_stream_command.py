import contextlib
import ctypes.util
import io
import os
import pty
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, ffmpeg, hiss, require
from unbraid._audio.pcm import BITS, Format, encode_pcm, wav_header
from unbraid._audio.wav_pipe import read_wav_pipe

pytestmark = pytest.mark.usefixtures("scene")

STREAM = [sys.executable, "-m", "unbraid", "stream", "--example", "noise=hiss.wav"]
RAW = ["--in-format", "s16le", "--rate", str(RATE), "--channels", "1"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def expected():
    stems = unbraid.separate("mix.wav", preset="denoise-live", examples={"noise": "hiss.wav"})
    return stems["speech"][0]


def run(*arguments, **options):
    return subprocess.run([*STREAM, *arguments], capture_output=True, timeout=120, **options)


def wav(audio, format):
    data = encode_pcm(audio, format)
    return wav_header(format, len(data)) + data + b"\0" * (len(data) % 2)


@given(encoding=st.sampled_from(list(BITS)), channels=st.integers(1, 3), length=st.integers(1, 99))
def test_pipes_carry_every_encoding_and_pass_over_other_chunks(encoding, channels, length):
    audio, format = hiss(length / RATE, channels=channels), Format(RATE, channels, encoding)
    written, _ = soundfile.read(io.BytesIO(wav(audio, format)), dtype="float32", always_2d=True)
    np.testing.assert_allclose(written.T, audio, atol=2.0 ** -min(24, BITS[encoding]))
    twice = io.BytesIO((wav(audio, format) + b"LIST\3\0\0\0abc\0") * 2)
    found, blocks = read_wav_pipe(twice, "The input", 7)
    assert found == format
    np.testing.assert_array_equal(np.hstack(list(blocks)), np.tile(written.T, 2))


def test_ffmpeg_to_unbraid_to_sox():
    require(shutil.which("sox"), "SoX")
    done = run(input=ffmpeg("-i", "mix.wav", "-f", "wav", "-"))
    subprocess.run(["sox", "-V1", "-t", "wav", "-", "out.flac"], input=done.stdout, check=True)
    assert (done.returncode, done.stderr) == (0, b"")
    np.testing.assert_allclose(soundfile.read("out.flac")[0], expected(), atol=2e-5)


def test_a_piped_wav_whose_header_counts_too_little_is_read_whole():
    data = Path("mix.wav").read_bytes()
    done = run("-o", "out.wav", input=wav_header(Format(RATE, 1, "PCM_16"), 8000) + data[44:])
    assert done.returncode == 0
    assert b"holds more audio than its header says" in done.stderr
    np.testing.assert_allclose(soundfile.read("out.wav")[0], expected(), atol=2e-5)


def test_raw_samples_in_and_out():
    samples = soundfile.read("mix.wav", dtype="int16")[0].tobytes()
    done = run(*RAW, "--out-format", "f32le", "--block", "100", input=samples)
    np.testing.assert_allclose(np.frombuffer(done.stdout, "<f4"), expected(), atol=1e-6)


def test_file_to_file(cli):
    result = cli("stream mix.wav -o out.flac --example noise=hiss.wav")
    assert (result.code, result.out, result.err) == (0, "out.flac\n", "")
    np.testing.assert_allclose(soundfile.read("out.flac")[0], expected(), atol=2e-5)


def test_a_redirected_wav_gets_its_length_and_clipping_is_told():
    with Path("out.wav").open("wb") as file:
        command = [*STREAM, "mix.wav", "--gain", "speech=30dB"]
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, check=True)
    assert Path("out.wav").read_bytes()[:44] == wav_header(Format(RATE, 1, "PCM_16"), 4 * RATE)
    assert done.stderr.count(b"clipped") == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_valid_file_and_a_terminal_shows_the_meter(number):
    terminal, its_end = pty.openpty()
    command = [*STREAM, *RAW, "-o", "out.wav"]
    with subprocess.Popen(command, **PIPES | {"stderr": its_end}) as process:
        shown = b""
        while b"dropouts 0" not in shown:
            process.stdin.write(bytes(1024))
            process.stdin.flush()
            os.set_blocking(terminal, False)
            with contextlib.suppress(BlockingIOError):
                shown += os.read(terminal, 2**16)
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(60) == 0
    os.close(terminal)
    os.close(its_end)
    assert all(word in shown for word in (b" in ", b" out ", b"latency 32 ms", b"load"))
    assert soundfile.info("out.wav").frames % 256 == 0 < soundfile.info("out.wav").frames
    assert not list(Path().glob(".unbraid*"))


def test_audio_comes_out_before_the_input_ends_and_a_closed_pipe_is_no_error():
    with subprocess.Popen([*STREAM, *RAW], **PIPES) as process:
        process.stdin.write(bytes(2048))
        process.stdin.flush()
        assert len(process.stdout.read(1024)) == 1024
        process.stdout.close()
        process.stdin.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (wav(hiss(), Format(8000, 1)), b"has changed from 1 channel(s) at 16000 Hz"),
        (wav(hiss() * np.nan, Format(RATE, 1)), b"NaN or infinity at 2.000 s"),
    ],
    ids=["rate", "nan"],
)
def test_a_fault_in_mid_stream_keeps_what_came_before(more, message):
    done = run("-o", "out.wav", input=Path("mix.wav").read_bytes() + more)
    assert done.returncode == 1
    assert message in done.stderr
    np.testing.assert_allclose(soundfile.read("out.wav")[0], expected(), atol=2e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mix.wav -o hiss.wav", "already exists"),
        ("mix.wav -o out.wav -p denoise", "try 'denoise-live'"),
        ("mix.wav -o out.wav --stem voice", "no stem 'voice'"),
        ("mix.wav -o out.wav --gain noise=loud", "not a gain"),
        ("mix.wav -o out.wav --rate 8000", "convert nothing"),
        ("mix.wav -o out.wav --in-format s16le", "add --rate and --channels"),
        ("mix.wav -o out.wav --out-format s16le", "for pipes"),
        ("mix.wav -o out.wav --example noise=0:1", "FILE@0"),
        ("/dev/null -o out.wav", "is empty or is not PCM WAV"),
        ("/dev/null -o out.wav --in-format u8 --rate 8000 --channels 1", "holds no samples"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, arguments, message):
    result = cli(f"stream {arguments}")
    assert (result.code, result.out, Path("out.wav").exists()) == (1, "", False)
    assert message in result.err


@pytest.fixture
def alsa(monkeypatch):
    """Give the file in which a test can define ALSA devices."""
    require(sys.platform == "linux" and ctypes.util.find_library("portaudio"), "PortAudio and ALSA")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    return Path(".asoundrc")


@pytest.mark.slow
def test_a_virtual_device_plays_and_records(alsa):
    files = f'file "{Path("played.raw").absolute()}" infile "{Path("heard.raw").absolute()}"'
    alsa.write_text(f"pcm.virtual {{ type file slave.pcm {{ type null }} {files} }}")
    np.tile(soundfile.read("mix.wav", dtype="float32")[0], 20).tofile("heard.raw")
    assert b"virtual" in run("--devices").stdout
    assert run("mix.wav", "-o", "device:virt").returncode == 0
    samples = np.fromfile("played.raw", "<f4")
    start = np.flatnonzero(samples)[0] - np.flatnonzero(expected())[0]
    np.testing.assert_allclose(samples[start:][:RATE], expected()[:RATE], atol=1e-6)
    with subprocess.Popen([*STREAM, "device:virtual", "--rate", str(RATE)], **PIPES) as process:
        _, blocks = read_wav_pipe(process.stdout, "The output", RATE)
        np.testing.assert_allclose(next(blocks)[0], expected()[:RATE], atol=1e-6)
        process.stdout.close()
        assert process.wait(60) == 0


def test_a_missing_device_is_told(alsa):
    done = run("mix.wav", "-o", "device:none-such")
    assert done.returncode == 1
    assert b"no audio output device" in done.stderr or b"No output device" in done.stderr
