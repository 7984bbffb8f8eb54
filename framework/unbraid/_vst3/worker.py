"""The worker: the Python process that runs a bundle's chain for one plugin instance.

The bundle's C library, the bridge, starts it and sends it the host's audio.
"""

import functools
import os
import sys
import threading
import time
from pathlib import Path
from typing import NoReturn

from unbraid._audio.pcm import Format
from unbraid._vst3 import protocol
from unbraid._vst3.contents import read_contents
from unbraid._vst3.handles import take_handles, write_all
from unbraid._vst3.loading import remove_if_temporary
from unbraid._vst3.runner import Runner

_WATCH_SECONDS = 0.5


def serve(bundle: Path) -> NoReturn:
    """Answer the bridge's messages, and exit when the bridge hangs up or the host dies."""
    connection, state = take_handles()
    host_pid = os.getppid()
    # On Windows, the bridge has the system end the worker when its host ends.
    if sys.platform != "win32":
        threading.Thread(target=_exit_when_host_dies, args=(bundle, host_pid), daemon=True).start()
    contents = read_contents(bundle)
    runner, told_learning = Runner(contents, state), False
    receive = functools.partial(_receive, connection)
    for message in protocol.read_messages(receive, len(runner.controls)):
        if isinstance(message, Format):
            reply, told_learning = protocol.open_reply(runner.open(message)), False
        else:
            reply = protocol.audio_reply(runner.process(message))
            if contents.format > 1 and runner.learning != told_learning:
                told_learning = not told_learning
                reply = protocol.learning_message(told_learning) + reply
        try:
            write_all(connection, reply)
        except OSError:  # Each system has its own error for a bridge that has hung up.
            break
    _exit(bundle, host_pid)


def _receive(connection: int, most: int) -> bytes:
    try:
        return os.read(connection, most)
    except OSError:
        return b""


def _exit_when_host_dies(bundle: Path, host_pid: int) -> NoReturn:
    """Poll for the host's death.

    The connection would not show it if a fork of the host lives on, or if a graph is stuck.
    """
    while os.getppid() == host_pid:
        time.sleep(_WATCH_SECONDS)
    _exit(bundle, host_pid)


def _exit(bundle: Path, host_pid: int) -> NoReturn:
    remove_if_temporary(bundle, host_pid)
    os._exit(0)  # The host is waiting, and there is nothing to save.
