"""Commands whose terminal closes, or whose stdout or stderr cannot be written."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
import soundfile

from tests.support import RATE, require
from unbraid._apps.cli import endpoints
from unbraid._audio import writer
from unbraid._audio.recording import from_file

pytestmark = pytest.mark.usefixtures("scene")

UNBRAID = [sys.executable, "-m", "unbraid"]
LIVE = f"stream --example noise=hiss.wav --in-format s16le --rate {RATE} --channels 1"


@contextmanager
def live_take(output, *prefix):
    """Start a stream on a terminal, and yield it and the terminal once the meter shows."""
    terminal, its_end = pty.openpty()
    command = [*prefix, *UNBRAID, *LIVE.split(), "-o", output]
    streams = {"stdin": subprocess.PIPE, "stdout": its_end, "stderr": its_end}
    with (
        subprocess.Popen(command, bufsize=0, **streams) as process,
        os.fdopen(terminal, "rb", buffering=0) as screen,
    ):
        os.close(its_end)
        process.stdin.write(bytes(512))
        shown = b""
        while b"dropouts" not in shown:
            shown += screen.read(1)
        yield process, screen


@pytest.mark.slow_except(output=["out.wav"])
@pytest.mark.parametrize("output", ["out.wav", "out.mka"])
@pytest.mark.parametrize("numbers", [[signal.SIGHUP], [signal.SIGHUP, signal.SIGTERM]])
def test_a_live_take_is_kept_when_its_terminal_closes(output, numbers):
    require(output == "out.wav" or shutil.which("ffmpeg"), "ffmpeg")
    with live_take(output) as (process, screen):
        screen.close()
        for number in (signal.SIGSTOP, *numbers, signal.SIGCONT):  # So that they come together.
            process.send_signal(number)
        assert process.wait(60) == 0
    assert from_file(Path(output)).length >= 256
    assert not list(Path().glob(".unbraid*"))


def test_a_take_goes_on_if_hangups_are_ignored_as_under_nohup():
    with live_take("out.wav", "sh", "-c", 'trap "" HUP; exec "$@"', "sh") as (process, screen):
        screen.close()
        process.send_signal(signal.SIGHUP)
        process.communicate(bytes(2 * 20 * RATE), timeout=60)
    assert (process.returncode, soundfile.info("out.wav").frames) == (0, 256 + 20 * RATE)


def test_a_hangup_cannot_stop_a_program_that_saves_a_take(cli, monkeypatch):
    def write_stems(*arguments):
        subprocess.run(["sh", "-c", "kill -HUP $$"], check=True)
        writer.write_stems(*arguments)

    monkeypatch.setattr(endpoints, "write_stems", write_stems)
    assert cli("stream mix.wav -o out.wav").code == 0
    assert signal.getsignal(signal.SIGHUP) == signal.SIG_DFL


HUNG_UP = """
import signal
from unbraid._apps.cli import main
from unbraid._audio import writer
writer.encode = lambda *_: signal.raise_signal(signal.SIGHUP)
main("denoise mix.wav -o new/out.wav".split())
"""


def test_a_hangup_leaves_no_draft():
    assert subprocess.run([sys.executable, "-c", HUNG_UP]).returncode == 128 + signal.SIGHUP
    assert not Path("new").exists()


@pytest.mark.slow
def test_a_hangup_stops_the_studio_as_sigterm_does():
    command = [*UNBRAID, "studio", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(process.stdout.readline().strip()).close()
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0


def run_with_full(stream, command):
    require(Path("/dev/full").exists(), "/dev/full")
    with Path("/dev/full").open("wb") as full:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: full}
        return subprocess.run([*UNBRAID, *command.split()], text=True, **streams)


@pytest.mark.slow_except(command=["--version", "--help"])
@pytest.mark.parametrize(
    "command", ["--version", "--help", "presets", "presets hpss", "plugins --json", "cache"]
)
def test_a_full_stdout_is_one_line_of_error(command):
    done = run_with_full("stdout", command)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "Cannot write to the standard output: no space left" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(("stream", "code"), [("stdout", 1), ("stderr", 0)])
def test_files_are_written_though_nothing_can_be_printed(stream, code):
    assert run_with_full(stream, "separate mix.wav hiss.wav -p denoise").returncode == code
    assert len(list(Path("separated").glob("*/*.wav"))) == 4


def test_a_reader_that_has_gone_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*UNBRAID, "--help"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
