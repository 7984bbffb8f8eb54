"""The worker, talked to as the first release's bridge does, and as the one for Windows does."""

import contextlib
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.formats.make import HERE, RATE
from tests.support import beeps, hiss
from unbraid._audio.pcm import Format
from unbraid._engine.pipeline import Pipeline
from unbraid._vst3.contents import read_contents
from unbraid._vst3.models import unpack_models

OPEN, AUDIO, LEARNING = 1, 2, 3
LEARN_FIRST, LEARN_SECOND = 2, 4
AS_ON_WINDOWS = """
import os, sys, types
from pathlib import Path
from unbraid._vst3 import handles, worker

answers = iter(["taken"])

def locking(descriptor, mode, size):
    print(mode, os.lseek(descriptor, 0, os.SEEK_CUR), size, flush=True)
    if next(answers, "") == "taken":
        raise PermissionError

def open_osfhandle(handle, flags):
    return handle - 1000

os.O_BINARY, handles.sys = 0, types.SimpleNamespace(platform="win32")
sys.modules["msvcrt"] = types.SimpleNamespace(
    open_osfhandle=open_osfhandle, locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock"
)
worker.serve(Path(sys.argv[1]))
"""


@contextlib.contextmanager
def talking_to(start):
    """Yield a function that sends a message, and returns the replies up to the one of its kind."""
    ours, theirs = socket.socketpair()
    with ours, ours.makefile("rb") as replies, theirs, Path("state").open("w+b") as state:
        worker = start(theirs.fileno(), state.fileno())
        theirs.close()

        def ask(kind, payload):
            ours.sendall(struct.pack("II", kind, len(payload)) + payload)
            found = {}
            while kind not in found:
                answer, size = struct.unpack("II", replies.read(8))
                found[answer] = replies.read(size)
            return found

        yield ask
    assert worker.wait(60) == 0


def stream(ask, audio, values, flags):
    """Give the output, and what the worker said of learning."""
    parts, news = [], []
    for index, block in enumerate(np.split(audio, 10, axis=1)):
        controls = struct.pack(f"I{len(values)}f", 0 if index else flags, *values)
        replies = ask(AUDIO, controls + block.tobytes())
        parts.append(np.frombuffer(replies[AUDIO], np.float32))
        news += struct.unpack("I", replies[LEARNING]) if LEARNING in replies else ()
    return np.concatenate(parts), news


def mixed(member, audio, **gains):
    blocks = Pipeline(member.prepared, Format(RATE, 1)).run([audio])
    return np.hstack([sum(gain * stems[s] for s, gain in gains.items()) for stems in blocks])


def test_a_released_bridge_is_served_as_it_was():
    def start(connection, state):
        command = [sys.executable, "-P", "-m", "unbraid", "worker", HERE / "bundle-1"]
        shell = f'exec "$@" 3<&{connection} 4<&{state}'
        return subprocess.Popen(["bash", "-c", shell, "-", *command], pass_fds=(connection, state))

    audio = beeps(1, RATE) + hiss(1, RATE)
    expected = mixed(read_contents(HERE / "bundle-1").chain[0], audio, speech=1, noise=0.1)[0]
    with talking_to(start) as ask:
        (latency,) = struct.unpack("I", ask(OPEN, struct.pack("3I", RATE, 1, 2))[OPEN])
        output, _ = stream(ask, audio, [0, -20], 0)
        np.testing.assert_allclose(output[latency:], expected[:-latency], atol=1e-6)
        assert stream(ask, hiss(3, RATE), [0, -20], LEARN_FIRST)[1] == []
    assert list(unpack_models(Path("state").read_bytes(), "It")) == [("split", "noise")]


def test_with_the_handles_and_the_locks_of_windows(capfd):
    def start(connection, state):
        variables = os.environ | {"UNBRAID_WORKER_HANDLES": f"{connection + 1000} {state + 1000}"}
        command = [sys.executable, "-c", AS_ON_WINDOWS, HERE / "bundle-2"]
        return subprocess.Popen(command, pass_fds=(connection, state), env=variables)

    values = [0, -np.inf, 50, 0, 0, 50, 0]
    with talking_to(start) as ask:
        (latency,) = struct.unpack("I", ask(OPEN, struct.pack("3I", RATE, 1, len(values)))[OPEN])
        output, news = stream(ask, hiss(3, RATE), values, LEARN_SECOND)
    _, first, second = read_contents(HERE / "bundle-2").chain
    expected = mixed(second, mixed(first, -hiss(3, RATE), speech=1), speech=1)[0]
    np.testing.assert_allclose(output[latency:][:RATE], expected[:RATE], atol=1e-6)
    assert news == [1, 0]
    assert list(unpack_models(Path("state").read_bytes(), "It")) == [("1.split", "noise")]
    assert capfd.readouterr().out.splitlines() == ["lock 0 1"] + 2 * ["lock 0 1", "unlock 0 1"]
