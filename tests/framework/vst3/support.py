"""A VST3 host for tests, and ways to look at its workers through Linux's /proc."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support import RATE
from unbraid._vst3.compiler import SOURCES
from unbraid._vst3.manifest import MANIFEST

SANITIZERS = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
WET, BYPASS, LEARN, FIRST_GAIN = range(4)
"""The IDs of the parameters. Each effect of a chain adds 1000 to those of the one before."""
STATUS, STRENGTH, HEAR_REMOVED, LINK = range(100, 104)
STATUSES = ["Running", "Learning", "Late", "Failed"]
HERE = Path(__file__).parent


@functools.cache
def host_program(folder, flags=SANITIZERS):
    program = Path(tempfile.mkdtemp(dir=folder), "host")
    command = ["cc", *flags.split(), f"-I{SOURCES}", HERE / "host.c", "-o", program]
    subprocess.run([*command, "-ldl", "-pthread"], check=True)
    return program


class Host:
    """Drives host.c, which exchanges the files `audio` and `state` in the working directory."""

    def __init__(self, command, bundle, **variables):
        (library,) = Path(bundle).absolute().glob("Contents/*-*/*")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        self.process = subprocess.Popen(command, env=os.environ | variables, **pipes)
        print(library, file=self.process.stdin, flush=True)

    def close(self):
        """End the host, which must exit cleanly unless it has ended already."""
        ended = self.process.poll() is not None
        self.process.communicate(timeout=60)
        assert ended or self.process.returncode == 0

    def ask(self, *words):
        print(*words, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().split()

    def start(self, rate=RATE, channels=2, *, offline=True):
        self.offline = offline
        answer = self.ask("start", rate, channels, 2 * offline)
        self.refused, self.latency, self.tail, self.restarts = map(int, answer)

    def run(self, audio, block=333, *, most=None, period=0):
        """Give the output as it is, with its delay."""
        audio.astype(np.float32).tofile("audio")
        answer = map(float, self.ask("process", audio.shape[1], block, most or block, period))
        self.failures, allocations, self.overruns, self.seconds_inside = answer
        assert self.offline or not allocations
        return np.fromfile("audio", np.float32).reshape(audio.shape)

    def render(self, audio, block=333):
        return self.run(np.pad(audio, ((0, 0), (0, self.latency))), block)[:, self.latency :]

    def described(self):
        """Give each parameter's text, ID and flags, by its title."""
        words = self.ask("parameters")
        assert set(words[4::5]) == {"1"}, "a value does not come back from its text"
        titles, texts = (
            [bytes.fromhex(w).decode("utf-16-be") for w in words[i::5]] for i in (0, 1)
        )
        rows = zip(texts, map(int, words[2::5]), map(int, words[3::5]), strict=True)
        return dict(zip(titles, rows, strict=True))

    def parameters(self):
        return {title: text for title, (text, _, _) in self.described().items()}

    def status(self):
        """Give the status, which the audio callback and the controller must agree on."""
        shown, (id, value) = self.parameters()["Status"], self.ask("told")
        told = "Running" if float(value) < 0 else STATUSES[round(3 * float(value))]
        assert told == shown
        assert float(value) < 0 or int(id) == STATUS
        return shown

    @property
    def worker(self):
        (pid,) = children(self.process.pid)
        return pid


def log():
    path = Path("logs/unbraid/plugins.log")
    return path.read_text() if path.exists() else ""


def delayed(audio, samples):
    return np.pad(audio, ((0, 0), (samples, 0)))[:, : audio.shape[1]]


def record_python(bundle, python):
    manifest = Path(bundle, MANIFEST)
    manifest.write_bytes(manifest.read_bytes().replace(sys.executable.encode(), python.encode()))


def processes():
    """Give the state and the parent of each process."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, parent, *_ = path.read_text().rpartition(")")[2].split()
            found[int(path.parent.name)] = state, int(parent)
    return found


def children(pid=None):
    return {child for child, (_, parent) in processes().items() if parent == (pid or os.getpid())}


def has_ended(pid):
    return processes().get(pid, "Z")[0] == "Z"


def footprint(temporary_folder):
    return {
        "processes": len(children()),
        "descriptors": len(list(Path("/proc/self/fd").iterdir())),
        "threads": len(list(Path("/proc/self/task").iterdir())),
        "files": len(list(Path(temporary_folder).iterdir())),
    }


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()
