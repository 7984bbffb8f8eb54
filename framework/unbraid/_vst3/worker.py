"""The worker: the process that runs a bundle's graph for one instance in a host."""

import contextlib
import dataclasses
import gc
import os
import socket
import threading
import time
from pathlib import Path
from typing import NoReturn

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.stream import Stream, warm_up
from unbraid._vst3 import protocol
from unbraid._vst3.contents import read_contents
from unbraid._vst3.loading import remove_if_temporary
from unbraid._vst3.state import StateFile

_WATCH_SECONDS = 0.5
_MAX_DESCRIPTORS = 2**16


def serve(bundle: Path) -> NoReturn:
    """Answer the bridge's messages, and exit when the bridge closes the socket or the host dies."""
    try:
        channel = socket.socket(fileno=protocol.CHANNEL_FD)
    except OSError:
        raise UnbraidError("Only an exported bundle can run this; see `unbraid export`.") from None
    # Close the descriptors inherited from the host, such as its sound card's.
    os.closerange(protocol.STATE_FD + 1, _MAX_DESCRIPTORS)
    for descriptor in (protocol.CHANNEL_FD, protocol.STATE_FD):
        os.set_inheritable(descriptor, False)
    host_pid = os.getppid()
    threading.Thread(target=_exit_when_host_dies, args=(bundle, host_pid), daemon=True).start()
    prepared = read_contents(bundle)
    runner = _Runner(prepared, StateFile(protocol.STATE_FD, prepared.plan))
    with contextlib.suppress(ConnectionError):
        for message in protocol.read_messages(channel.recv, len(prepared.plan.outputs)):
            if isinstance(message, Format):
                channel.sendall(protocol.open_reply(runner.open(message)))
            else:
                channel.sendall(protocol.audio_reply(runner.process(message)))
    _exit(bundle, host_pid)


class _Runner:
    """Runs the graph as a live stream, under the controls that come with each block."""

    def __init__(self, prepared: PreparedPlan, state: StateFile) -> None:
        self._prepared = prepared
        self._state = state
        self._gains_db = dict.fromkeys(prepared.plan.outputs, 0.0)
        self._format: Format | None = None
        self._stream: Stream | None = None
        self._asked_to_learn = False

    def open(self, format: Format) -> int:
        """Start a stream in this format, and return its latency in samples."""
        self._stream = None
        if self._format is None:
            warm_up(self._prepared, format)
            # A garbage collection of all that has been loaded would take longer than the slack.
            gc.freeze()
        self._format = format
        return self._restart().latency

    def process(self, block: protocol.Block) -> Floats:
        """Return a block's output: as many samples as went in, delayed by the latency."""
        stream = self._restart() if block.reset or self._stream is None else self._stream
        if block.learn:
            stream.relearn()
            self._asked_to_learn = True
        for stem, gain in zip(self._gains_db, block.gains_db, strict=True):
            self._gains_db[stem] = round(gain, 4)  # Hosts keep parameters in single precision.
        output = stream.push(block.audio)
        if self._asked_to_learn and not stream.pipeline.learning:
            self._asked_to_learn = False
            self._state.save(stream.pipeline.learned)
        # The stream returns nothing until its latency has passed, but a reply must be full length.
        missing = block.audio.shape[1] - output.shape[1]
        return np.pad(output, ((0, 0), (missing, 0))) if missing else output

    def _restart(self) -> Stream:
        assert self._format is not None
        self._stream = None  # Frees the old stream's VST3 plugins for the new one to reuse.
        self._asked_to_learn = False
        models = {**self._prepared.models, **self._state.load()}
        prepared = dataclasses.replace(self._prepared, models=models)
        self._stream = Stream(prepared, self._format, self._gains_db)
        return self._stream


def _exit_when_host_dies(bundle: Path, host_pid: int) -> NoReturn:
    """Poll for the host's death.

    The socket would not show it if a fork of the host lives on, or if the graph is stuck.
    """
    while os.getppid() == host_pid:
        time.sleep(_WATCH_SECONDS)
    _exit(bundle, host_pid)


def _exit(bundle: Path, host_pid: int) -> NoReturn:
    remove_if_temporary(bundle, host_pid)
    os._exit(0)  # The host is waiting, and there is nothing to save.
